"""Where the vertices of a `Problem` lie among the coordinates of a form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.chordal.pattern import SparsePattern
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.kernels.packing import packing_weights
from cdcs_py.presolve.form import FormAnswer
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.problem import Blocks
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.solution.solution import CliqueSolution, Solution


class Placement(NamedTuple):
    """Vertex k is number `element[k]` of the layout's block `owner[k]`.

    Matrix blocks are whole on both sides, and in the same order.
    """

    layout: PackedBlocks
    blocks: Blocks
    owner: Array
    element: Array

    def sampled(self, solution: Solution) -> tuple[Array, Array]:
        """The coordinates of X and of Z. Those that have no vertex are zero."""
        layout = self.layout
        vectors = np.flatnonzero(~layout.is_matrix[self.owner])
        columns, u, v, is_imaginary = self._in_matrices()
        u = np.append(vectors, u)
        v = np.append(vectors, v)
        columns = np.append(layout.starts[self.owner[vectors]] + self.element[vectors], columns)
        is_imaginary = np.pad(is_imaginary, (len(vectors), 0))
        both = np.zeros((2, layout.size))
        for vector, entries in zip(both, (solution.primal, solution.dual)):
            values = entries(u, v) * packing_weights(u, v)
            vector[columns] = np.where(is_imaginary, values.imag, values.real)
        return both[0], both[1]

    def completed(self, solution: Solution, completion: str) -> tuple[Array, Array]:
        """The same, with X completed and moved into its cones."""
        layout, _, owner, index = self
        row, column = solution.pattern()
        v, w = (
            layout.scatter(owner[row], index[row], index[column], entries(row, column))
            for entries in (solution.primal, solution.dual)
        )
        homes = owner[self.blocks.starts[:-1]]
        is_partial = solution.is_partial()
        for k in np.flatnonzero(is_partial):
            layout.store(v, homes[[k]], solution.X[int(k)].complete(completion)[None])
        layout.make_feasible(v, homes[self.blocks.is_matrix & ~is_partial])
        return v, w

    def solution(self, answer: FormAnswer, y: Array) -> Solution:
        """Its matrices are stored as those of `answer.matrices` are, or else whole."""
        if (source := answer.matrices) is None:
            return self._whole(answer, y)
        in_matrix = self.layout.is_matrix[self.owner]
        columns = np.where(in_matrix, 0, self.layout.starts[self.owner] + self.element)
        x, z = (np.where(in_matrix, 0.0, vector[columns]) for vector in (answer.v, answer.w))
        own = np.flatnonzero(in_matrix)
        theirs = np.flatnonzero(source.blocks.by_vertex(source.blocks.is_matrix))
        moved = _Moved(self.blocks, y, x, z, source, own, theirs, self._in_matrices()[1:3])
        if not isinstance(source, FactoredSolution):
            return moved.on_cliques()
        U = np.zeros((len(x), source.U.shape[1]), source.U.dtype)
        U[own] = source.U[theirs]
        support = SparsePattern.of(len(x), *moved.pattern())
        return FactoredSolution(self.blocks, support, U, x, y, moved.dual(*support.entries()))

    def _whole(self, answer: FormAnswer, y: Array) -> CliqueSolution:
        blocks, vertices = self.blocks, np.arange(self.blocks.vertices)
        counts = np.where(blocks.is_matrix, 1, blocks.orders)
        first = offsets(np.repeat(blocks.orders // counts, counts))
        tree = CliqueTree(vertices, first, first, vertices, np.full(len(first) - 1, -1))
        u, v = tree.entries()
        where = self.owner[u], self.element[u], self.element[v]
        x, z = (self.layout.entries(vector, *where) for vector in (answer.v, answer.w))
        return CliqueSolution(blocks, tree, x, y, z)

    def _in_matrices(self) -> tuple[Array, Array, Array, Array]:
        """The coordinates of its matrices, their two vertices, and which are imaginary parts."""
        layout, starts = self.layout, self.blocks.starts[:-1]
        corners = np.full(len(layout.kinds), -1)
        corners[self.owner[starts]] = starts
        columns = np.arange(layout.first_matrix, layout.size)
        columns = columns[corners[layout.block_of(columns)] >= 0]
        block, i, j, is_imaginary = layout.locate(columns)
        return columns, corners[block] + i, corners[block] + j, is_imaginary


@dataclass(frozen=True, eq=False, repr=False)
class _Moved(Solution):
    """The vertices `theirs` of `source` at the vertices `own`, and `x` and `z` at the others."""

    blocks: Blocks
    y: Array
    x: Array
    z: Array
    source: Solution
    own: Array
    theirs: Array
    used: tuple[Array, Array]  # pairs of vertices that the pattern must hold

    def pattern(self) -> tuple[Array, Array]:
        place = _mapping(self.source.blocks.vertices, self.theirs, self.own)
        u, v = (place[end] for end in self.source.pattern())
        return np.append(u[u >= 0], self.used[0]), np.append(v[u >= 0], self.used[1])

    def primal(self, u: Array, v: Array) -> Array:
        return self._entries(self.x, self.source.primal, u, v)

    def dual(self, u: Array, v: Array) -> Array:
        return self._entries(self.z, self.source.dual, u, v)

    def _entries(self, numbers: Array, entries: Callable[..., Array], u: Array, v: Array) -> Array:
        place = _mapping(len(numbers), self.own, self.theirs)
        inside = place[u] >= 0
        known = entries(place[u[inside]], place[v[inside]])
        values = (numbers[u] * (u == v)).astype(known.dtype)
        values[inside] = known
        return values


def _mapping(count: int, keys: Array, values: Array) -> Array:
    place = np.full(count, -1)
    place[keys] = values
    return place
