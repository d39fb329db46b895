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
from cdcs_py.base.rates import BOUND_SHARE
from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.kernels.passes import ByColumns, Passes, Rows
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.compiler import fast_kernel


class Bounds:
    """The rows B of a problem that are its bounds, and the `rest` of it.

    `order` lists the rows of the rest, and then the bounds.
    """

    def __init__(self, data: Decomposed, rows: Array) -> None:
        others, B = np.delete(np.arange(len(data.lower)), rows), data.A[rows]
        self.rest, self.order = data.on_rows(others), np.append(others, rows)
        self.matrix, self._back = Rows.of(B), ByColumns.of(B)
        self._effect = Rows.of(self.rest.A @ sparse.diags_array(1 / data.counts) @ B.T)
        self._terms = data.lower[rows], data.upper[rows], 1 / _squares(B, data.counts)

    @classmethod
    def of(cls, data: Decomposed) -> "Bounds | None":
        """The ranged rows on matrices if they are orthogonal, or else those of one entry."""
        is_ranged = (data.lower < data.upper) & (data.softness == 0)
        if not is_ranged.any():
            return None
        elsewhere = np.ones(len(data.c))
        elsewhere[data.index[data.cones.semidefinite.span]] = 0.0
        rows = np.flatnonzero(is_ranged & (data.product(abs(data.A.data), elsewhere) == 0))
        single = rows[np.diff(data.A.indptr)[rows] == 1]
        if len(single) < len(rows) and not _are_orthogonal(data.A[rows], data.counts):
            rows = single
        return cls(data, rows) if len(rows) > BOUND_SHARE * len(data.lower) else None

    def push(self, x: Array, top: Array, passes: Passes) -> Array:
        """The multipliers s that move x into the bounds, by `B' s / D`. `top` gains `B' s`."""
        multipliers = passes.product(self.matrix, x)
        _shortfalls(multipliers, *self._terms)
        passes.add_transposed(top, multipliers, self._back)
        return multipliers

    def effect(self, multipliers: Array, passes: Passes) -> Array:
        """What that move does to the other rows."""
        return passes.product(self._effect, multipliers)


def _are_orthogonal(B: sparse.csr_array, counts: Array) -> bool:
    """Whether `B B' / D` is diagonal, as one random vector shows."""
    probe = np.random.default_rng(0).normal(size=B.shape[0])
    product = B @ (B.T @ probe / counts)
    return norm(product - _squares(B, counts) * probe) <= FACTOR_ERROR * norm(probe)


def _squares(B: sparse.csr_array, counts: Array) -> Array:
    """The diagonal of `B B' / D`."""
    return B.power(2) @ (1 / counts)


@fast_kernel
def _shortfalls(values: Array, lower: Array, upper: Array, weights: Array) -> None:
    for i in range(len(values)):
        values[i] = (min(max(values[i], lower[i]), upper[i]) - values[i]) * weights[i]
