"""Elimination orders. Each lists the vertices of a graph, the first to be eliminated first."""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import qdldl
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.chordal.graph import Graph
from cdcs_py.chordal.min_fill import minimum_fill
from cdcs_py.errors import InputError
from cdcs_py.kernels.compiler import kernel

_AMD_OUT_OF_MEMORY = -1


def minimum_degree(graph: Graph) -> Array:
    """Approximate minimum degree (Amestoy, Davis and Duff), as compiled into qdldl."""
    amd = _amd_routine()
    if amd is None:
        # qdldl orders the pattern of A + A', but factors only the upper triangle of A. Given the
        # lower one, it has just a diagonal to factor, which takes no time however large the fill.
        lower = sparse.tril(graph.adjacency()) + sparse.eye_array(graph.vertices)
        factors = qdldl.Solver(sparse.csc_matrix(lower), upper=True).factors()
        return np.asarray(factors[2], dtype=np.int64)
    order = np.empty(graph.vertices, dtype=np.int64)
    if amd(graph.vertices, graph.starts, graph.neighbors, order, None, None) == _AMD_OUT_OF_MEMORY:
        raise MemoryError("The minimum-degree ordering ran out of memory.")
    return order


@cache
def _amd_routine() -> Any:
    """qdldl's ordering routine, where its build exports it. That for Windows does not."""
    try:
        routine = ctypes.CDLL(qdldl.__file__).amd_l_order
    except (OSError, AttributeError):
        return None
    indices = np.ctypeslib.ndpointer(np.int64, flags="C")
    routine.argtypes = [ctypes.c_int64, indices, indices, indices, ctypes.c_void_p, ctypes.c_void_p]
    return routine if ctypes.sizeof(ctypes.c_long) == 8 else None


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


def nested_dissection(graph: Graph) -> Array:
    """Multilevel nested dissection by METIS, with a fixed seed."""
    pymetis = metis()
    adjacency = pymetis.CSRAdjacency(graph.starts, graph.neighbors)
    order, _ = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=0))
    return np.asarray(order, dtype=np.int64)


def _hubs_last(heuristic: Callable[[Graph], Array], graph: Graph) -> Array:
    """A hub, like the apex of a theta problem, would slow a heuristic down and mislead it."""
    rest, others = graph.restricted(~graph.hubs), np.flatnonzero(~graph.hubs)
    order = others[heuristic(rest)] if len(rest.neighbors) else others
    return np.append(order, np.flatnonzero(graph.hubs))


ORDERINGS: dict[str, Callable[[Graph], Array]] = {
    "min-degree": minimum_degree,
    "min-fill": partial(_hubs_last, minimum_fill),
    "nested-dissection": partial(_hubs_last, nested_dissection),
}


def checked_permutation(vertices: int, ordering: ArrayLike) -> Array:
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


def maximum_cardinality(graph: Graph) -> Array:
    """An order with no fill on any chordal component (Tarjan and Yannakakis).

    Each component's search starts at a vertex of the highest degree, which ends up in the root.
    """
    n = graph.vertices
    seeds = np.argsort(-graph.degrees, kind="stable")
    order, weight = np.empty(n, dtype=np.int64), np.zeros(n, dtype=np.int64)
    # Doubly linked rings, one per weight w, each through its own head n + w.
    after = np.arange(n + graph.degrees.max(initial=0) + 2)
    _search(graph.starts, graph.neighbors, seeds, weight, after, after.copy(), order)
    return order


@kernel
def _search(
    starts: Array,
    neighbors: Array,
    seeds: Array,
    weight: Array,
    after: Array,
    before: Array,
    order: Array,
) -> None:
    n = len(order)
    top, seed = 0, 0
    for rank in range(n - 1, -1, -1):
        while top > 0 and after[n + top] == n + top:
            top -= 1
        while weight[seeds[seed]] < 0:
            seed += 1
        v = after[n + top] if top > 0 else seeds[seed]
        after[before[v]], before[after[v]] = after[v], before[v]
        order[rank], weight[v] = v, -1
        for k in range(starts[v], starts[v + 1]):
            w = neighbors[k]
            if weight[w] >= 0:
                after[before[w]], before[after[w]] = after[w], before[w]
                weight[w] += 1
                head = n + weight[w]
                after[w], before[w] = after[head], head
                before[after[head]] = w
                after[head] = w
        top += 1
