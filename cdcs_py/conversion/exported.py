"""Reading back a solution of the SDPA file of a problem, undoing what the writer restated."""

from functools import partial

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import Kind
from cdcs_py.conversion.lookups import Lookup, Lookups
from cdcs_py.io.solutions import read_solution
from cdcs_py.io.source import Source
from cdcs_py.io.standard import Slacks, with_real_cones
from cdcs_py.problem import Problem
from cdcs_py.problem.blocks import Blocks
from cdcs_py.result import Result


def read_exported(problem: Problem, path: Source) -> Lookups:
    """The solution of `problem`, from a file that solves its SDPA form."""
    stated = Slacks(with_real_cones(problem)).equalities()
    found = read_solution(path, stated)
    if isinstance(found, Result):
        solution = Lookups.of(found)
    else:
        solution = Lookups.of_blocks(stated.blocks, *found)
    bounded = np.isfinite(problem.lower) | np.isfinite(problem.upper)
    y = np.zeros(problem.rows)
    y[bounded] = -problem.sign * solution.y[: np.count_nonzero(bounded)]
    blocks = problem.blocks, stated.blocks
    return Lookups(partial(_x, solution.x, *blocks), y, partial(_z, solution.z, *blocks))


def _x(x: Lookup, blocks: Blocks, stated: Blocks, u: Array, v: Array) -> Array:
    kind, order, start, u, v = _restated(blocks, stated, u, v)
    values = x(np.where(kind == Kind.SECOND_ORDER, start, u), v)
    free = kind == Kind.FREE
    negative = (u + order)[free]
    values[free] -= x(negative, negative)
    return _folded(x, values, kind == Kind.HERMITIAN, order, u, v, 0.5)


def _z(z: Lookup, blocks: Blocks, stated: Blocks, u: Array, v: Array) -> Array:
    kind, order, start, u, v = _restated(blocks, stated, u, v)
    values = z(u, v)
    head = (kind == Kind.SECOND_ORDER) & (u == start) & (order > 1)
    tail = (kind == Kind.SECOND_ORDER) & (u > start)
    values[head] += z(u[head] + 1, u[head] + 1)
    values[tail] = 2 * z(start[tail], u[tail])
    return _folded(z, values, kind == Kind.HERMITIAN, order, u, v, 1.0)


def _restated(blocks: Blocks, stated: Blocks, u: Array, v: Array) -> tuple[Array, ...]:
    """Each pair's kind and order, then its block's start and its vertices in the file."""
    block = blocks.block_of(u)
    start = stated.starts[block]
    moved = start - blocks.starts[block]
    return blocks.kinds[block], blocks.orders[block], start, u + moved, v + moved


def _folded(
    lookup: Lookup, values: Array, hermitian: Array, order: Array, u: Array, v: Array, weight: float
) -> Array:
    """Hermitian entries from the four quarters of a real block, given the first in `values`."""
    if not hermitian.any():
        return values
    n, u, v = order[hermitian], u[hermitian], v[hermitian]
    values = values.astype(complex)
    values[hermitian] += lookup(u + n, v + n) + 1j * (lookup(u + n, v) - lookup(u, v + n))
    values[hermitian] *= weight
    return values
