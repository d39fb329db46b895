"""The problem on a face, with all its rows, and its solutions."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import ConeTable, Kind
from cdcs_py.kernels.structure.coordinates import FREED
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.form import embed
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, vertex_pairs
from cdcs_py.problem.entries import canonical
from cdcs_py.problem.problem import restated
from cdcs_py.solution.mapped import Mapped, Reader, read_where
from cdcs_py.solution.solution import Solution


class Restriction:
    """The vertices that are left keep their blocks. The freed coordinates follow, as numbers."""

    def __init__(self, face: Face) -> None:
        given, data = face.problem, face.data
        self._face, self._is_kept = face, ~(face.is_zero | face.is_freed)
        is_used = data.c != 0
        is_used[data.column] = True
        is_free = is_used & (face.fates == FREED)
        self._free, self._kept = np.flatnonzero(is_free), np.flatnonzero(self._is_kept)
        self._number = np.cumsum(self._is_kept) - 1

        tables: list[ConeTable] = (
            [given.blocks.restricted(self._is_kept)] if len(self._kept) else []
        )
        if len(self._free) or not tables:  # a problem needs a block, if only an unused one
            tables.append(ConeTable(np.array([Kind.FREE]), np.array([max(len(self._free), 1)])))
        blocks = Blocks.joined(*tables)

        u, v = vertex_pairs(given)
        inside = self._is_kept[u] & self._is_kept[v]
        self._outside = u[~inside], v[~inside]
        freed, costs = is_free[data.column], np.flatnonzero(is_free & (data.c != 0))
        numbers = len(self._kept) + np.searchsorted(
            self._free, np.append(costs, data.column[freed])
        )
        u, v = (np.append(self._number[end[inside]], numbers) for end in (u, v))
        row = given.entries.row[inside], np.full(len(costs), OBJECTIVE), data.row[freed]
        value = given.entries.value[inside], given.sign * data.c[costs], data.value[freed]
        block = blocks.block_of(u)
        corner = blocks.starts[block]
        raw = Entries(np.concatenate(row), block, u - corner, v - corner, np.concatenate(value))
        entries = canonical(blocks, raw)
        self.problem = restated(given, blocks, entries, given.lower, given.upper, given.weights)

    def lifted(self, source: Solution, y: Array) -> Solution:
        """X is zero where the face says so, and Z in all the rows and columns that it has taken."""
        face, kept = self._face, len(self._kept)
        numbers = kept + np.arange(len(self._free))

        def rule(read: Reader, u: Array, v: Array) -> Array:
            inside = self._is_kept[u] & self._is_kept[v]
            values = read_where(inside, read, self._number[u], self._number[v])
            if len(numbers):
                free = embed(read(numbers, numbers).real, self._free, len(face.data.c))
                upper = face.data.matrix(free, len(self._is_kept))
                values = values + (upper + sparse.triu(upper, 1).conj().T)[u, v]
            return values

        u, v = source.pattern()
        inside = u < kept
        u, v = map(np.append, (self._kept[u[inside]], self._kept[v[inside]]), self._outside)
        return Mapped(face.problem.blocks, y, (u, v), source, rule)

    def sampled(self, source: Solution, y: Array) -> Solution:
        """The inverse of `lifted`."""
        data, kept, vertices = self._face.data, len(self._kept), self.problem.blocks.vertices
        spare = np.zeros(vertices - kept - len(self._free), dtype=int)
        left, right = (
            np.concatenate([self._kept, end[self._free], spare]) for end in (data.u, data.v)
        )
        is_imaginary = (
            embed(data.is_imaginary[self._free], kept + np.arange(len(self._free)), vertices) > 0
        )

        def rule(read: Reader, u: Array, v: Array) -> Array:
            values = read(left[u], right[v])
            return np.where(u < kept, values, np.where(is_imaginary[u], values.imag, values.real))

        u, v = source.pattern()
        inside = self._is_kept[u] & self._is_kept[v]
        pairs = self._number[u[inside]], self._number[v[inside]]
        return Mapped(self.problem.blocks, y, pairs, source, rule)
