"""What is eliminated from [Q A'; A 0] by hand before the tree: slacks, and rows of one entry."""

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.prepare.decomposed import Decomposed

PINNED = 1e60  # the diagonal that holds an entry of x where an equality fixes it


class Folding:
    """A *slack* is a nonnegative number in at most one row: it leaves a diagonal term in that row.
    A *short* row has at most one other entry, and in turn leaves a diagonal term at that entry.

    The system that remains is over `columns` and `rows`, with the matrix `A`.
    """

    def __init__(self, data: Decomposed) -> None:
        A, n = data.A, len(data.c)
        scalars = data.index[data.cones.scalars]
        slack = np.zeros(n, dtype=bool)
        slack[scalars] = np.bincount(A.indices, minlength=n)[scalars] <= 1
        self.slacks, self.columns = np.flatnonzero(slack), np.flatnonzero(~slack)
        self._on_slacks = A[:, self.slacks]
        rest = A[:, self.columns] if len(self.slacks) else A
        lengths, loose = np.diff(rest.indptr), np.diff(self._on_slacks.indptr) > 0
        self.rows, self._short = np.flatnonzero(lengths > 1), np.flatnonzero(lengths <= 1)
        self.A, self._on_short = rest[self.rows], rest[self._short]
        self.loose = loose[self.rows]  # whether a remaining row has a slack
        self._from_slacks, self._from_short = self._on_slacks.T, self._on_short.T
        self._squares = self._on_slacks.power(2), self._from_short.power(2)

        self._fixing = ~loose[self._short]
        self.fixing_rows = self._short[self._fixing]
        fixing = rest[self.fixing_rows]
        self.fixed, self.fixing_values = self.columns[fixing.indices], fixing.data

    def diagonals(self, scalars: Array) -> tuple[Array, Array]:
        """Given the diagonal of Q at the numbers, the diagonals of both remaining blocks."""
        self._inverse = 1 / scalars[self.slacks]
        softness = self._squares[0] @ self._inverse
        self._stiffness = 1 / np.maximum(softness[self._short], 1 / PINNED)
        return scalars[self.columns] + self._squares[1] @ self._stiffness, softness[self.rows]

    def fold(self, top: Array, bottom: Array) -> tuple[Array, Array, Array]:
        """The two right-hand sides that remain, and what `unfold` needs."""
        bottom = bottom - self._on_slacks @ (self._inverse * top[self.slacks])
        short = bottom[self._short]
        pushed = self._from_short @ (self._stiffness * short)
        return top[self.columns] + pushed, bottom[self.rows], short

    def unfold(self, x: Array, w: Array, top: Array, short: Array) -> tuple[Array, Array]:
        """The whole solution. The multipliers of `fixing_rows` are left at zero: the equations of
        the `fixed` entries give them accurately."""
        whole_x, whole_w = np.empty_like(top), np.empty(len(w) + len(short))
        whole_x[self.columns], whole_w[self.rows] = x, w
        misses = self._on_short @ x - short
        whole_w[self._short] = np.where(self._fixing, 0.0, self._stiffness * misses)
        whole_x[self.slacks] = self._inverse * (top[self.slacks] - self._from_slacks @ whole_w)
        return whole_x, whole_w
