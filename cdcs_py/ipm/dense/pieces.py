"""The part of the Schur complement that comes from cliques."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets, owners
from cdcs_py.base.rates import LOOP_SECONDS
from cdcs_py.cones.semidefinite import Semidefinite
from cdcs_py.ipm.dense.low_rank_rows import LowRankRows
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.schur import complement
from cdcs_py.kernels.schur.complement import HALF, OFFSET, ORDER, PIECES, STRIDE, Pieces, Scratch
from cdcs_py.runtime.simd import WIDTH, aligned_zeros
from cdcs_py.runtime.threads import Workers


class Slots(NamedTuple):
    """For each of some numbers of a stack: its clique, and its row and column in the real form."""

    clique: Array
    i: Array
    j: Array

    @classmethod
    def of(cls, family: Semidefinite, at: Array) -> "Slots":
        column = np.searchsorted(family.diagonals, at, side="right") - 1
        down, first = at - family.diagonals[column], offsets(family.orders)
        clique = owners(first)[column]
        j = column - first[clique]
        if (hermitian := family.cliques.hermitian[clique]).any():
            imaginary = hermitian & (down > 0) & (down % 2 == 0)
            down = np.where(hermitian, (down + 1) // 2, down) + imaginary * family.orders[clique]
        return cls(clique, j + down, j)


def square_table(orders: Array, strides: Array, halves: Array | int = 0) -> Array:
    """Where dense matrices lie in one array, as `Pieces.cliques` says it, with a last row."""
    table = np.zeros((len(orders) + 1, PIECES + 1), dtype=np.int64)
    table[:-1, ORDER], table[:-1, STRIDE], table[:-1, HALF] = orders, strides, halves
    table[:, OFFSET] = offsets(orders * strides)
    return table


class CliqueRows:
    """The entries `values` of the rows `row`, by ascending row, at `places[column]`."""

    def __init__(
        self,
        table: Array,
        places: Slots,
        entries: tuple[Array, Array, Array],
        workers: Workers,
    ) -> None:
        row, column, values = entries
        clique, self._workers = places.clique[column], workers
        if len(table) > 2:
            order = np.argsort(clique, kind="stable")
            clique, row, column, values = clique[order], row[order], column[order], values[order]
        values = values * np.where(places.i == places.j, 0.5, 1 / SQRT2)[column]
        heads = np.ones(len(row) + 1, dtype=bool)
        heads[1:-1] = (row[1:] != row[:-1]) | (clique[1:] != clique[:-1])
        first_entry = np.flatnonzero(heads)
        clique, row = clique[first_entry[:-1]], row[first_entry[:-1]]

        self._low_rank, taken = LowRankRows.among(
            table, clique, row, first_entry, (places.i, places.j, column, values)
        )
        if self._low_rank:
            kept = np.repeat(~taken, lengths := np.diff(first_entry))
            clique, row, first_entry = clique[~taken], row[~taken], offsets(lengths[~taken])
            column, values = column[kept], values[kept]

        last = np.full(len(places.i), -1)
        last[column] = owners(first_entry)
        by_last = np.argsort(last, kind="stable").astype(np.int32)
        slot = np.empty_like(by_last)
        slot[by_last] = np.arange(len(slot))
        first_slot = np.searchsorted(last[by_last], np.arange(len(first_entry)))
        table = table.copy()
        table[:, PIECES] = first = np.searchsorted(clique, np.arange(len(table)))
        i, j = places.i[by_last].astype(np.int32), places.j[by_last].astype(np.int32)
        self._pieces = Pieces(table, row, first_entry, first_slot, slot[column], values, i, j)

        pieces, n = np.diff(first), int(table[:, ORDER].max())
        room = WIDTH * int((pieces + np.diff(first_slot[first])).max())
        threads = workers.shares(LOOP_SECONDS * float(pieces @ np.diff(first_entry[first])))
        lanes = 2 * WIDTH * min(complement.WIDEST_IN_LANES, n) * n
        self._scratch = [
            Scratch(np.empty(3 * n * n), aligned_zeros(lanes), aligned_zeros(room), integers)
            for integers in np.zeros((threads, WIDTH + 2 * n), np.int64)
        ]

    def add(self, matrix: Array, left: Array, right: Array) -> None:
        """Add `<A_b, left A_a right>` to `matrix[a, b]`, for b >= a."""
        parts = len(self._scratch)

        def work(k: int) -> None:
            complement.add_cliques(self._pieces, left, right, matrix, k, parts, self._scratch[k])

        self._workers.map(work, range(parts))
        for rows in self._low_rank:
            rows.add(matrix, left, right)
