"""The quick test for permutations: colour refinement on the sparse data, without their signs.

Vertices that a symmetry exchanges keep one colour. Most problems soon give each its own.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.structure.hashing import numbered
from cdcs_py.kernels.structure.refinement import refine_colours
from cdcs_py.presolve.effort import WORTHWHILE
from cdcs_py.presolve.symmetry import numbers
from cdcs_py.problem import Problem, vertex_pairs

ROUNDS = 8  # what has not come apart by then is left to the exact search


def may_have_permutations(problem: Problem, weights: Array) -> bool:
    """Whether the colours, each with the weight of one vertex, are fewer by enough."""
    row, (u, v) = problem.entries.row + 1, vertex_pairs(problem)
    scales = numbers.row_scales(problem)
    sizes = numbers.colours(problem.entries.value / scales[row], 1.0)
    rows = np.ones(len(scales), np.uint64)
    rows[1:] = numbers.colours(*numbers.scaled_bounds(problem, scales)).sum(axis=0)
    colours = np.zeros(problem.blocks.vertices, np.uint64)
    count = 0
    for _ in range(ROUNDS):
        refine_colours(row, u, v, sizes, rows, colours)
        firsts = numbered(colours.view(np.int64))[1]
        if weights[firsts].sum() > WORTHWHILE * weights.sum():
            return False
        if count == (count := len(firsts)):
            break
    return True
