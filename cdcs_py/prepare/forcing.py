"""Rows that force diagonal entries to zero, and the multipliers that they get afterwards."""

from collections.abc import Callable

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Decomposed, Iterate

# Z may be left this share of `tol` short of its cone, since the rest is for the engine's errors.
SHORTFALL = 0.2
GROWTH = 10.0  # from one trial multiplier to the next; each trial costs eigenvalues


class Forcing:
    """A row that holds a positive sum of diagonals at zero makes their rows and columns vanish.

    `zeroed` marks those entries of `x`, and `rows` those rows, among the `eligible` ones.
    """

    def __init__(self, data: Decomposed, layout: Coordinates, eligible: Array) -> None:
        self._data = data
        self._weights = np.zeros(len(data.lower))  # they make each sum positive and of unit norm
        self.zeroed = np.zeros(len(data.c), dtype=bool)
        self.rows = eligible & ((data.lower == 0) | (data.upper == 0))
        if not self.rows.any():
            return
        signed = layout.blocks.by_vertex(layout.blocks.is_nonnegative | layout.blocks.is_matrix)
        diagonal = np.zeros(len(data.c))
        diagonal[layout.places[signed]] = 1.0
        A, lengths = data.A, np.diff(data.A.indptr)
        votes = data.product(np.sign(A.data), diagonal)
        forcing = eligible & (lengths > 0) & (abs(votes) == lengths)
        forcing &= np.where(votes > 0, data.upper, data.lower) == 0
        self.rows = forcing
        if forcing.any():
            self._weights[forcing] = np.sign(votes[forcing]) / data.row_norms[forcing]
            self._pushed, self._held = A.T @ self._weights, A[np.flatnonzero(forcing)]
            vanishes = self._pushed[layout.places] > 0
            u, v = layout.ends()
            self.zeroed = vanishes[u] | vanishes[v]

    def raising(self, slack: Array, floors: Array) -> Array:
        """What to take off y, so that the zeroed diagonal entries of `slack` reach `floors`."""
        entries, change = self._held.indices, self._weights.copy()
        lacking = (floors[entries] - slack[entries]) / self._pushed[entries]
        change[self.rows] *= np.maximum.reduceat(lacking, self._held.indptr[:-1]).clip(0.0)
        return change

    def restore(
        self, iterate: Iterate, tol: float, ray: bool, distance: Callable[[Array], float]
    ) -> Iterate:
        """Give each forcing row about the least multiplier that brings Z near enough to its cone.

        `distance` is that of a stack from the cones. The dual need not be attained: next to
        off-diagonals r, a diagonal M can leave Z as far as |r|^2 / M from its cone. But most often
        a far smaller M will do, and the rounding errors of a huge one spoil the rest of Z.
        """
        if not self.zeroed.any():
            return iterate
        data, (x, y, z) = self._data, iterate
        slack = (0.0 if ray else data.c) - data.transpose @ y
        allowed = SHORTFALL * tol * (norm(slack) if ray else 1 + norm(data.c))
        diagonal, in_stack = self._pushed > 0, self.zeroed[data.index]

        def raised(floor: float) -> tuple[Array, Array]:
            """y and z, with each zeroed diagonal of Z at least `floor` in each of its cliques."""
            change = self.raising(slack, floor * data.counts)
            shares = (slack + data.transpose @ change) / data.counts
            return y - change, np.where(in_stack, shares[data.index], z)

        def rounding(y: Array) -> float:
            return float(np.finfo(float).eps / 2 * np.linalg.norm(y * data.inexact_norms))

        coupling = norm(slack[self.zeroed & ~diagonal])
        best, floor = raised(coupling), coupling
        least = distance(best[1]) + rounding(best[0]) if coupling else 0.0
        while least > allowed > 0 and floor * allowed < GROWTH * coupling**2:
            floor *= GROWTH
            trial = raised(floor)
            if rounding(trial[0]) > least:
                break
            if (found := distance(trial[1]) + rounding(trial[0])) < least:
                best, least = trial, found
        return Iterate(np.where(self.zeroed, 0.0, x), *best)
