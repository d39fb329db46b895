"""Collects cones and rows, each a sparse matrix over the columns so far, into a `Problem`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners
from cdcs_py.cones.block import Kind
from cdcs_py.models.power.network import Network
from cdcs_py.problem import OBJECTIVE, Blocks, Problem


class Assembly:
    """The columns are the network's `w`, which is block 0, and then the vector blocks."""

    def __init__(self, network: Network) -> None:
        self.network, self.width = network, network.width
        self._kinds = [np.array([Kind.HERMITIAN])]
        self._orders = [np.array([network.buses])]
        self._rows: list[tuple[sp.csr_array, Array, Array]] = []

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

    def require(self, lower: Any, matrix: sp.csr_array, upper: Any) -> Array:
        """Add the rows that have a finite bound, and say which those are."""
        lower, upper = (np.full(matrix.shape[0], bound, dtype=float) for bound in (lower, upper))
        kept = np.flatnonzero(~(np.isneginf(lower) & np.isposinf(upper)))
        self._rows.append((sp.csr_array(matrix)[kept], lower[kept], upper[kept]))
        return kept

    def problem(self, objective: Array, offset: float) -> Problem:
        blocks = Blocks(np.concatenate(self._kinds), np.concatenate(self._orders))
        matrices, lower, upper = zip(*self._rows)
        rows = sp.vstack([self.widen(m) for m in (objective[None], *matrices)], format="csr")

        # A coefficient on Re or Im W[i, j] is shared between the two triangles.
        n, (i, j) = self.network.buses, self.network.pairs
        bus, pair, block = np.arange(n), n + np.arange(len(i)), owners(blocks.starts)[n:]
        entry = np.concatenate([bus, pair, pair, n + len(i) + np.arange(len(block))])
        share = np.repeat([1, 0.5, 0.5j, 1], [n, len(i), len(i), len(block)])
        found = (rows @ sp.csr_array((share, entry, np.arange(self.width + 1)))).tocoo()
        element = np.arange(n, blocks.vertices) - blocks.starts[block]
        return Problem.from_entries(
            blocks,
            found.row + OBJECTIVE,
            np.append(np.zeros(n + len(i), dtype=np.int64), block)[found.col],
            np.concatenate([bus, i, element])[found.col],
            np.concatenate([bus, j, element])[found.col],
            found.data,
            lower=np.concatenate(lower),
            upper=np.concatenate(upper),
            offset=offset,
            name=self.network.case.name,
        )
