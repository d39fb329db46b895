"""What is eliminated from [Q A'; A 0] by hand before the tree: slacks, and rows of one entry."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, owners
from cdcs_py.base.rates import SCATTERED_SECONDS
from cdcs_py.chordal.factors.assembly import Elements
from cdcs_py.cones.product import Cones
from cdcs_py.ipm.tree.long_cones import LongCones
from cdcs_py.kernels.frontal.elements import HERMITIAN
from cdcs_py.kernels.passes import Passes, Rows, gather
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.compiler import kernel
from cdcs_py.runtime.threads import Workers

FIXED = 1e60  # the diagonal that holds an entry of x where an equality fixes it


class Condensation:
    """A *slack* is a nonnegative number in at most one row: it leaves a diagonal term in that row,
    as a row's softness does. A *short* row has at most one other entry, and in turn leaves a
    diagonal term at that entry.

    The system that remains is over `columns` and `rows`, with the matrix `A`. `couplings` is that
    matrix with the dyads of the long cones as further rows.
    """

    def __init__(self, data: Decomposed) -> None:
        A, n = data.A, len(data.c)
        scalars = data.index[data.cones.scalars]
        slack, uses = np.zeros(n, dtype=bool), np.bincount(A.indices, minlength=n)
        slack[scalars] = uses[scalars] <= 1
        self.columns, self.unused = np.flatnonzero(~slack), np.flatnonzero(slack & (uses == 0))
        self.groups = owners(data.groups)[self.columns]  # the clique that owns each column
        self.on_slacks = A.copy()
        self.on_slacks.data *= slack[A.indices]
        self.on_slacks.eliminate_zeros()
        rest = A[:, self.columns] if slack.any() else A
        lengths, loose = np.diff(rest.indptr), np.diff(self.on_slacks.indptr) > 0
        loose[data.squared], self.softness = True, data.softness
        self.rows, self.short = np.flatnonzero(lengths > 1), np.flatnonzero(lengths <= 1)
        self.A, self.on_short = rest[self.rows], rest[self.short]
        # Whether a row has a slack or is squared.
        self.is_loose, self.loose = loose, loose[self.rows]

        self.fixing_rows = self.short[~loose[self.short]]
        fixing = rest[self.fixing_rows]
        self.fixed, self.fixing_values = self.columns[fixing.indices], fixing.data

        # A free entry has no pivot of its own, unless a short row bounds it or squares it.
        is_free = np.zeros(n, dtype=bool)
        is_free[data.index[: data.cones.free]] = True
        self.is_free = is_free[self.columns]
        self.lacks_pivot = self.is_free.copy()
        self.lacks_pivot[self.on_short.indices] = False

        # The cones: the long ones add two rows each to `A`, and each other one is an element.
        cones, column = data.cones, (np.cumsum(~slack) - 1).astype(np.int32)
        self.long_cones = long = LongCones(cones)
        self.long_columns, self.couplings = column[data.index[long.places]], self.A
        if long.count:
            dyads = long.pattern(self.long_columns, len(self.columns))
            self.couplings = sparse.vstack([self.A, dyads], format="csr")
        self.elements = _elements(cones, ~long.chosen)
        in_cones = np.delete(data.index, long.places)[cones.scalars.stop :]
        self.element_columns = column[in_cones]


def _elements(cones: Cones, chosen: Array) -> Elements:
    kinds = np.concatenate([np.full(len(f.orders), f.element) for f in cones.families])
    kinds[cones.is_hermitian] = HERMITIAN
    chosen[: cones.scalars.stop] = False
    starts = offsets(np.diff(cones.starts)[chosen])
    return Elements(kinds[chosen], cones.orders[chosen], cones.starts[:-1][chosen], starts)


class _Weights(NamedTuple):
    """What the two kernels need of the present scaling."""

    slacks: Rows  # the part of A
    diagonal: Array  # of Q, by entry of x
    stiffness: Array  # by row: the inverse of a short row's diagonal term, else 0
    loose: Array


class Condenser:
    """Takes right-hand sides to the remaining system, and its solutions back.

    `unknown` is the place in that system of each remaining column, and then of each remaining row
    and dyad.
    """

    def __init__(self, condensation: Condensation, unknown: Array, workers: Workers) -> None:
        self._condensation, self._workers, self._passes = condensation, workers, Passes(workers)
        m, n = condensation.on_slacks.shape
        short = condensation.on_short
        rows = np.append(condensation.rows, condensation.short[owners(short.indptr)])
        own = unknown[: len(condensation.columns) + len(condensation.rows)]
        targets = np.append(own, own[short.indices])
        sources = np.append(condensation.columns, n + rows)
        values = np.append(np.ones(len(own)), short.data)
        into = sparse.csr_array((values, (targets, sources)), (len(unknown), n + m))
        self._into, self._back = Rows.of(into), Rows.of(into.T)
        self._slacks, self._squares = Rows.of(condensation.on_slacks), Rows.of(short.T.power(2))
        starts, _, terms = self._slacks
        self._slack_squares = Rows(starts, np.arange(len(terms), dtype=np.int32), terms**2)
        self._right, self._bottom = np.empty(n + m), np.empty(m)
        self._by_row = m, 3 * m * SCATTERED_SECONDS

    def diagonals(self, scalars: Array) -> tuple[Array, Array]:
        """Given the diagonal of Q at the numbers, the diagonals of both remaining blocks."""
        condensation, slacks = self._condensation, self._slacks
        inverses = 1 / gather(slacks.columns, scalars, self._workers)
        softness = self._passes.product(self._slack_squares, inverses) + condensation.softness
        short = 1 / np.maximum(softness[condensation.short], 1 / FIXED)
        self._weights = _Weights(slacks, scalars, np.zeros_like(softness), condensation.is_loose)
        self._weights.stiffness[condensation.short] = short
        pushed = self._passes.product(self._squares, short)
        return scalars[condensation.columns] + pushed, softness[condensation.rows]

    def condense(self, lifted: Array, dual: Array, primal: Array) -> Array:
        """The remaining right-hand side of `[lifted - dual; primal]`."""
        self._top, pushed = self._right[: len(dual)], self._right[len(dual) :]
        self._passes.minus(lifted, dual, out=self._top)
        self._bottom[:] = primal
        self._workers.split(
            _condense, *self._by_row, self._weights, self._top, self._bottom, pushed
        )
        return self._passes.product(self._into, self._right)

    def expand(self, solution: Array) -> tuple[Array, Array]:
        """The whole of x and of y. The multipliers of `fixing_rows` are left at zero: the equations
        of the `fixed` entries give them accurately."""
        top, unused = self._top, self._condensation.unused
        whole = self._passes.product(self._back, solution)
        x, y = whole[: len(top)], whole[len(top) :]
        self._workers.split(_expand, *self._by_row, self._weights, top, self._bottom, x, y)
        x[unused] = top[unused] / self._weights.diagonal[unused]
        return x, y


@kernel
def _condense(
    start: int, stop: int, weights: _Weights, top: Array, bottom: Array, out: Array
) -> None:
    (starts, columns, values), diagonal, stiffness, _ = weights
    for i in range(start, stop):
        for e in range(starts[i], starts[i + 1]):
            bottom[i] -= values[e] * top[columns[e]] / diagonal[columns[e]]
        out[i] = bottom[i] * (stiffness[i] if stiffness[i] else 1.0)


@kernel
def _expand(
    start: int, stop: int, weights: _Weights, top: Array, bottom: Array, x: Array, y: Array
) -> None:
    """`y` holds the value of each short row, and the negated multiplier of each other one."""
    (starts, columns, values), diagonal, stiffness, loose = weights
    for i in range(start, stop):
        if stiffness[i] == 0:
            y[i] = -y[i]
        else:
            y[i] = stiffness[i] * (bottom[i] - y[i]) if loose[i] else 0.0
        for e in range(starts[i], starts[i + 1]):
            x[columns[e]] = (top[columns[e]] + values[e] * y[i]) / diagonal[columns[e]]
