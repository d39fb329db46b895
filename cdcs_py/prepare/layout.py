"""Where each entry of the user's blocks lies in `x`, and each clique in the stack."""

from functools import cached_property

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, ranges, triangle
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cones.product import Cones
from cdcs_py.errors import InputError
from cdcs_py.kernels.packing import Packing, packing_weights
from cdcs_py.kernels.passes import scatter
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.problem import Blocks, Problem, vertex_pairs
from cdcs_py.solution.solution import CliqueSolution

_TOO_SMALL = "The solution lacks entries of X that the problem uses; is it another's?"


class Layout:
    """`x` is the pattern of `tree`, packed. A clique of one vertex is a nonnegative number."""

    def __init__(self, blocks: Blocks, tree: CliqueTree) -> None:
        self.blocks, self.tree = blocks, tree
        # A block has the same range of positions as of vertices.
        paired = np.repeat(blocks.by_vertex(blocks.is_hermitian), np.diff(tree.columns))
        paired[tree.columns[:-1]] = False
        self._packing, self._complex = Packing(tree.columns[:-1], paired), blocks.is_hermitian.any()
        slots = self._packing.slots
        self.places = slots[tree.diagonals]  # by vertex, where its diagonal entry lies in `x`
        self.groups, self.size = slots[tree.columns[tree.first]], int(slots[-1])

        self.cones, self._cliques = Cones.of(blocks, blocks.block_of(tree.first[:-1]), tree.sizes)
        entries = self._in_stack_order(tree.clique_entries())
        self.index = slots[entries].astype(np.int32)
        if self._complex:
            self.index = ranges(self.index, 1 + paired[entries]).astype(np.int32)

    def _in_stack_order(self, by_clique: Array) -> Array:
        starts, sizes = self.tree.triangles, triangle(self.tree.sizes)
        return by_clique[ranges(starts[self._cliques], sizes[self._cliques])]

    def ends(self) -> tuple[Array, Array]:
        """The two vertices of each element of `x`."""
        row, column = self.tree.entries()
        if self._complex:
            widths = 1 + self._packing.paired
            return np.repeat(row, widths), np.repeat(column, widths)
        return row, column

    @cached_property
    def heads(self) -> Array:
        """By vertex, the one that sets its scale: itself, or the first of its vector cone."""
        blocks = self.blocks
        first, joined = map(blocks.by_vertex, (blocks.starts[:-1], blocks.is_vector_cone))
        return np.where(joined, first, np.arange(blocks.vertices))

    def decompose(self, problem: Problem) -> Decomposed:
        """The problem on this layout, unscaled. Only a given solution's tree can be too small."""
        u, v = vertex_pairs(problem)
        entry = self.tree.locate(u, v)
        if (entry < 0).any():
            raise InputError(_TOO_SMALL)
        row, slot = problem.entries.row + 1, self._packing.slots[entry]
        value = problem.entries.value * packing_weights(u, v)
        data = value.real
        if np.iscomplexobj(value):
            paired = self._packing.paired[entry]
            below = np.where(self.tree.position[u] > self.tree.position[v], 1.0, -1.0)
            data = np.concatenate([data, (below * value.imag)[paired]])
            row, slot = np.concatenate([row, row[paired]]), np.concatenate([slot, slot[paired] + 1])
        shape = problem.rows + 1, self.size
        matrix = sparse.csr_array((data, (row, slot.astype(np.int32))), shape=shape)
        matrix.eliminate_zeros()
        c = problem.sign * matrix[:1].toarray().ravel()
        return Decomposed(
            c, matrix[1:], problem.lower, problem.upper, self.index, self.cones, self.groups
        )

    def values(self, x: Array) -> Array:
        """The matrix entries on the pattern that `x` stands for."""
        return self._packing.unpack(x, complex if self._complex else float)

    def vector(self, values: Array) -> Array:
        """The inverse of `values`."""
        return self._packing.pack(values)

    def stack(self, blocks: Array) -> Array:
        """The stacked vector of clique blocks that are given as in `tree.clique_entries()`."""
        entries, (u, v) = self._in_stack_order(self.tree.clique_entries()), self.tree.entries()
        packing = Packing((u == v)[entries], self._packing.paired[entries])
        return packing.pack(self._in_stack_order(blocks))

    def solution(self, iterate: Iterate, sign: float) -> CliqueSolution:
        """An unscaled iterate in the user's terms."""
        x, z = map(self.values, (iterate.x, scatter(self.index, self.size, iterate.z)[0]))
        return CliqueSolution(self.blocks, self.tree, x, sign * iterate.y + 0.0, z)
