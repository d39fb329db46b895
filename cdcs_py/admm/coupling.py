"""The cost of ADMM's factor, from the way in which the rows share entries."""

import numpy as np

from cdcs_py.base.rates import EFFORT, Work
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.ordering import column_lengths
from cdcs_py.problem import OBJECTIVE, Problem, vertex_pairs


def factor_work(problem: Problem, patience: float) -> Work | None:
    """Its multiply-adds, and as `streamed` its numbers.

    None if counting them would take longer than `patience`, in seconds.
    """
    (u, v), row, m = vertex_pairs(problem), problem.entries.row, problem.rows
    keys = (u * problem.blocks.vertices + v)[row != OBJECTIVE]
    _, entry, uses = np.unique(keys, return_inverse=True, return_counts=True)
    shared = uses[entry] > 1
    if not shared.any():
        return Work()
    dense = Work(products=m**3 / 6, streamed=m * m / 2)
    effort = EFFORT["min-degree"] * (m + np.count_nonzero(shared))
    if dense.seconds() < effort:
        return dense
    if effort > patience:
        return None
    vertex = m + np.cumsum(uses > 1) - 1
    graph = Adjacency.of(int(vertex[-1]) + 1, row[row != OBJECTIVE][shared], vertex[entry[shared]])
    counts = column_lengths(graph)
    return min(dense, Work(products=counts @ counts / 2, streamed=counts.sum()), key=Work.seconds)
