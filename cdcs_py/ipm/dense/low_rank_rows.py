"""Dense pieces of low rank, whose part of the Schur complement is formed from their vectors.

For `A = u u'` and `B = v v'`, the inner product `<B, X A Y>` is `(v' X u) (v' Y u)`.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, ranges
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.kernels.schur.complement import HALF, OFFSET, ORDER, STRIDE

# A piece is examined if it fills this share of its clique's triangle, and if the pieces like it
# would cost this many multiply-adds as dense matrices. Below that the calls here cost more.
LEAST_DENSITY, LEAST_WORK = 0.1, 500_000
LARGEST_RANK = 4  # a pair of pieces costs the product of their ranks
ARROW_COLUMNS = 6  # full ones; a piece with no more entries is cheaper as it is
NUMBERS = 2**21  # in one temporary array, so that no prediction of memory need count it

# The row and the column of each slot; then by entry, its slot and its value in the triangle L.
Entries = tuple[Array, Array, Array, Array]


def is_dense(entries: Any, order: Any) -> Any:
    """Whether a piece is worth examining."""
    return entries > np.maximum(LEAST_DENSITY * order / 2, ARROW_COLUMNS) * order


class LowRankRows:
    """Those of one clique. Row `rows[k]` has the next `ranks[k]` of the weighted `vectors`."""

    def __init__(
        self, clique: Array, rows: Array, ranks: Array, vectors: Array, weights: Array
    ) -> None:
        self._clique, self._rows, self._first = clique, rows, offsets(ranks)
        self._vectors, self._weights = vectors, weights
        self._other_rows = np.zeros(0, dtype=np.int64)

    @classmethod
    def among(
        cls, table: Array, clique: Array, row: Array, first_entry: Array, entries: Entries
    ) -> tuple[list["LowRankRows"], Array]:
        """One object for each clique that has such pieces, and a mark on the pieces."""
        taken, found = np.zeros(len(row), dtype=bool), []
        orders = table[:, ORDER].astype(float)
        if len(row) * orders.max() ** 3 < LEAST_WORK:
            return [], taken
        dense = is_dense(np.diff(first_entry), orders[clique])
        work = np.bincount(clique[dense], minlength=len(table)) * orders**3
        for k in np.flatnonzero(work >= LEAST_WORK):
            pieces = np.flatnonzero(dense & (clique == k))
            parts = np.array_split(
                pieces, min(len(pieces), -(-len(pieces) * table[k, ORDER] ** 2 // NUMBERS))
            )
            split = [as_dyads(_matrices(table[k], part, first_entry, entries)) for part in parts]
            ranks, vectors, weights = map(np.concatenate, zip(*split))
            if ranks.any():
                taken[pieces[ranks > 0]] = True
                own = cls(table[k], row[pieces[ranks > 0]], ranks[ranks > 0], vectors, weights)
                others = np.flatnonzero(~taken & (clique == k))
                own._pair_with(row[others], others, first_entry, entries)
                found.append(own)
        return found, taken

    def _pair_with(self, rows: Array, pieces: Array, first_entry: Array, entries: Entries) -> None:
        (i, j, slot, values), lengths = entries, np.diff(first_entry)[pieces]
        at = ranges(first_entry[pieces], lengths)
        used, column = np.unique(slot[at], return_inverse=True)
        self._other_rows, self._i, self._j = rows, i[used], j[used]
        self._others = sparse.csr_array(
            (values[at], column, offsets(lengths)), (len(rows), len(used))
        )

    def add(self, matrix: Array, left: Array, right: Array) -> None:
        """As `CliqueRows.add`, for each pair of pieces of which at least one is of low rank."""
        n, stride, offset, half = self._clique[[ORDER, STRIDE, OFFSET, HALF]]
        vectors, weights, first, rows = self._vectors, self._weights, self._first, self._rows

        def times(flat: Array) -> Array:
            whole = flat[offset : offset + n * stride].reshape(n, stride)[:, :n]
            matrix = whole[:half, :half] + 1j * whole[half:, :half] if half else whole
            return matrix @ vectors.T

        p = times(left)
        q = p if right is left else times(right)
        step = max(1, NUMBERS // (LARGEST_RANK * max(len(weights), len(self._i))))
        for start in range(0, len(rows), step):
            own, heads = rows[start : start + step], first[start : start + step + 1]
            some = slice(heads[0], heads[-1])
            later = vectors[heads[0] :].conj()
            one = later @ p[:, some]
            pairs = (one * (one if q is p else later @ q[:, some]).conj()).real
            pairs = np.add.reduceat(pairs * weights[some], heads[:-1] - heads[0], axis=1)
            pairs = np.add.reduceat(pairs * weights[heads[0] :, None], first[start:-1] - heads[0])
            matrix[np.ix_(own, rows[start:])] += np.triu(pairs.T)
            if len(others := self._other_rows[:, None]):
                i = self._i % (half or n)
                j = self._j
                slots = p[i, some] * q[j, some].conj() + q[i, some] * p[j, some].conj()
                if half:
                    slots = np.where((self._i >= half)[:, None], slots.imag, slots.real)
                sums = np.add.reduceat(
                    (self._others @ slots) * weights[some], heads[:-1] - heads[0], 1
                )
                matrix[np.minimum(others, own), np.maximum(others, own)] += sums


def _matrices(clique: Array, pieces: Array, first_entry: Array, entries: Entries) -> Array:
    """The pieces as a stack of dense matrices, complex if the clique is Hermitian."""
    (i, j, slot, values), half = entries, clique[HALF]
    n, lengths = half or clique[ORDER], first_entry[pieces + 1] - first_entry[pieces]
    at = ranges(first_entry[pieces], lengths)
    lower = np.zeros((len(pieces), clique[ORDER], n))
    lower[np.repeat(np.arange(len(pieces)), lengths), i[slot[at]], j[slot[at]]] = values[at]
    if half:
        lower = lower[:, :n] + 1j * lower[:, n:]
    return lower + lower.conj().transpose(0, 2, 1)


def as_dyads(rest: Array) -> tuple[Array, Array, Array]:
    """Each matrix's rank if that is low, else zero; then the vectors and weights of those.

    This is elimination with the largest diagonal entry as the pivot. It overwrites the matrices.
    """
    count, n, _ = rest.shape
    sizes, ranks = abs(rest).max(axis=(1, 2)), np.zeros(count, dtype=np.int64)
    vectors = np.zeros((count, LARGEST_RANK, n), rest.dtype)
    weights = np.zeros((count, LARGEST_RANK))
    active = np.arange(count)
    for rank in range(LARGEST_RANK):
        diagonal = np.einsum("kii->ki", rest).real
        each = np.arange(len(rest))
        pivot = abs(diagonal).argmax(axis=1)
        weight, column = diagonal[each, pivot], rest[each, :, pivot]
        stable = 2 * abs(weight) > abs(column).max(axis=1)
        vector = column / np.where(stable, weight, np.inf)[:, None]
        vectors[active, rank], weights[active, rank] = vector, weight
        rest -= column[:, :, None] * vector.conj()[:, None, :]
        done = stable & (abs(rest).max(axis=(1, 2)) <= SHORT_SUM_ERROR * sizes[active])
        ranks[active[done]] = rank + 1
        active, rest = active[stable & ~done], rest[stable & ~done]
        if not len(active):
            break
    kept = np.arange(LARGEST_RANK) < ranks[:, None]
    return ranks, vectors[kept], weights[kept]
