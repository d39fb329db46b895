"""The greedy order that eliminates next a vertex whose neighbors lack the fewest edges.

It often finds smaller cliques than minimum degree does, which matters since the tree factorization
costs the sixth power of their order. It works on the filled graph itself, and keeps each vertex's
count of triangles up to date.
"""

import heapq
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.runtime.compiler import inner, kernel


class _Filled(NamedTuple):
    """By vertex. Its list is `pool[start : start + length]`, and may hold eliminated vertices."""

    start: Array
    length: Array
    room: Array
    degree: Array
    triangles: Array  # the edges among its neighbors
    gone: Array
    beside: Array  # the last vertex whose list was marked and held it
    changed: Array  # the last vertex whose elimination changed its score


def minimum_fill(graph: Adjacency) -> Array:
    n, degrees = graph.vertices, graph.degrees
    lists = graph.starts[:-1].copy(), degrees.copy(), degrees.copy()
    counts = degrees.copy(), np.zeros(n, dtype=np.int64)
    filled = _Filled(*lists, *counts, np.zeros(n, dtype=bool), np.full(n, -1), np.full(n, -1))
    order = np.empty(n, dtype=np.int64)
    _eliminate(filled, graph.neighbors.copy(), np.empty(n), np.empty_like(order), order)
    return order


@inner
def _missing(filled: _Filled, v: int) -> int:
    return filled.degree[v] * (filled.degree[v] - 1) // 2 - filled.triangles[v]


@inner
def _score(filled: _Filled, v: int) -> float:
    """A wide vertex's fill is discounted, as those with the same neighbors then follow for free."""
    missing, degree = _missing(filled, v), filled.degree[v]
    return missing / (degree + 1.0) ** 0.5


@inner
def _mark(filled: _Filled, pool: Array, v: int) -> None:
    """Drop the eliminated vertices from v's list, and mark the others."""
    end = filled.start[v]
    for k in range(end, end + filled.length[v]):
        if not filled.gone[pool[k]]:
            pool[end] = pool[k]
            filled.beside[pool[k]] = v
            end += 1
    filled.length[v] = end - filled.start[v]


@inner
def _triangles(filled: _Filled, pool: Array, v: int) -> int:
    _mark(filled, pool, v)
    ends = 0
    for k in range(filled.start[v], filled.start[v] + filled.length[v]):
        u = pool[k]
        for e in range(filled.start[u], filled.start[u] + filled.length[u]):
            ends += filled.beside[pool[e]] == v
    return ends // 2


@inner
def _reserve(filled: _Filled, pool: Array, end: int, v: int, more: int) -> tuple[Array, int]:
    """Make room for `more` neighbors of v. `end` is the length of the pool that is in use."""
    start, length = filled.start[v], filled.length[v]
    if length + more <= filled.room[v]:
        return pool, end
    filled.start[v], filled.room[v] = end, 2 * (length + more)
    while len(pool) < end + filled.room[v]:
        pool = np.concatenate((pool, pool))
    for k in range(length):
        pool[end + k] = pool[start + k]
    return pool, end + filled.room[v]


@inner
def _complete(filled: _Filled, pool: Array, v: int, touched: Array) -> int:
    """Join v's neighbors, which `touched` starts with. Add to it every other vertex that gains a
    triangle, and return its length."""
    count = filled.degree[v]
    for i in range(filled.degree[v]):
        if not _missing(filled, v):
            break
        u = touched[i]
        _mark(filled, pool, u)
        for j in range(i + 1, filled.degree[v]):
            w = touched[j]
            common = 0
            if filled.beside[w] == u:
                continue
            for k in range(filled.start[w], filled.start[w] + filled.length[w]):
                x = pool[k]
                if filled.beside[x] == u and not filled.gone[x]:
                    common += 1
                    filled.triangles[x] += 1
                    if filled.changed[x] != v:
                        filled.changed[x], touched[count] = v, x
                        count += 1
            for one, other in ((u, w), (w, u)):
                pool[filled.start[one] + filled.length[one]] = other
                filled.length[one] += 1
                filled.degree[one] += 1
                filled.triangles[one] += common
            filled.beside[w] = u
    return count


@kernel
def _eliminate(filled: _Filled, pool: Array, scores: Array, touched: Array, order: Array) -> None:
    for v in range(len(order)):
        filled.triangles[v] = _triangles(filled, pool, v)
        scores[v] = _score(filled, v)
    heap, end = [(scores[k], k) for k in range(len(order))], len(pool)
    heapq.heapify(heap)
    for position in range(len(order)):
        score, v = heapq.heappop(heap)
        while filled.gone[v] or score != scores[v]:  # an outdated entry
            score, v = heapq.heappop(heap)
        _mark(filled, pool, v)
        degree = filled.degree[v]
        missing = _missing(filled, v)
        for i in range(degree):
            touched[i] = u = pool[filled.start[v] + i]
            filled.changed[u] = v
            pool, end = _reserve(filled, pool, end, u, min(degree, missing))
        count = _complete(filled, pool, v, touched)
        order[position], filled.gone[v] = v, True
        for i in range(count):
            u = touched[i]
            if i < degree:
                filled.degree[u] -= 1
                filled.triangles[u] -= degree - 1
            score = _score(filled, u)
            if score != scores[u] and not filled.gone[u]:
                scores[u] = score
                heapq.heappush(heap, (score, u))
