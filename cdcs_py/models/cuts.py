"""MAX k-CUT: the relaxation of Frieze and Jerrum, and a cut rounded from it."""

from typing import Any

import numpy as np

from cdcs_py.blocks import PSD
from cdcs_py.models.arguments import require_count
from cdcs_py.models.graphs import as_graph
from cdcs_py.problem import OBJECTIVE, Problem


def max_cut_problem(graph: Any, k: int = 2) -> Problem:
    """Maximize `(k - 1) / (2 k) <L, X>` with a unit diagonal, where L is the Laplacian.

    The first rows fix the diagonal. For `k > 2`, one more row for each edge says
    `X[u, v] >= -1 / (k - 1)`.
    """
    k = require_count("k", k, 2)
    graph = as_graph(graph)
    n, u, v = graph.vertices, graph.u, graph.v
    vertex, bounded = np.arange(n), graph.edges if k > 2 else 0
    weight = (k - 1) / (2 * k) * graph.weight
    degree = np.bincount(u, weight, n) + np.bincount(v, weight, n)
    return Problem.from_entries(
        PSD(n),
        np.concatenate([np.full(n + graph.edges, OBJECTIVE), np.arange(n + bounded)]),
        0,
        np.concatenate([vertex, u, vertex, u[:bounded]]),
        np.concatenate([vertex, v, vertex, v[:bounded]]),
        np.concatenate([degree, -weight, np.ones(n), np.full(bounded, 0.5)]),
        lower=np.repeat([1, -1 / (k - 1)], [n, bounded]),
        upper=np.repeat([1, np.inf], [n, bounded]),
        maximize=True,
        name=graph.name,
    )
