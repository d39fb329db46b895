"""Symbolic elimination: from a graph and an order to the clique tree of the filled graph.

Time is near-linear in the edges and the cliques' total order, however much fill there is.
"""

from dataclasses import dataclass

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets, owners
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.tree import CliqueTree, postorder
from cdcs_py.runtime.compiler import fast_kernel

Ordered = tuple[Array, Array, Array, Array]  # starts and neighbors; an order and its inverse


@dataclass(frozen=True, eq=False)
class Elimination:
    """By position: the parent in the elimination tree, and the Cholesky factor's column counts."""

    graph: Adjacency
    order: Array
    parent: Array
    counts: Array

    @classmethod
    def of(cls, graph: Adjacency, order: Array) -> "Elimination":
        n, position = graph.vertices, inverse(order)
        ordered, parent = (graph.starts, graph.neighbors, order, position), np.full(n, -1)
        _parents(ordered, parent.copy(), parent)
        counts = np.zeros(n, dtype=np.int64)
        visits, links, latest = inverse(postorder(parent)), np.arange(n), np.full(n, -1)
        _counts(ordered, parent, visits, links, latest, counts)
        return cls(graph, order, parent, counts)

    def fill(self) -> Array:
        """By connected component, the number of edges that the elimination adds."""
        excess = self.counts - 1 - self.graph.degrees[self.order] / 2
        return np.bincount(self.graph.component[self.order], excess)

    def supernodes(self) -> tuple[Array, Array, Array]:
        """The clique that owns each position; and by clique, in postorder, its parent and size."""
        n = self.graph.vertices
        top, widest, heir = np.arange(n), self.counts.copy(), np.full(n, -1)
        _supernodes(self.parent, self.counts, widest, heir, top)

        # Number the supernodes by their top vertex, then again in postorder.
        is_top = top == np.arange(n)
        tops, node = np.flatnonzero(is_top), (np.cumsum(is_top) - 1)[top]
        above = np.where(self.parent[tops] < 0, -1, node[self.parent[tops]])
        place = postorder(above)
        listed, clique = inverse(place), place[node]
        return clique, np.where(above < 0, -1, place[above])[listed], widest[tops[listed]]

    def clique_tree(self) -> CliqueTree:
        """Needs an order that takes the components in turn, by their lowest vertex."""
        graph, (clique, parent, sizes) = self.graph, self.supernodes()
        first, starts = offsets(np.bincount(clique)), offsets(sizes)
        order = self.order[np.argsort(clique, kind="stable")]

        members, ends = np.empty(starts[-1], dtype=np.int64), starts[:-1].copy()
        ordered = graph.starts, graph.neighbors, order, inverse(order)
        _members(ordered, owners(first), parent, np.full_like(parent, -1), ends, members)
        return CliqueTree(order, first, starts, members, parent)


@fast_kernel
def _parents(graph: Ordered, ancestor: Array, parent: Array) -> None:
    """Liu's algorithm (1986), with path compression."""
    starts, neighbors, order, position = graph
    for i in range(len(order)):
        for k in range(starts[order[i]], starts[order[i] + 1]):
            j = position[neighbors[k]]
            while 0 <= j < i:
                higher = ancestor[j]
                ancestor[j] = i
                if higher < 0:
                    parent[j] = i
                j = higher


@fast_kernel
def _counts(
    graph: Ordered, parent: Array, visits: Array, links: Array, latest: Array, counts: Array
) -> None:
    """After Gilbert, Ng and Peyton (1994). Row i of the factor is a subtree with root i.

    It puts +1 on each of its nonzeros in the graph, -1 where two successive ones' paths meet, and
    -1 above i. The sum over the descendants of j is then 1 if j is in the row, and otherwise 0.
    """
    starts, neighbors, order, position = graph
    for j in visits:
        stop = starts[order[j] + 1]
        for k in range(starts[order[j]], stop + 1):
            i = position[neighbors[k]] if k < stop else j
            if i >= j:
                counts[j] += 1
                meeting = latest[i]
                latest[i] = j
                if meeting >= 0:
                    while links[meeting] != meeting:
                        links[meeting] = links[links[meeting]]
                        meeting = links[meeting]
                    counts[meeting] -= 1
        if parent[j] >= 0:
            links[j] = parent[j]
            counts[parent[j]] += counts[j] - 1


@fast_kernel
def _supernodes(parent: Array, counts: Array, widest: Array, heir: Array, top: Array) -> None:
    """After Pothen and Sun (1990): a vertex joins a child whose column holds all of its own.

    Among several it takes the one in the largest clique, which draws that clique to the root.
    """
    for j in range(len(parent)):
        p = parent[j]
        if p >= 0 and counts[j] == counts[p] + 1 and widest[j] >= widest[p]:
            heir[p] = j
            widest[p] = widest[j]
    for j in range(len(parent) - 1, -1, -1):
        if heir[j] >= 0:
            top[heir[j]] = top[j]


@fast_kernel
def _members(
    graph: Ordered, owner: Array, parent: Array, latest: Array, ends: Array, members: Array
) -> None:
    """A vertex lies in every clique on the way up from an earlier neighbor's to its own."""
    starts, neighbors, order, position = graph
    for i in range(len(order)):
        home = owner[i]
        members[ends[home]] = i
        ends[home] += 1
        for k in range(starts[order[i]], starts[order[i] + 1]):
            clique = owner[position[neighbors[k]]]
            while clique < home and latest[clique] != i:
                members[ends[clique]], latest[clique] = i, i
                ends[clique] += 1
                clique = parent[clique]
