"""A lower bound on the largest clique of any chordal extension, in linear time.

A graph of treewidth t has fewer than t edges for each vertex, and contracting edges never raises
the treewidth. So the graph is cut into connected clusters, and the edges between them are counted.
A mesh stays sparse, while an expander becomes nearly complete.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.runtime.compiler import fast_kernel

# An expander's bound is about a quarter of the root of its edges. Meshes stay below the second.
EXPANDING_SHARE, SMALLEST_BOUND = 0.1, 16


def is_expander(graph: Adjacency) -> bool:
    """Whether the graph has no small separators, so that an ordering is slow and gains little."""
    wanted = max(SMALLEST_BOUND, EXPANDING_SHARE * np.sqrt(len(graph.neighbors) / 2))
    return least_clique(graph) >= wanted


def least_clique(graph: Adjacency) -> int:
    """Some clique has at least this order, whatever the ordering."""
    n, edges = graph.vertices, len(graph.neighbors) // 2
    if edges == 0:
        return 1
    count = min(n, int(np.sqrt(edges)) + 1)  # so many clusters have room for half the edges
    queue = np.random.default_rng(0).permutation(n)
    cluster = np.full(n, count)
    cluster[queue[:count]] = np.arange(count)
    _grow(graph.starts, graph.neighbors, queue, count, cluster)
    joined = np.zeros((count + 1, count + 1), dtype=bool)
    joined[np.repeat(cluster, graph.degrees), cluster[graph.neighbors]] = True
    np.fill_diagonal(joined, False)
    return 1 + max(int(np.count_nonzero(joined)) // (2 * count), edges // n, 1)


@fast_kernel
def _grow(starts: Array, neighbors: Array, queue: Array, count: int, cluster: Array) -> None:
    """Search breadth first from the first `count` vertices. Cluster `count` holds the rest."""
    head, tail = 0, count
    while head < tail:
        v = queue[head]
        head += 1
        for k in range(starts[v], starts[v + 1]):
            if cluster[neighbors[k]] == count:
                cluster[neighbors[k]], queue[tail] = cluster[v], neighbors[k]
                tail += 1
