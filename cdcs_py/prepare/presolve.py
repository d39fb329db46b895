"""Rows that the engines need not see, and the multipliers that stand in for them afterwards.

Dependent rows stay: the linear solvers regularize them. Unused vertices and 1 x 1 blocks are
nonnegative numbers already (see `layout`).
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.blocks import Kind
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.layout import Layout

# Rows, or their bounds, that differ by less than this share differ by rounding alone.
SAME = 1e-14
# Bounds of repeated rows that cross by less than this share are taken to meet.
TOUCHING = 1e-9


class Presolve:
    """Drops free, empty and repeated rows, and the entries that a row forces to zero.

    `reduced` has the same `x` as `data`, and its rows in the order of their first entries, so that
    products with them run through memory in order. `conflict` is a `y` that proves infeasibility,
    or None.
    """

    def __init__(self, data: Decomposed, layout: Layout) -> None:
        self._data = data
        self._forcing, self._zeroed = _forced_to_zero(data, layout)
        A, c = data.A, data.c
        if self._zeroed.any():
            A, c = A @ sparse.diags_array(1.0 - self._zeroed), np.where(self._zeroed, 0.0, c)
            A.eliminate_zeros()
            A.sort_indices()

        empty = np.diff(A.indptr) == 0
        rows = np.flatnonzero(~empty & (np.isfinite(data.lower) | np.isfinite(data.upper)))
        A = A if len(rows) == A.shape[0] else A[rows]
        leader, multiple = _repeats(A)
        kept = np.flatnonzero(leader == np.arange(len(rows)))
        kept = kept[np.argsort(A.indices[A.indptr[kept]], kind="stable")]
        place = np.empty_like(leader)
        place[kept] = np.arange(len(kept))
        ends = data.lower[rows] / multiple, data.upper[rows] / multiple
        low, high = np.minimum(*ends), np.maximum(*ends)
        for_low, for_high = _least(-low, leader, kept), _least(high, leader, kept)
        # Each side of a kept row comes from one of the user's rows, which gets its multiplier.
        self._sides = [(rows[side], multiple[side]) for side in (for_low, for_high)]
        self._rows, self._leader, self._multiple = rows, place[leader], multiple
        low, high = low[for_low], high[for_high]
        crossed = low - high > TOUCHING * np.maximum(abs(low), abs(high))
        self.reduced = replace(data, c=c, A=A[kept], lower=np.minimum(low, high), upper=high)

        self.conflict: Array | None = None
        y = np.where(empty, np.sign(data.least_values), 0.0)
        if y.any() or crossed.any():
            self.conflict = y + self._spread(1.0 * crossed, -1.0 * crossed)

    def _spread(self, on_lower: Array, on_upper: Array) -> Array:
        y = np.zeros(len(self._data.lower))
        for (rows, multiple), part in zip(self._sides, (on_lower, on_upper)):
            y[rows] += part / multiple
        return y

    def reduce(self, iterate: Iterate) -> Iterate:
        """A point of the user's problem as a point of `reduced`."""
        y = np.bincount(self._leader, iterate.y[self._rows] * self._multiple)
        return Iterate(iterate.x, y, np.where(self._zeroed[self._data.index], 0.0, iterate.z))

    def restore(self, iterate: Iterate, tol: float, ray: bool = False) -> Iterate:
        """The inverse of `reduce`, with a dual residual that grows by a small part of `tol`."""
        y = self._spread(np.maximum(iterate.y, 0.0), np.minimum(iterate.y, 0.0))
        return self.with_forcing(iterate._replace(y=y), tol, ray)

    def with_forcing(self, iterate: Iterate, tol: float, ray: bool) -> Iterate:
        """Give the forcing rows multipliers large enough to put Z in its cone.

        The dual need not be attained: next to off-diagonals r, a diagonal M leaves Z about
        |r|^2 / M short of its cone.
        """
        if not self._zeroed.any():
            return iterate
        data, (x, y, z) = self._data, iterate
        pushed = data.transpose @ self._forcing  # positive on the zeroed diagonals
        slack = (0.0 if ray else data.c) - data.transpose @ y
        diagonal = pushed > 0
        size = np.linalg.norm(slack) if ray else 1 + np.linalg.norm(data.c)
        coupling = np.linalg.norm(slack[self._zeroed & ~diagonal])
        wanted = data.counts[diagonal] * coupling**2 / (0.2 * tol * size + 1e-300)
        weight = max(((wanted - slack[diagonal]) / pushed[diagonal]).max(), 0.0)
        shares = ((slack + weight * pushed) / data.counts)[data.index]
        return Iterate(
            np.where(self._zeroed, 0.0, x),
            y - weight * self._forcing,
            np.where(self._zeroed[data.index], shares, z),
        )


def _forced_to_zero(data: Decomposed, layout: Layout) -> tuple[Array, Array]:
    """Rows that hold a positive sum of diagonals at zero, as weights that make the sum positive
    and of unit norm, and the entries of `x` that vanish with those diagonals."""
    weights, zeroed = np.zeros(len(data.lower)), np.zeros(len(data.c), dtype=bool)
    signed = np.isin(layout.kinds, (Kind.NONNEGATIVE, Kind.PSD, Kind.HERMITIAN))
    diagonal = np.zeros(len(data.c))
    diagonal[layout.diagonals[signed]] = 1.0
    A, lengths = data.A, np.diff(data.A.indptr)
    votes = sparse.csr_array((np.sign(A.data), A.indices, A.indptr), A.shape) @ diagonal
    forcing = (lengths > 0) & (abs(votes) == lengths)
    forcing &= np.where(votes > 0, data.upper, data.lower) == 0
    if forcing.any():
        weights[forcing] = np.sign(votes[forcing]) / data.row_norms[forcing]
        vanishes = np.empty(layout.tree.vertices, dtype=bool)
        vanishes[layout.tree.order] = (A.T @ weights)[layout.diagonals] > 0
        u, v = layout.ends()
        zeroed = vanishes[u] | vanishes[v]
    return weights, zeroed


def _repeats(A: sparse.csr_array) -> tuple[Array, Array]:
    """For each row, a row that it is a multiple of (itself if no other), and the multiple."""
    leader, multiple = np.arange(A.shape[0]), np.ones(A.shape[0])
    if A.shape[0] < 2:
        return leader, multiple
    first, column = A.data[A.indptr[:-1]], A.indices[A.indptr[:-1]]
    signature = A @ np.random.default_rng(0).uniform(1, 2, A.shape[1]) / first
    order = np.lexsort((signature, column))
    signature, column = signature[order], column[order]
    follows = (np.diff(column) == 0) & (np.diff(signature) <= 1e-11 * abs(signature[1:]))
    if follows.any():
        heads = np.maximum.accumulate(np.where(np.append(False, follows), 0, leader))
        rows, heads = order[1:][follows], order[heads[1:][follows]]
        ratio = first[rows] / first[heads]
        excess = abs(A[rows] - sparse.diags_array(ratio) @ A[heads]) - SAME * abs(A[rows])
        same = (excess > 0).sum(axis=1) == 0
        leader[rows[same]], multiple[rows[same]] = heads[same], ratio[same]
    return leader, multiple


def _least(values: Array, leader: Array, kept: Array) -> Array:
    """For each kept row, the one of its repeats with the least value."""
    if len(kept) == len(leader):
        return kept
    order = np.lexsort((values, leader))
    return order[np.searchsorted(leader[order], kept)]
