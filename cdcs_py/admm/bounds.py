"""Bounds on the entries of matrices, which need neither a copy nor a row of the factor.

They are a third block of ADMM, taken by a symmetric Gauss-Seidel sweep: the other rows, the bounds,
and the other rows again (Sun, Toh and Yang, "A convergent 3-block semiproximal alternating
direction method of multipliers for conic programming with 4-type constraints", 2015).

A symmetry turns bounds into rows of several entries. These are still orthogonal to each other, and
that is all that the sweep needs.
"""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.kernels.passes import Rows
from cdcs_py.prepare.decomposed import ALONE, Decomposed
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.simd import address

# With fewer bounds for each other row, the sweep's second solve costs more than it gains.
LEAST_SHARE = 0.1


class Bounds:
    """The `rows` of a problem that are its bounds, and the `rest` of it, whose rows are `others`."""

    def __init__(self, data: Decomposed, rows: Array) -> None:
        self.rows, self.others = rows, np.delete(np.arange(len(data.lower)), rows)
        self.rest, B = data.on_rows(self.others), data.A[rows]
        self._matrix = Rows.of(B)
        self._effect = Rows.of(self.rest.A @ sparse.diags_array(1 / data.counts) @ B.T)
        sizes = data.product(data.A.data**2, 1 / data.counts)[rows]
        self._terms = data.lower[rows], data.upper[rows], 1 / sizes

    @classmethod
    def of(cls, data: Decomposed) -> "Bounds | None":
        """The ranged rows on matrices if they are orthogonal, or else those of one entry."""
        elsewhere = np.ones(len(data.c))
        elsewhere[data.index[data.cones.semidefinite.span]] = 0.0
        is_ranged = (data.lower < data.upper) & (data.softness == 0)
        if not is_ranged.any():
            return None
        rows = np.flatnonzero(is_ranged & (data.product(abs(data.A.data), elsewhere) == 0))
        single = rows[np.diff(data.A.indptr)[rows] == 1]
        if len(single) < len(rows) and not _are_orthogonal(data.A[rows], data.counts):
            rows = single
        is_worth = len(rows) > LEAST_SHARE * (len(data.lower) - len(rows))
        return cls(data, rows) if is_worth else None

    def push(self, x: Array, top: Array) -> tuple[Array, Array]:
        """The multipliers s that bring x within the bounds B, and their `effect`.

        They would move x by `B' s / D`, and `B' s` is added to `top`.
        """
        multipliers = np.empty(len(self.rows))
        _push(self._matrix, *self._terms, x, multipliers, top)
        return multipliers, self.effect(multipliers)

    def effect(self, multipliers: Array) -> Array:
        """What the move of x does to the other rows."""
        return ALONE.product(self._effect, multipliers)

    def joined(
        self, x: Array, multipliers: Array, penalty: float, y: Array, values: Array
    ) -> tuple[Array, Array]:
        """y and A x on all the rows, given them on the others."""
        all_y, all_values = np.empty((2, len(self.rows) + len(y)))
        all_y[self.others], all_values[self.others] = y, values
        _spread(self._matrix, self.rows, x, multipliers, penalty, all_y, all_values)
        return all_y, all_values


def _are_orthogonal(B: sparse.csr_array, counts: Array) -> bool:
    """Whether `B B' / D` is diagonal, as one random vector shows."""
    probe = np.random.default_rng(0).normal(size=B.shape[0])
    diagonal = B.power(2) @ (1 / counts)
    return norm(B @ (B.T @ probe / counts) - diagonal * probe) <= FACTOR_ERROR * norm(probe)


@inlined
def _value(B: Rows, i: int, x: Array) -> float:
    value, e = 0.0, address(B.starts)[i]
    while e < address(B.starts)[i + 1]:
        value += address(B.values)[e] * address(x)[address(B.columns)[e]]
        e += 1
    return value


@fast_kernel
def _push(
    B: Rows, lower: Array, upper: Array, inverse: Array, x: Array, multipliers: Array, top: Array
) -> None:
    for i in range(len(lower)):
        multipliers[i] = _value(B, i, x)
    for i in range(len(lower)):  # apart, so that it is vectorized and has no branches
        multipliers[i] = (min(max(multipliers[i], lower[i]), upper[i]) - multipliers[i]) * inverse[
            i
        ]
    e = 0
    for i in range(len(lower)):
        while e < address(B.starts)[i + 1]:
            address(top)[address(B.columns)[e]] += address(B.values)[e] * multipliers[i]
            e += 1


@fast_kernel
def _spread(
    B: Rows, rows: Array, x: Array, multipliers: Array, penalty: float, y: Array, values: Array
) -> None:
    for i in range(len(rows)):
        address(y)[rows[i]], address(values)[rows[i]] = penalty * multipliers[i], _value(B, i, x)
