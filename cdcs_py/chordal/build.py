"""Clique trees of a sparsity pattern, given as the edges `(u[k], v[k])` in either triangle."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.chordal.adjacency import Adjacency, vertex_pairs
from cdcs_py.chordal.components import components
from cdcs_py.chordal.elimination import Elimination
from cdcs_py.chordal.ordering import ORDERINGS, checked_order, is_available, maximum_cardinality
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError


def clique_tree(
    vertices: int,
    u: ArrayLike,
    v: ArrayLike,
    ordering: str | ArrayLike = "min-degree",
    seed: int = 0,
) -> CliqueTree:
    """The clique tree of a chordal extension of the pattern.

    `ordering` is one of `ORDERINGS`, or the vertices in order of elimination. The named
    orderings add no fill to a connected component that is already chordal. Each `seed` breaks their
    ties in another way.
    """
    graph = Adjacency.of(vertices, u, v)
    if not isinstance(ordering, str):
        return _eliminate(graph, checked_order(vertices, ordering)).clique_tree()
    if ordering not in ORDERINGS:
        raise InputError(
            f"ordering: {ordering!r} is unknown; use {', '.join(map(repr, ORDERINGS))} "
            "or a permutation of the vertices."
        )
    if not is_available(ordering):
        raise InputError(
            f"ordering: {ordering!r} needs pymetis 2025.2 or later. Choose another ordering, or "
            'in the project\'s folder run pip install ".[metis]".'
        )
    heuristic = partial(_shuffled, ORDERINGS[ordering], seed) if seed else ORDERINGS[ordering]
    return _reduce_fill(graph, heuristic).clique_tree()


def whole_components(vertices: int, u: ArrayLike, v: ArrayLike) -> CliqueTree:
    """One clique per connected component, with its vertices ascending."""
    return as_cliques(components(vertices, *vertex_pairs(vertices, u, v)))


def as_cliques(part: Array) -> CliqueTree:
    """One clique for each part of the vertices. The parts are numbered by their lowest vertex."""
    first = offsets(np.bincount(part))
    order = np.argsort(part, kind="stable")
    return CliqueTree(order, first, first, np.arange(len(part)), np.full(len(first) - 1, -1))


def _reduce_fill(graph: Adjacency, heuristic: Callable[[Adjacency], Array]) -> Elimination:
    """Keep the perfect order of each chordal component, and give the others to the heuristic."""
    search = _eliminate(graph, maximum_cardinality(graph))
    filled = (search.fill() > 0)[graph.component]
    if not filled.any():
        return search
    reordered = np.flatnonzero(filled)[heuristic(graph.restricted(filled))]
    return _eliminate(graph, np.concatenate([search.order[~filled[search.order]], reordered]))


def _shuffled(heuristic: Callable[[Adjacency], Array], seed: int, graph: Adjacency) -> Array:
    labels = np.random.default_rng(seed).permutation(graph.vertices)
    return np.argsort(labels)[heuristic(graph.relabelled(labels))]


def _eliminate(graph: Adjacency, order: Array) -> Elimination:
    return Elimination.of(graph, order[np.argsort(graph.component[order], kind="stable")])
