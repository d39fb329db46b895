"""Reading back a solution of the SDPA file of a problem, undoing what the writer restated."""

from functools import partial

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import SecondOrder
from cdcs_py.conversion.lookups import Lookup, Lookups, dense_lookup
from cdcs_py.errors import InputError
from cdcs_py.io.solutions import read_solution
from cdcs_py.io.source import Source
from cdcs_py.io.standard import RESTATED, Slacks, with_real_cones
from cdcs_py.problem import Blocks, Problem
from cdcs_py.result import Result


def read_exported(problem: Problem, path: Source) -> Lookups:
    """The solution of `problem`, from a file that solves its SDPA form."""
    for block in problem.blocks.types():
        if block not in RESTATED:
            raise InputError(
                f"{path}: no SDPA file can hold this problem's {block.__name__} block."
            )
    stated = Slacks(with_real_cones(problem)).equalities()
    found = read_solution(path, stated)
    if isinstance(found, Result):
        solution = Lookups.of(found)
    else:
        X, y, Z = found
        solution = Lookups(dense_lookup(stated.blocks, X), y, dense_lookup(stated.blocks, Z))
    bounded = (np.isfinite(problem.lower) | np.isfinite(problem.upper)) & (problem.weights > 0)
    y = np.zeros(problem.rows)
    y[bounded] = -problem.sign * solution.y[: np.count_nonzero(bounded)]
    blocks = problem.blocks, stated.blocks
    return Lookups(partial(_x, solution.x, *blocks), y, partial(_z, solution.z, *blocks))


def _x(x: Lookup, blocks: Blocks, stated: Blocks, u: Array, v: Array) -> Array:
    """Entries of X, given the lookup `x` on the `stated` blocks (see `io.standard`)."""
    block, start, u, v = _restated(blocks, stated, u, v)
    values = x(np.where(blocks.are(SecondOrder)[block], start, u), v)
    free = blocks.is_free[block]
    negative = u[free] + blocks.orders[block[free]]
    values[free] -= x(negative, negative)
    return _with_hermitian(x, values, blocks, block, u, v, 0.5)


def _z(z: Lookup, blocks: Blocks, stated: Blocks, u: Array, v: Array) -> Array:
    """The same for Z."""
    block, start, u, v = _restated(blocks, stated, u, v)
    values = z(u, v)
    arrow = (blocks.are(SecondOrder) & (blocks.orders > 1))[block]
    head, tail = arrow & (u == start), arrow & (u > start)
    values[head] += z(u[head] + 1, u[head] + 1)
    values[tail] = 2 * z(start[tail], u[tail])
    return _with_hermitian(z, values, blocks, block, u, v, 1.0)


def _restated(blocks: Blocks, stated: Blocks, u: Array, v: Array) -> tuple[Array, ...]:
    """Each pair's block, then that block's start and the pair's vertices in the file."""
    block = blocks.block_of(u)
    start = stated.starts[block]
    moved = start - blocks.starts[block]
    return block, start, u + moved, v + moved


def _with_hermitian(
    lookup: Lookup, values: Array, blocks: Blocks, block: Array, u: Array, v: Array, weight: float
) -> Array:
    """Hermitian entries from the four quarters of a real block, given the first in `values`."""
    hermitian = blocks.is_hermitian[block]
    if not hermitian.any():
        return values
    n, u, v = blocks.orders[block[hermitian]], u[hermitian], v[hermitian]
    values = values.astype(complex)
    values[hermitian] += lookup(u + n, v + n) + 1j * (lookup(u + n, v) - lookup(u, v + n))
    values[hermitian] *= weight
    return values
