"""From a solution of the MAX k-CUT relaxation to a partition."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import LONG_SUM_ERROR
from cdcs_py.problem.graph import Graph
from cdcs_py.runtime.compiler import kernel


def default_rounds(graph: Graph) -> int:
    """Fewer on huge graphs, where a round is slow and all rounds give nearly the same weight."""
    return min(max(4, 10**7 // (graph.vertices + graph.edges)), 100)


def best_partition(graph: Graph, factor: Array, k: int, rounds: int, seed: int) -> Array:
    """The best of several roundings of `factor`, each improved until no single move gains.

    A vertex joins the nearest of k random directions, as in Frieze and Jerrum, "Improved
    approximation algorithms for MAX k-CUT and MAX BISECTION". For k = 2 that is a random
    hyperplane. Parts are numbered in the order in which they first occur.
    """
    n, k, random = graph.vertices, min(k, graph.vertices), np.random.default_rng(seed)
    matrix = graph.to_sparse()
    starts, neighbours = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    best, best_value = np.zeros(n, dtype=np.int64), 0.0
    for _ in range(rounds):
        part = (factor @ random.standard_normal((factor.shape[1], k))).argmax(axis=1)
        queue = np.arange(n)
        queued = np.ones(n, dtype=bool)
        _improve((starts, neighbours, matrix.data), part, queue, queued, np.zeros(k))
        if (value := cut_value(graph, part)) > best_value:
            best, best_value = part, value
    _, first, part = np.unique(best, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[part]


def cut_value(graph: Graph, part: Array) -> float:
    return float(np.sum(graph.weight, where=part[graph.u] != part[graph.v]))


@kernel
def _improve(
    graph: tuple[Array, ...], part: Array, queue: Array, queued: Array, load: Array
) -> None:
    """Move each queued vertex to the part that it has least weight to, and queue its neighbours."""
    starts, neighbours, weights = graph
    n = len(part)
    head, waiting = 0, n
    while waiting > 0:
        vertex = queue[head]
        head = (head + 1) % n
        waiting -= 1
        queued[vertex] = False
        for p in range(len(load)):
            load[p] = 0.0
        total = 0.0
        for e in range(starts[vertex], starts[vertex + 1]):
            load[part[neighbours[e]]] += weights[e]
            total += abs(weights[e])
        lightest = part[vertex]
        for p in range(len(load)):
            if load[p] < load[lightest]:
                lightest = p
        if load[part[vertex]] - load[lightest] > LONG_SUM_ERROR * total:  # rounding could cycle
            part[vertex] = lightest
            for e in range(starts[vertex], starts[vertex + 1]):
                if not queued[neighbours[e]]:
                    queue[(head + waiting) % n] = neighbours[e]
                    waiting += 1
                    queued[neighbours[e]] = True
