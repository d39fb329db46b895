"""Where each clique lies in the stack."""

import numpy as np

from cdcs_py.base.arrays import Array, ranges, triangle
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cones.product import Cones
from cdcs_py.kernels.packing import Packing
from cdcs_py.kernels.passes import scatter
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.problem import Blocks
from cdcs_py.solution.solution import CliqueSolution


class Layout(Coordinates):
    """`x` is the pattern of `tree`, packed. A clique of one vertex is a nonnegative number."""

    def __init__(self, blocks: Blocks, tree: CliqueTree) -> None:
        super().__init__(blocks, tree)
        slots, paired = self._packing.slots, self._packing.paired
        self.tree, self.groups = tree, slots[tree.columns[tree.first]]
        self.cones, self._cliques = Cones.of(blocks, blocks.block_of(tree.first[:-1]), tree.sizes)
        entries = self._in_stack_order(tree.clique_entries())
        self.index = slots[entries].astype(np.int32)
        if self._complex:
            self.index = ranges(self.index, 1 + paired[entries]).astype(np.int32)

    def _in_stack_order(self, by_clique: Array) -> Array:
        starts, sizes = self.tree.triangles, triangle(self.tree.sizes)
        return by_clique[ranges(starts[self._cliques], sizes[self._cliques])]

    def stack(self, blocks: Array) -> Array:
        """The stacked vector of clique blocks that are given as in `tree.clique_entries()`."""
        entries, (u, v) = self._in_stack_order(self.tree.clique_entries()), self.tree.entries()
        packing = Packing((u == v)[entries], self._packing.paired[entries])
        return packing.pack(self._in_stack_order(blocks))

    def solution(self, iterate: Iterate, sign: float) -> CliqueSolution:
        """An unscaled iterate in the user's terms."""
        x, z = map(self.values, (iterate.x, scatter(self.index, self.size, iterate.z)))
        return CliqueSolution(self.blocks, self.tree, x, sign * iterate.y + 0.0, z)
