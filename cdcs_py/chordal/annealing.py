"""Narrower cliques, by simulated annealing on the top of an elimination tree.

The tree form's work grows with the sixth power of a clique's order, so a few vertices less in the
widest cliques repay a long search. A move is a *rotation*: a vertex and its parent change places in
the order. Only the parent's column changes, so the move's cost is known at once.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from cdcs_py.base.arrays import Array, inverse, ranges
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.simd import address, intrinsic, shift

# A longer search takes in more vertices: so many up to each number of moves.
CORES = (3e6, 512), (2e7, 1024), (math.inf, 2048)
# Temperatures are in units of what one more neighbor costs the widest vertex. The first grows with
# the moves that there are to cool with, since with a fixed one the trees of large meshed grids cost
# up to a fifth more. Beyond its range, the separators that the search was given melt.
HOT, HOT_RANGE, COLD, STAGES = 4.0, (3.0, 9.0), 0.5, 36
QUENCH = 0.2, 0.1, 0.05, 0.01  # the last stages, in which nearly all moves descend
# A vertex with d later neighbors takes time like d ** 5. The search is steered by a flatter cost,
# which also moves the narrow cliques that stand in the way of the wide ones.
TRUE_POWER, STEERING_POWER = 5, 2
RUN = 32  # the most moves of one vertex in a row, so that all get their turn


class _Forest(NamedTuple):
    """An elimination tree. Sets of vertices are rows of bits, and -1 ends a list."""

    adjacent: Array
    later: Array  # each vertex's later neighbors in the filled graph; one more row is spare
    degree: Array  # their number
    parent: Array
    child: Array  # the first one
    sibling: Array


def annealed(tree: CliqueTree, u: Array, v: Array, moves: float) -> Array:
    """An order for the graph with edges `(u[k], v[k])` that is at least as good as the tree's."""
    inside = _widest_cliques(tree, next(core for most, core in CORES if moves <= most))
    chosen = np.flatnonzero(inside[tree.owner])
    if len(chosen) == 0:
        return tree.order
    top = _top(tree, inside, chosen, tree.position[u], tree.position[v])
    degrees, widest = np.arange(len(chosen) + 2.0), max(top.degree.max(), 1)
    costs = (degrees / widest) ** STEERING_POWER * widest / STEERING_POWER
    true = degrees**TRUE_POWER
    least, parent = true[top.degree].sum(), top.parent.copy()
    random = np.array([88172645463325252], dtype=np.uint64)
    hot = np.clip(HOT * (moves / 1e6) ** 0.2, *HOT_RANGE)
    temperatures = np.append(np.geomspace(hot, COLD, STAGES), QUENCH)
    for temperature in temperatures:
        _anneal(top, costs, temperature, int(moves / len(temperatures)), random)
        if (cost := true[top.degree].sum()) < least:
            least = cost
            parent = top.parent.copy()
    depth, above = (parent >= 0).astype(np.int64), parent
    while (above >= 0).any():  # each pass doubles the jumps
        depth = depth + np.append(depth, 0)[above]
        above = np.append(above, -1)[above]
    rest = np.flatnonzero(~inside[tree.owner])
    return tree.order[np.append(rest, chosen[np.argsort(-depth, kind="stable")])]


def _widest_cliques(tree: CliqueTree, vertices: int) -> Array:
    """A mask of the cliques to be reordered: wide ones, and all their ancestors."""
    widest = tree.sizes.copy()
    _carry_up(tree.parent, widest)
    ranked = np.lexsort((-np.arange(tree.cliques), -widest))
    return (np.cumsum(np.diff(tree.first)[ranked]) <= vertices)[inverse(ranked)]


