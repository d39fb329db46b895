"""A problem under construction, with its entries addressed by vertex."""

from typing import NamedTuple

import numpy as np

from cdcs_py.arrays import Array, owners
from cdcs_py.blocks import Blocks, Kind
from cdcs_py.problem import Problem


class Terms(NamedTuple):
    """Row `row[k]` has `value[k]` at the vertices `(u[k], v[k])`, and its conjugate opposite."""

    row: Array
    u: Array
    v: Array
    value: Array

    @classmethod
    def of(cls, problem: Problem) -> "Terms":
        entries = problem.entries
        start = problem.blocks.starts[entries.block]
        return cls(
            entries.row.astype(np.int64), start + entries.i, start + entries.j, entries.value
        )

    @classmethod
    def on_diagonal(cls, row: Array | int, vertex: Array, value: Array | float) -> "Terms":
        return cls(*np.broadcast_arrays(row, vertex, vertex, value))

    @classmethod
    def joined(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(*parts)))

    def take(self, chosen: Array) -> "Terms":
        return Terms(*(field[chosen] for field in self))


def coordinates(blocks: Blocks, u: Array, v: Array) -> Terms:
    """A row for each real number in the given entries: all real parts, then the imaginary ones."""
    hermitian = blocks.kinds[owners(blocks.starts)[u]] == Kind.HERMITIAN
    entry = np.concatenate([np.arange(len(u)), np.flatnonzero(hermitian & (u != v))])
    row = np.arange(len(entry))
    value = np.where(row < len(u), 1, 1j) if len(entry) > len(u) else np.ones(len(u))
    return Terms(row, u[entry], v[entry], value)


def extended(blocks: Blocks, kind: Kind, order: int) -> Blocks:
    """`blocks` followed by one more, unless that would be empty."""
    if order == 0:
        return blocks
    return Blocks(np.append(blocks.kinds, kind), np.append(blocks.orders, order))


def assemble(
    blocks: Blocks, terms: Terms, lower: Array, upper: Array, maximize: bool, like: Problem
) -> Problem:
    """The problem with these parts, and the offset and name of `like`."""
    block = owners(blocks.starts)[terms.u]
    i, j = terms.u - blocks.starts[block], terms.v - blocks.starts[block]
    return Problem.from_entries(
        blocks,
        terms.row,
        block,
        i,
        j,
        terms.value,
        lower=lower,
        upper=upper,
        maximize=maximize,
        offset=like.offset,
        name=like.name,
    )
