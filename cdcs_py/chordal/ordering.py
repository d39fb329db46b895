"""Elimination orders. Each lists the vertices of a graph, the first to be eliminated first."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import qdldl
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.base.arrays import Array, owners
from cdcs_py.base.rates import EFFORT, EXPANDER_EFFORT, FILL_SECONDS
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.elimination import Elimination
from cdcs_py.chordal.min_fill import minimum_fill
from cdcs_py.chordal.width import is_expander
from cdcs_py.errors import InputError
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.deadline import may_refuse, require_time

BUSY = 20  # a vertex with this many times its share of the edges costs as much as in minimum fill
_STEP = "Ordering the pattern"


def _size(graph: Adjacency) -> float:
    return graph.vertices + len(graph.neighbors) / 2


def column_lengths(graph: Adjacency) -> Array:
    """Those of the Cholesky factor under minimum degree."""
    return Elimination.of(graph, minimum_degree(graph)).counts.astype(float)


def _require_time_by_degree(graph: Adjacency) -> None:
    """Minimum degree is linear but for expanders, and for vertices of many neighbors that it does
    not set aside as dense."""
    degrees, size = graph.degrees, _size(graph)
    busy = degrees[
        (degrees > BUSY * size / max(len(degrees), 1)) & (degrees**2 < 100 * len(degrees))
    ]
    least = EFFORT["min-degree"] * size + FILL_SECONDS * float(busy @ busy)
    more = EXPANDER_EFFORT * size * graph.vertices
    require_time(_STEP, least + more, lambda: least + more * is_expander(graph))


def minimum_degree(graph: Adjacency) -> Array:
    """Approximate minimum degree (Amestoy, Davis and Duff, 1996), as compiled into qdldl."""
    if may_refuse():
        _require_time_by_degree(graph)
    # qdldl orders the pattern of A + A', but factors only the upper triangle of A. Given the lower
    # one, it has just a diagonal to factor, which takes no time however large the fill.
    edges, diagonal = np.stack([graph.neighbors, owners(graph.starts)]), np.arange(graph.vertices)
    rows, columns = np.hstack([edges[:, edges[0] > edges[1]], [diagonal, diagonal]])
    lower = sparse.csc_matrix((np.ones(len(rows)), (rows, columns)))
    return np.asarray(qdldl.Solver(lower, upper=True).factors()[2], np.int64)


@cache
def metis() -> Any:
    """The pymetis module, or None. It is optional on the platforms for which it has no wheel."""
    try:
        import pymetis
    except ImportError:
        return None
    return pymetis if hasattr(pymetis, "CSRAdjacency") else None


def is_available(ordering: str) -> bool:
    return ordering != "nested-dissection" or metis() is not None


def nested_dissection(graph: Adjacency) -> Array:
    """Multilevel nested dissection by METIS, with a fixed seed."""
    require_time(_STEP, EFFORT["nested-dissection"] * _size(graph))
    pymetis = metis()
    adjacency = pymetis.CSRAdjacency(graph.starts, graph.neighbors)
    order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=0))
    return np.asarray(order, dtype=np.int64)


def _minimum_fill(graph: Adjacency) -> Array:
    most = FILL_SECONDS * graph.vertices**3 / 3
    require_time(_STEP, most, lambda: FILL_SECONDS * (column_lengths(graph) ** 2).sum())
    return minimum_fill(graph)


def _hubs_last(heuristic: Callable[[Adjacency], Array], graph: Adjacency) -> Array:
    """A hub, like the apex of a theta problem, would slow a heuristic down and mislead it."""
    rest, others = graph.restricted(~graph.hubs), np.flatnonzero(~graph.hubs)
    order = others[heuristic(rest)] if len(rest.neighbors) else others
    return np.append(order, np.flatnonzero(graph.hubs))


ORDERINGS: dict[str, Callable[[Adjacency], Array]] = {
    "min-degree": minimum_degree,
    "min-fill": partial(_hubs_last, _minimum_fill),
    "nested-dissection": partial(_hubs_last, nested_dissection),
}


def checked_order(vertices: int, ordering: ArrayLike) -> Array:
    """A caller's own order."""
    wanted = f"ordering: expected each of the integers 0 to {vertices - 1} once"
    try:
        order = np.asarray(ordering)
    except ValueError:
        raise InputError(f"{wanted}, in a flat list.") from None
    if order.shape != (vertices,) or order.dtype.kind not in "iu":
        raise InputError(f"{wanted}, but got {order.dtype} values of shape {order.shape}.")
    absent = np.ones(vertices, dtype=bool)
    absent[order[(order >= 0) & (order < vertices)]] = False
    missing = np.flatnonzero(absent)
    if len(missing):
        raise InputError(f"{wanted}, but {missing[0]} is missing.")
    return order.astype(np.int64)


def maximum_cardinality(graph: Adjacency) -> Array:
    """An order with no fill on any chordal component (Tarjan and Yannakakis, 1984).

    Each component's search starts at a vertex of the highest degree, which ends up in the root.
    """
    n = graph.vertices
    seeds = np.argsort(-graph.degrees, kind="stable")
    order, weight = np.empty(n, dtype=np.int64), np.zeros(n, dtype=np.int64)
    # Doubly linked rings, one per weight w, each through its own head n + w.
    rings = np.tile(np.arange(n + graph.degrees.max(initial=0) + 2), (2, 1))
    _search((graph.starts, graph.neighbors), seeds, weight, rings, order)
    return order


@fast_kernel
def _search(
    graph: tuple[Array, Array], seeds: Array, weight: Array, rings: Array, order: Array
) -> None:
    (starts, neighbors), after, before = graph, rings[0], rings[1]
    n = len(order)
    top, seed = 0, 0
    for position in range(n - 1, -1, -1):
        while top > 0 and after[n + top] == n + top:
            top -= 1
        while weight[seeds[seed]] < 0:
            seed += 1
        v = after[n + top] if top > 0 else seeds[seed]
        after[before[v]], before[after[v]] = after[v], before[v]
        order[position] = v
        weight[v] = -1
        for k in range(starts[v], starts[v + 1]):
            w = neighbors[k]
            if weight[w] >= 0:
                after[before[w]], before[after[w]] = after[w], before[w]
                weight[w] += 1
                head = n + weight[w]
                after[w] = after[head]
                before[w] = head
                before[after[head]] = w
                after[head] = w
        top += 1