def _top(tree: CliqueTree, inside: Array, chosen: Array, u: Array, v: Array) -> _Forest:
    """Each subtree that hangs below the chosen positions leaves a clique among them."""
    n, label = len(chosen), np.full(tree.vertices, -1)
    label[chosen] = np.arange(n)

    def bits(rows: Array, columns: Array, count: int) -> Array:
        sets = np.zeros((count, -(-n // 512) * 8), dtype=np.uint64)
        np.bitwise_or.at(
            sets, (rows, columns >> 6), np.uint64(1) << (columns & 63).astype(np.uint64)
        )
        return sets

    edge = (label[u] >= 0) & (label[v] >= 0)
    u, v = label[u[edge]], label[v[edge]]
    hanging = np.flatnonzero(~inside & (tree.parent >= 0) & inside[tree.parent])
    sizes = (tree.sizes - np.diff(tree.first))[hanging]
    starts = tree.starts[hanging + 1] - sizes
    first = label[tree.members[ranges(starts, sizes)]].repeat(sizes.repeat(sizes))
    second = label[tree.members[ranges(starts.repeat(sizes), sizes.repeat(sizes))]]
    adjacent = bits(np.concatenate([u, v, first]), np.concatenate([v, u, second]), n)
    top = _Forest(adjacent, bits(u[:0], u[:0], n + 1), *np.full((4, n), -1))
    _eliminate(top)
    return top


@fast_kernel
def _carry_up(parent: Array, widest: Array) -> None:
    for clique in range(len(parent)):
        if parent[clique] >= 0:
            widest[parent[clique]] = max(widest[parent[clique]], widest[clique])


@intrinsic
def _ones(_: Any, word: Any) -> Any:
    return types.int64(word), lambda _, builder, __, values: builder.ctpop(values[0])


@inlined
def _bit(v: int) -> Any:
    return np.uint64(1) << np.uint64(v & 63)


@inlined
def _row(sets: Array, v: int) -> Any:
    return shift(address(sets), v * sets.shape[1])


@inlined
def _unite(out: Any, other: Any, words: int) -> None:
    for w in range(words):
        out[w] |= other[w]


@inlined
def _count(bits: Any, words: int) -> int:
    total = 0
    for w in range(words):
        total += _ones(bits[w])
    return total


@inlined
def _adopt(top: _Forest, parent: int, child: int) -> None:
    top.parent[child] = parent
    if parent >= 0:
        top.sibling[child], top.child[parent] = top.child[parent], child


@fast_kernel
def _eliminate(top: _Forest) -> None:
    """Fill in the tree of the vertices in their present order."""
    n, words = top.adjacent.shape
    for v in range(n):
        own = _row(top.later, v)
        _unite(own, _row(top.adjacent, v), words)
        for w in range(v >> 6):
            own[w] = 0
        own[v >> 6] &= ~(_bit(v) | (_bit(v) - np.uint64(1)))
        top.degree[v] = _count(own, words)
        for w in range(words):
            if own[w]:
                parent = 64 * w + _ones(~own[w] & (own[w] - np.uint64(1)))
                _adopt(top, parent, v)
                _unite(_row(top.later, parent), own, words)
                break


@inlined
def _after_rotation(top: _Forest, v: int, u: int) -> int:
    """Put into the spare row the later neighbors that u would have below its child v."""
    n, words = top.adjacent.shape
    new, adjacent, old = _row(top.later, n), _row(top.adjacent, u), _row(top.later, u)
    for w in range(words):
        new[w] = adjacent[w] & old[w]
    for above in (u, v):
        c = top.child[above]
        while c >= 0:
            if c != v and _row(top.later, c)[u >> 6] & _bit(u):
                _unite(new, _row(top.later, c), words)
            c = top.sibling[c]
    new[v >> 6] |= _bit(v)
    new[u >> 6] &= ~_bit(u)
    return _count(new, words)


@inlined
def _rotate(top: _Forest, v: int, u: int, degree: int) -> None:
    """Each child of the two stays with u, or goes to it, if it is a neighbor of u."""
    n, words = top.adjacent.shape
    for w in range(words):
        _row(top.later, v)[w], _row(top.later, u)[w] = _row(top.later, u)[w], _row(top.later, n)[w]
    top.degree[v], top.degree[u] = top.degree[u], degree
    above = top.parent[u]
    lists = top.child[u], top.child[v], top.child[above] if above >= 0 else -1
    top.child[u] = top.child[v] = -1
    for c in lists[:2]:
        while c >= 0:
            following = top.sibling[c]
            if c != v:
                _adopt(top, u if _row(top.later, c)[u >> 6] & _bit(u) else v, c)
            c = following
    top.parent[v], top.sibling[v], c = above, top.sibling[u], lists[2]
    if c == u:
        top.child[above] = v
    elif c >= 0:
        while top.sibling[c] != u:
            c = top.sibling[c]
        top.sibling[c] = v
    _adopt(top, v, u)


@inlined
def _uniform(random: Array) -> float:
    """Marsaglia's xorshift generator."""
    state = random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    random[0] = state
    return float(state >> np.uint64(11)) * 0.5**53


@fast_kernel
def _anneal(top: _Forest, costs: Array, temperature: float, moves: int, random: Array) -> None:
    """A vertex goes on up or down for as long as its moves are accepted, since most are neutral."""
    while moves > 0:
        moving = int(_uniform(random) * len(top.parent))
        rising = _uniform(random) < 0.5
        for _ in range(RUN):
            moves -= 1
            v = moving
            u = top.parent[moving]
            if not rising:
                v = top.child[moving]
                u = moving
                while v >= 0 and top.sibling[v] >= 0 and _uniform(random) < 0.5:
                    v = top.sibling[v]
            if v < 0 or u < 0:
                break
            degree = _after_rotation(top, v, u)
            rise = costs[degree] - costs[top.degree[v]]
            if rise > 0 and _uniform(random) > math.exp(-rise / temperature):
                break
            _rotate(top, v, u, degree)
