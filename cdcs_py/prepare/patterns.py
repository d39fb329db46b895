"""The clique trees of a problem's aggregate pattern, one for each engine."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cdcs_py.base import rates
from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.annealing import annealed
from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.chordal.merge import merge_cliques
from cdcs_py.chordal.ordering import is_available
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.chordal.width import is_expander
from cdcs_py.prepare.layout import Layout
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.runtime.deadline import has_time, require_time

# With their seeds: the cost of minimum fill's tree varies by a fifth with the way that ties fall.
OTHER_ORDERINGS = [("min-fill", 0), ("nested-dissection", 0)] + [
    ("min-fill", k) for k in range(1, 8)
]
ORDERING_CALLS = 400  # from Python, to build a tree and to predict its time
TIME_SHARE = 0.2  # of what a time limit has left, that one more ordering may take
# Another ordering does not rescue a tree that is this many times dearer than a rival method.
HOPELESS = 10.0
# The moves of the annealing that are worth making: fewer hardly cool, and more gain nothing.
LEAST_MOVES, MOST_MOVES = 1e5, 2e8
# A first ordering takes about half a second with so many edges; an expander soon fills in.
COSTLY_EDGES = 1_000_000
COSTLY_EXPANDER_EDGES = 10_000


class Patterns:
    """The graph of a problem's entries. Its trees and layouts are built on demand, and kept."""

    def __init__(self, problem: Problem, ordering: Any) -> None:
        self.blocks, self._ordering = problem.blocks, ordering
        self._keys = _edge_keys(problem)
        self.edges = np.divmod(self._keys, self.blocks.vertices)
        self._graph = self.blocks.vertices, *self.edges
        self.is_free = isinstance(ordering, str) and ordering == "auto"
        self._trees: dict[tuple[str, int], CliqueTree] = {}
        self._whole: CliqueTree | None = None
        self.counted: dict[Any, Any] = {}  # what engines have worked out for the present data
        self._layouts: dict[CliqueTree, Layout] = {}

    @property
    def entries(self) -> int:
        """The size of the matrix blocks' lower triangles before fill."""
        return len(self._keys) + int(self.blocks.orders[self.blocks.is_matrix].sum())

    @cached_property
    def is_expander(self) -> bool:
        return is_expander(Adjacency.of(*self._graph))

    @property
    def is_costly(self) -> bool:
        """Whether even the first ordering would take long."""
        edges = len(self._keys)
        return edges > COSTLY_EDGES or (edges > COSTLY_EXPANDER_EDGES and self.is_expander)

    def first(self) -> CliqueTree:
        """The tree of minimum degree, or of the user's ordering."""
        whole = self.whole()
        if whole.columns[-1] == self.blocks.vertices + len(self._keys):
            return whole
        return self._tree("min-degree" if self.is_free else "given")

    def covers(self, problem: Problem) -> bool:
        return bool(np.isin(_edge_keys(problem), self._keys, assume_unique=True).all())

    def _tree(self, name: str, seed: int = 0) -> CliqueTree:
        """By an ordering's name; "given" is the user's."""
        if (name, seed) not in self._trees:
            usual = rates.TREE_SECONDS * self.entries  # twice that on an expander, for cache misses
            require_time("Finding the cliques", 2 * usual, lambda: usual * (1 + self.is_expander))
            ordering = self._ordering if name == "given" else name
            self._trees[name, seed] = clique_tree(*self._graph, ordering, seed)
        return self._trees[name, seed]

    def whole(self) -> CliqueTree:
        """Each connected component as one clique."""
        self._whole = self._whole or whole_components(*self._graph)
        return self._whole

    def cheapest(
        self,
        seconds: Callable[[CliqueTree], float],
        merging: Callable[[Array], Array] | None = None,
        rival: float = np.inf,
        orderings: int = len(OTHER_ORDERINGS),
    ) -> CliqueTree:
        """The tree of least predicted `seconds`, merged by a cost of each order if one is given.

        `rival` is the time of another method, which limits what other orderings are worth. At
        most so many `orderings` are tried.
        """
        whole, size = self.whole(), self.blocks.vertices + len(self._keys)

        def finished(tree: CliqueTree) -> CliqueTree:
            if merging is not None and tree is not whole:
                require_time("Merging the cliques", rates.TREE_SECONDS * self.entries)
                tree = merge_cliques(tree, merging(np.arange(whole.sizes.max() + 1)))
            return whole if tree.cliques == whole.cliques else tree

        best = finished(first := self.first())
        if not self.is_free or first.columns[-1] == size:
            return best
        least, spent = seconds(best), 0.0
        filling = rates.FILL_SECONDS * float((np.diff(first.columns) ** 2.0).sum())
        for name, seed in OTHER_ORDERINGS[:orderings] if least < HOPELESS * rival else ():
            effort = ORDERING_CALLS * rates.CALL_SECONDS + rates.REORDERING_SECONDS * size
            effort += filling if name == "min-fill" else 0.0
            is_worth = spent + effort < rates.ANALYSIS_SHARE * min(least, rival)
            if is_worth and has_time(effort / TIME_SHARE) and is_available(name):
                spent += effort
                other = finished(self._tree(name, seed))
                if (predicted := seconds(other)) < least:
                    best, least = other, predicted
        return best

    def narrowed(self, tree: CliqueTree, seconds: float) -> CliqueTree:
        """`tree` after so many seconds of annealing, if that is long enough to be worth a start."""
        moves = min(seconds / rates.ROTATION_SECONDS, MOST_MOVES)
        setup = rates.TREE_SECONDS / 2 * self.entries / rates.ROTATION_SECONDS
        has_fill = tree.columns[-1] > self.blocks.vertices + len(self._keys)
        if moves < LEAST_MOVES + setup or not (self.is_free and has_fill):
            return tree
        return clique_tree(*self._graph, annealed(tree, *self.edges, moves))

    def layout(self, tree: CliqueTree) -> Layout:
        if tree not in self._layouts:
            self._layouts[tree] = Layout(self.blocks, tree)
        return self._layouts[tree]


def _edge_keys(problem: Problem) -> Array:
    u, v = vertex_pairs(problem)
    keys = np.sort((u * problem.blocks.vertices + v)[u != v])
    return keys[np.diff(keys, prepend=-1) > 0]
