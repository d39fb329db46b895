"""A result's matrices as entries, for the formats that list them."""

import numpy as np

from cdcs_py.arrays import Array, owners
from cdcs_py.blocks import Kind
from cdcs_py.entries import Entries, concatenate, upper_triangle
from cdcs_py.errors import InputError
from cdcs_py.problem import Problem
from cdcs_py.result import Point, Result


def require_match(problem: Problem, result: Result, label: str) -> None:
    """Refuse a result whose blocks or rows are not the problem's."""
    blocks, rows = result._point.blocks, len(result.y)
    if blocks != problem.blocks or rows != problem.rows:
        raise InputError(
            f"{label} has blocks {blocks} and {rows:,} rows, but the problem has blocks "
            f"{problem.blocks} and {problem.rows:,} rows."
        )


def on_pattern(point: Point, values: Array) -> Entries:
    """The point's `x` or `z` as entries of the upper triangle, all in row 0."""
    u, v = point.tree.entries()
    block = owners(point.blocks.starts)[u]
    start = point.blocks.starts[block]
    return upper_triangle(Entries(np.zeros_like(u), block, u - start, v - start, values))


def completed(point: Point) -> Entries:
    """The whole upper triangle of X: its values on the pattern, and a completion elsewhere."""
    blocks = point.blocks
    known = np.diff(point.tree.columns[blocks.starts])
    partial = (blocks.kinds >= Kind.PSD) & (known < blocks.orders * (blocks.orders + 1) // 2)
    parts = [on_pattern(point, point.x)]
    for k in np.flatnonzero(partial).tolist():
        matrix = point.X[k]
        u, v = matrix.tree.entries()
        missing = ~np.tri(blocks.orders[k], dtype=bool)
        missing[u, v] = missing[v, u] = False
        i, j = (index.astype(np.int32) for index in missing.nonzero())
        parts.append(
            Entries(np.zeros_like(i), np.full_like(i, k), i, j, matrix.complete()[missing])
        )
    return concatenate(parts)
