"""A result's matrices as entries, for the formats that list them."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.problem import Entries
from cdcs_py.solution.solution import CliqueSolution


def on_pattern(point: CliqueSolution, values: Array) -> Entries:
    """The point's `x` or `z` as entries of the upper triangle, all in row 0."""
    u, v = point.tree.entries()
    block = point.blocks.block_of(u)
    start = point.blocks.starts[block]
    return Entries(np.zeros_like(u), block, u - start, v - start, values).upper_triangle()


def completed(point: CliqueSolution) -> Entries:
    """The whole upper triangle of X: its values on the pattern, and a completion elsewhere."""
    blocks, parts = point.blocks, [on_pattern(point, point.x)]
    for k in np.flatnonzero(point.is_partial()).tolist():
        matrix = point.X[k]
        u, v = matrix.tree.entries()
        missing = ~np.tri(blocks.orders[k], dtype=bool)
        missing[u, v] = missing[v, u] = False
        i, j = (index.astype(np.int32) for index in missing.nonzero())
        parts.append(
            Entries(np.zeros_like(i), np.full_like(i, k), i, j, matrix.complete()[missing])
        )
    return Entries.joined(*parts)
