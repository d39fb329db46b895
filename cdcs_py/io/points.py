"""A result's matrices as entries, for the formats that list them."""

from collections.abc import Callable

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.problem import Entries
from cdcs_py.solution.solution import Solution


def on_pattern(point: Solution, entries: Callable[[Array, Array], Array]) -> Entries:
    """The point's `primal` or `dual` as entries of the upper triangle, all in row 0."""
    u, v = point.pattern()
    block = point.blocks.block_of(u)
    start = point.blocks.starts[block]
    return Entries(np.zeros_like(u), block, u - start, v - start, entries(u, v)).upper_triangle()


def completed(point: Solution) -> Entries:
    """The whole upper triangle of X: its values on the pattern, and a completion elsewhere."""
    blocks, parts = point.blocks, [on_pattern(point, point.primal)]
    known = parts[0].take(np.argsort(parts[0].block, kind="stable"))
    starts = np.searchsorted(known.block, np.arange(len(blocks) + 1))
    for k in np.flatnonzero(point.is_partial()).tolist():
        matrix = point.X[k]
        missing = ~np.tri(blocks.orders[k], dtype=bool)
        own = slice(starts[k], starts[k + 1])
        missing[known.i[own], known.j[own]] = False
        i, j = (index.astype(np.int32) for index in missing.nonzero())
        parts.append(
            Entries(np.zeros_like(i), np.full_like(i, k), i, j, matrix.complete()[missing])
        )
    return Entries.joined(*parts)
