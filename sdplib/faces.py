"""A second opinion on the steps to a face, in plain NumPy and SciPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.problem import OBJECTIVE, Problem

ROUNDING = 3e-14  # the share of its terms by which a sum may miss
CLEAR = 1e-8  # and the share by which a diagonal entry must be positive
LAST_DIGIT = 1e-15  # of the largest bound, by which any bound may be off


def vertices_left(problem: Problem, steps: Sequence[Any], side: str) -> Array | None:
    """Those that the steps leave in their cones; None unless all hold, and are of that side."""
    blocks = problem.blocks
    is_signed = blocks.by_vertex(blocks.is_matrix | blocks.is_nonnegative)
    left = np.ones(blocks.vertices, dtype=bool)
    for step in steps:
        measure = _of_multipliers if side == "primal" else _of_matrix
        if step.side != side or (found := measure(problem, step)) is None:
            return None
        matrix, terms = found
        i, j = terms.tocoo().coords
        values, sizes = matrix[i, j], terms[i, j]
        counts = left[i] & left[j] & ~(blocks.by_vertex(blocks.is_free)[i] & (side == "dual"))
        misses = np.where((i == j) & is_signed[i], -values.real, abs(values))
        if (misses > ROUNDING * sizes)[counts].any():
            return None
        left &= ~(is_signed & (matrix.diagonal().real > CLEAR * terms.diagonal()))
    return left


def _places(problem: Problem) -> tuple[Array, Array]:
    corners = problem.blocks.starts[problem.entries.block]
    return corners + problem.entries.i, corners + problem.entries.j


def _of_multipliers(problem: Problem, step: Any) -> tuple[Any, Any] | None:
    """`-A*(y)` and the sizes of its terms, if the bound of y is not negative."""
    y = problem.sign * step.y
    sides, used = np.where(y > 0, problem.lower, problem.upper)[y != 0], y[y != 0]
    last_digit = LAST_DIGIT * abs(np.clip(0, problem.lower, problem.upper)).max()
    if not np.isfinite(sides).all() or y[np.isfinite(problem.weights)].any():
        return None
    if used @ sides < -abs(used) @ (ROUNDING * abs(sides) + last_digit):
        return None
    terms = -np.append(y, 0.0)[problem.entries.row] * problem.entries.value
    places, shape = _places(problem), (problem.blocks.vertices,) * 2
    return sp.csr_array((terms, places), shape), sp.csr_array((abs(terms), places), shape)


def _of_matrix(problem: Problem, step: Any) -> tuple[Any, Any] | None:
    """X and its magnitudes, if it moves no row towards a bound and does not raise the cost."""
    X, (i, j), (row, *_, value) = step.X, _places(problem), problem.entries
    terms = (value.conj() * X[i, j]).real * np.where(i == j, 1, 2)
    sums, sizes = (
        np.bincount(row - OBJECTIVE, part, problem.rows + 1) for part in (terms, abs(terms))
    )
    bounded = np.isfinite(np.where(sums[1:] > 0, problem.upper, problem.lower))
    misses = np.append(problem.sign * sums[0], abs(sums[1:]) * (bounded & (problem.weights > 0)))
    return (X, abs(X)) if (misses <= ROUNDING * sizes).all() else None
