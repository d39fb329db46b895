"""The clique trees of a problem's aggregate pattern, one for each engine."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.blocks import Kind
from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.chordal.merge import merge_cliques
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.prepare.layout import Layout, vertex_pairs
from cdcs_py.problem import Problem

# Nested dissection takes about this long per vertex and edge. It is tried beside minimum degree
# where the solve is predicted to take many times longer.
DISSECTION_SECONDS = 2e-6
WORTH_TRYING = 30
# It wins on meshes, whose cliques are not small.
SMALLEST_DISSECTED_ORDER = 16


class Patterns:
    def __init__(self, problem: Problem, ordering: Any) -> None:
        self.blocks, self._ordering = problem.blocks, ordering
        self._keys = _edge_keys(problem)
        self._graph = self.blocks.vertices, *np.divmod(self._keys, self.blocks.vertices)
        self._layouts: dict[CliqueTree, Layout] = {}

    @property
    def entries(self) -> int:
        """The size of the matrix blocks' lower triangles before fill."""
        return len(self._keys) + int(self.blocks.orders[self.blocks.kinds >= Kind.PSD].sum())

    def covers(self, problem: Problem) -> bool:
        return bool(np.isin(_edge_keys(problem), self._keys, assume_unique=True).all())

    @cached_property
    def whole(self) -> CliqueTree:
        """Each connected component as one clique."""
        return whole_components(*self._graph)

    @cached_property
    def _first(self) -> CliqueTree:
        if self.whole.columns[-1] == self.blocks.vertices + len(self._keys):
            return self.whole
        named = isinstance(self._ordering, str) and self._ordering == "auto"
        return clique_tree(*self._graph, "min-degree" if named else self._ordering)

    @cached_property
    def _dissected(self) -> CliqueTree:
        return clique_tree(*self._graph, "nested-dissection")

    def cheapest(
        self,
        seconds: Callable[[CliqueTree], float],
        merging: Callable[[Array], Array] | None = None,
        hopeless: float = np.inf,
    ) -> CliqueTree:
        """The tree of least predicted `seconds`, merged by a cost of each order if one is given.

        No second ordering is tried for a first tree that is dearer than `hopeless`.
        """

        def finished(tree: CliqueTree) -> CliqueTree:
            if merging is not None and tree is not self.whole:
                tree = merge_cliques(tree, merging(np.arange(self.whole.sizes.max() + 1)))
            return self.whole if tree.cliques == self.whole.cliques else tree

        first = self._first
        best, size = finished(first), self.blocks.vertices + len(self._keys)
        if (
            isinstance(self._ordering, str)
            and self._ordering == "auto"
            and first.columns[-1] > size
            and first.sizes.max() >= SMALLEST_DISSECTED_ORDER
            and WORTH_TRYING * DISSECTION_SECONDS * size < seconds(best) < hopeless
        ):
            return min(best, finished(self._dissected), key=seconds)
        return best

    def layout(self, tree: CliqueTree) -> Layout:
        if tree not in self._layouts:
            self._layouts[tree] = Layout(self.blocks, tree)
        return self._layouts[tree]

    def hermitian(self, tree: CliqueTree) -> Array:
        """Which cliques are complex."""
        block = np.searchsorted(self.blocks.starts, tree.first[:-1], side="right") - 1
        return self.blocks.kinds[block] == Kind.HERMITIAN


def _edge_keys(problem: Problem) -> Array:
    u, v = vertex_pairs(problem)
    keys = np.sort((u * problem.blocks.vertices + v)[u != v])
    return keys[np.diff(keys, prepend=-1) > 0]
