"""A problem with whole cliques, restated on the numbers that its rows and its objective use."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets, owners
from cdcs_py.cones.product import Cones
from cdcs_py.ipm.dense.low_rank_rows import as_dyads, is_dense
from cdcs_py.ipm.dense.pieces import Slots
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.passes import Rows
from cdcs_py.prepare.decomposed import Decomposed

# Up to this order, the Nesterov-Todd scaling of a batch of cliques is faster than LAPACK on each,
# if there are on average at least so many cliques of each order. SDPLIB's hinf problems have fewer.
LARGEST_BATCHED, FULL_BATCH = 12, 3
# A clique of at least this order keeps its dense data as dyads, if it has only so few of them. In a
# smaller one the search for them costs more than it saves, and with more a dense dZ is cheaper.
SMALLEST_WITH_DYADS, FEW_DENSE = 50, 4


class KeptDyads(NamedTuple):
    """Unit `vectors` in one clique. For each, a vector on the support has a number in `span`.

    That of x is `v' X v`, and that of z stands for a multiple of `v v'` in Z. Where rows like
    `sum(X) = 0` leave no interior, the multiple is huge, and would drown the rest of dZ.
    """

    clique: int
    vectors: Array
    span: slice  # counted from the first number of the HKM cliques


class Support:
    """A vector holds the stack of `cones`, which keep the Nesterov-Todd direction; then the
    entries at `slots` of the cliques of orders `orders`, which take the HKM direction; and last
    the numbers of their `dyads`.

    `entries` says where all but the last are in `data`'s x, and `stacked` where in its stack.
    """

    def __init__(self, data: Decomposed) -> None:
        self.data, cones, m = data, data.cones, len(data.lower)
        self._cliques, in_stack = cones.semidefinite, inverse(data.index)
        high = int(np.count_nonzero(~self._cliques.cliques.hermitian))
        self._first = low = first_hkm_clique(self._cliques.orders[:high])
        self.orders = self._cliques.orders[low:high]
        self.span = self._cliques.starts[low], self._cliques.starts[high]
        before = len(cones.orders) - len(self._cliques.orders)
        kept = np.append(np.arange(before + low), np.arange(before + high, len(cones.orders)))
        self.cones: Cones = cones if low == high else cones.take(kept)

        costly = np.flatnonzero(data.c)  # the objective is row m
        row = np.append(owners(data.A.indptr), np.full(len(costly), m))
        at = in_stack[np.append(data.A.indices, costly)]
        values = np.append(data.A.data, data.c[costly])
        self.stacked, self.slots, position = self._on(at)
        # The complement reads the rows as they are.
        self.row_slots, self.row_position = self.slots, position[in_stack]
        self.dyads: list[KeptDyads] = []
        left, in_rows, weights = self._find_dyads(row, at, values)
        if self.dyads:
            self.stacked, self.slots, position = self._on(at[left])
        self.entries, count = data.index[self.stacked], len(self.stacked)
        first = len(self.slots.i)
        self.dyads = [
            d._replace(span=slice(first + d.span.start, first + d.span.stop)) for d in self.dyads
        ]
        column = np.append(
            position[at[left]], np.arange(count, count + len(weights), dtype=np.int32)
        )
        row, values = np.append(row[left], in_rows), np.append(values[left], weights)

        self.c, body = np.zeros(count + len(weights)), row < m
        self.c[column[~body]] = values[~body]
        row, column, values = row[body].astype(np.int32), column[body], values[body]
        self.A = _rows(row, column, values, m)
        self.transpose = _rows(column, row, values, len(self.c))

    def _on(self, at: Array) -> tuple[Array, Slots, Array]:
        """`stacked` and `slots` for data at these places of the stack; and `stacked`'s inverse."""
        (start, stop), size = self.span, self.data.cones.size
        used = np.zeros(size, dtype=bool)
        used[at] = used[self._cliques.diagonals] = True
        inside = start + np.flatnonzero(used[start:stop])
        clique, i, j = Slots.of(self._cliques, inside)
        stacked = np.concatenate([np.arange(start), np.arange(stop, size), inside])
        position = np.zeros(size, dtype=np.int32)
        position[stacked] = np.arange(len(stacked))
        return stacked, Slots(clique - self._first, i, j), position

    def _find_dyads(self, row: Array, at: Array, values: Array) -> tuple[Array, Array, Array]:
        """Fill `dyads`. Returns a mark on the other entries, and each dyad's row and weight."""
        left, rows, weights = np.ones(len(at), dtype=bool), [row[:0]], [values[:0]]
        starts, longest = self._cliques.starts[self._first :], np.bincount(row).max(initial=0)
        for k in np.flatnonzero(
            (self.orders >= SMALLEST_WITH_DYADS) & is_dense(longest, self.orders)
        ):
            n = self.orders[k]
            inside = (at >= starts[k]) & (at < starts[k + 1])
            dense = np.flatnonzero(is_dense(np.bincount(row[inside]), n))
            if not 0 < len(dense) <= FEW_DENSE:
                continue
            packed = np.zeros((len(dense), starts[k + 1] - starts[k]))
            inside &= np.isin(row, dense)
            packed[np.searchsorted(dense, row[inside]), at[inside] - starts[k]] = values[inside]
            j, i = np.triu_indices(n)
            matrices = np.empty((len(dense), n, n))
            matrices[:, i, j] = matrices[:, j, i] = packed / np.where(i == j, 1.0, SQRT2)
            ranks, vectors, multiples = as_dyads(matrices)
            if ranks.any():
                left &= ~(inside & np.isin(row, dense[ranks > 0]))
                lengths = np.linalg.norm(vectors, axis=1)
                first = sum(map(len, rows))
                span = slice(first, first + len(vectors))
                self.dyads.append(KeptDyads(int(k), vectors / lengths[:, None], span))
                rows.append(np.repeat(dense, ranks))
                weights.append(multiples * lengths**2)
        return left, np.concatenate(rows), np.concatenate(weights)

    def restricted(self, stack: Array) -> Array:
        """A stack on the support, with zeros for the dyads."""
        return np.append(stack[self.stacked], np.zeros(len(self.c) - len(self.stacked)))

    def whole(self, z: Array) -> Array:
        """The stack that a z on the support stands for."""
        stack = np.zeros(self.data.cones.size)
        stack[self.stacked] = z[: len(self.stacked)]
        for k, vectors, span in self.dyads:
            j, i = np.triu_indices(self.orders[k])
            start = self._cliques.starts[self._first + k]
            matrix = vectors.T * z[self.cones.size :][span] @ vectors
            stack[start : start + len(i)] += matrix[i, j] * np.where(i == j, 1.0, SQRT2)
        return stack

    def units(self, of_x: Array) -> Array:
        """Those of a vector on the support. The entries after the end of `of_x` are left out."""
        units, first = [of_x[self.entries[self.entries < len(of_x)]]], offsets(self._cliques.orders)
        for k, vectors, _ in self.dyads:
            diagonal = self._cliques.diagonals[first[self._first + k] : first[self._first + k + 1]]
            units.append(1 / (vectors**2 @ (1 / of_x[self.data.index[diagonal]])))
        return np.concatenate(units)


def _rows(row: Array, column: Array, values: Array, count: int) -> Rows:
    order = np.argsort(row, kind="stable")
    return Rows(offsets(np.bincount(row, minlength=count)), column[order], values[order])


def first_hkm_clique(orders: Array) -> int:
    """Among real cliques of these ascending orders. The earlier ones fill batches."""
    small = orders[orders <= LARGEST_BATCHED]
    kinds = np.cumsum(np.diff(small, prepend=0) > 0)
    full = (np.arange(len(small)) + 1 >= FULL_BATCH * kinds + 2) & (np.diff(small, append=0) != 0)
    return int(np.flatnonzero(full).max(initial=-1)) + 1
