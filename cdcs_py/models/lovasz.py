"""The Lovász number, in a form as sparse as the graph."""

from typing import Any

import numpy as np

from cdcs_py.cones.block import PSD
from cdcs_py.driver.solver import solve
from cdcs_py.models.graphs import as_graph
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result


def theta(graph: Any, **settings: Any) -> Result:
    """Solve `theta_problem(graph)` with the settings of `solve`. Theta is the `objective`."""
    return solve(theta_problem(graph), **settings)


def theta_problem(graph: Any) -> Problem:
    """Maximize `-<[[I, 1], [1', 0]], X>` with `X[n, n] = 1` and `X[u, v] = 0` on every edge.

    The value is theta. This is Example 2 in Zhang and Lavaei, "Sparse Semidefinite Programs with
    Guaranteed Near-Linear Time Complexity via Dualized Clique Tree Conversion" (2021), negated.
    Weights play no part.
    """
    graph = as_graph(graph)
    n, vertex = graph.vertices, np.arange(graph.vertices)
    row = np.concatenate([np.full(2 * n, OBJECTIVE), np.arange(1 + graph.edges)])
    i = np.concatenate([vertex, vertex, [n], graph.u])
    j = np.concatenate([vertex, np.full(n + 1, n), graph.v])
    value = np.repeat([-1, 1, 0.5], [2 * n, 1, graph.edges])
    b = np.repeat([1.0, 0.0], [1, graph.edges])
    return Problem.from_entries(PSD(n + 1), row, 0, i, j, value, b, maximize=True, name=graph.name)
