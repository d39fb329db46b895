"""A proof of infeasibility in exact arithmetic, for a small problem whose data are exact.

Where the only rays are huge, their rounding errors exceed what the usual test allows, although
`-A*(y)` is definite. Whether it is can be decided in integers. That means something only if the
data hold no such errors themselves, as integers and other numbers of few binary digits do not.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.problem import OBJECTIVE, Problem, vertex_pairs

# The integers grow with the order. Up to these sizes a proof takes some hundredths of a second.
MOST_VERTICES, MOST_ENTRIES = 40, 20_000
# It gets each ray with a residual below this. The rounding errors of a huge ray can be that large,
# and so can those of its gain.
EXACTLY_FROM = 1e-4


def is_exact_and_small(problem: Problem) -> bool:
    """Whether `proves_infeasible` applies. It takes real matrices and single numbers."""
    blocks, (row, _, _, _, value) = problem.blocks, problem.entries
    if blocks.vertices > MOST_VERTICES or len(value) > MOST_ENTRIES:
        return False
    if (blocks.is_vector_cone | blocks.is_hermitian).any():
        return False
    data = np.concatenate([value[row != OBJECTIVE], problem.lower, problem.upper])
    return bool((data.astype(np.float32) == data).all())


def proves_infeasible(problem: Problem, y: Array) -> bool:
    """Whether an admissible `y` has a positive bound, and `-A*(y)` lies in the dual cones."""
    sides = np.where(y > 0, problem.lower, np.where(y < 0, problem.upper, 0.0))
    if not np.isfinite(y).all() or not (weights := _integers(y)) @ _integers(sides) > 0:
        return False
    blocks, (row, _, _, _, value) = problem.blocks, problem.entries
    body = row != OBJECTIVE
    u, v = (end[body] for end in vertex_pairs(problem))
    Z = np.zeros((blocks.vertices,) * 2, dtype=object)
    np.subtract.at(Z, (u, v), weights[row[body]] * _integers(value[body]))
    if Z.diagonal()[blocks.by_vertex(blocks.is_free)].any():
        return False
    return _is_semidefinite(Z + np.triu(Z, 1).T)


def _integers(values: Array) -> Array:
    """Python's integers, which are the values times one power of two."""
    fractions, exponents = np.frexp(values)
    digits = np.ldexp(fractions, np.finfo(float).nmant + 1).astype(np.int64)
    return digits.astype(object) << (exponents - exponents.min(initial=0)).astype(object)


def _is_semidefinite(Z: Array) -> bool:
    """By Bareiss's elimination, whose divisions leave no remainder."""
    last = 1
    while len(Z):
        pivot, column, Z = Z[0, 0], Z[1:, 0], Z[1:, 1:]
        if pivot < 0 or (pivot == 0 and column.any()):
            return False
        if pivot > 0:
            Z = (pivot * Z - np.outer(column, column)) // last
            last = pivot
    return True
