"""Collects cones and rows, each a sparse matrix over the columns so far, into a `Problem`."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners
from cdcs_py.cones.block import Kind
from cdcs_py.models.power.network import Network
from cdcs_py.problem import OBJECTIVE, Blocks, Problem


class Required(NamedTuple):
    """Of `size` rows, those that are `kept` are the problem's rows from `first` on."""

    first: int
    kept: Array
    size: int

    def multipliers(self, y: Array) -> Array:
        """With zero for each row that was left out."""
        own = np.zeros(self.size)
        own[self.kept] = y[self.first : self.first + len(self.kept)]
        return own


class Assembly:
    """The columns are the network's `w`, which is block 0, and then one for each further vertex.

    Each of the `loose` pairs leaves block 0 for a block of order 2 with the same diagonal.
    """

    def __init__(self, network: Network, loose: Array) -> None:
        self.network, self.width = network, network.width
        self._kinds = [np.array([Kind.HERMITIAN])]
        self._orders = [np.array([network.buses])]
        self._rows: list[tuple[sp.csr_array, Array, Array]] = []
        self.copied = network.pairs[:, loose].ravel(order="F")  # the bus of each such vertex
        self._copies = self.blocks(Kind.HERMITIAN, 2, len(loose))
        self.ends = network.pairs.copy()  # by pair, its two vertices
        self.ends[:, loose] = self._copies - network.width + network.buses

    def require_copies(self) -> None:
        self.require(0, self.pick(self._copies.ravel(order="F")) - self.pick(self.copied), 0)

    def vector(self, kind: Kind, order: int) -> Array:
        """Add one block, if it has any elements, and give its columns."""
        return self.blocks(kind, order, min(order, 1)).ravel()

    def blocks(self, kind: Kind, order: int, count: int) -> Array:
        """Add blocks of one order. Row k of the answer has the column of each one's element k."""
        self._kinds.append(np.full(count, kind))
        self._orders.append(np.full(count, order))
        self.width += order * count
        return np.arange(self.width - order * count, self.width).reshape(count, order).T

    def pick(self, columns: Array, factor: Any = 1.0) -> sp.csr_array:
        """One row for each of the columns, with `factor` there."""
        values = np.full(len(columns), factor, dtype=float)
        shape = len(columns), self.width
        return sp.csr_array((values, columns, np.arange(len(columns) + 1)), shape)

    def widen(self, matrix: sp.csr_array) -> sp.csr_array:
        matrix = sp.csr_array(matrix)
        shape = matrix.shape[0], self.width
        return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)

    def require(self, lower: Any, matrix: sp.csr_array, upper: Any) -> Required:
        """Add the rows that have a finite bound, and say which those are."""
        lower, upper = (np.full(matrix.shape[0], bound, dtype=float) for bound in (lower, upper))
        kept = np.flatnonzero(~(np.isneginf(lower) & np.isposinf(upper)))
        first = sum(len(bounds) for _, bounds, _ in self._rows)
        self._rows.append((sp.csr_array(matrix)[kept], lower[kept], upper[kept]))
        return Required(first, kept, len(lower))

    def problem(self, objective: Array, offset: float) -> Problem:
        blocks = Blocks(np.concatenate(self._kinds), np.concatenate(self._orders))
        matrices, lower, upper = zip(*self._rows)
        rows = sp.vstack([self.widen(m) for m in (objective[None], *matrices)], format="csr")

        # A coefficient on Re or Im W[i, j] is shared between the two triangles.
        n, (i, j) = self.network.buses, self.ends
        bus, pair, others = np.arange(n), n + np.arange(len(i)), np.arange(n, blocks.vertices)
        entry = np.concatenate([bus, pair, pair, len(i) + others])
        share = np.repeat([1, 0.5, 0.5j, 1], [n, len(i), len(i), len(others)])
        found = (rows @ sp.csr_array((share, entry, np.arange(self.width + 1)))).tocoo()
        u, v = (np.concatenate([bus, end, others])[found.col] for end in (i, j))
        block = owners(blocks.starts)[u]
        return Problem.from_entries(
            blocks,
            found.row + OBJECTIVE,
            block,
            u - blocks.starts[block],
            v - blocks.starts[block],
            found.data,
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            offset=offset,
            name=self.network.case.name,
        )
