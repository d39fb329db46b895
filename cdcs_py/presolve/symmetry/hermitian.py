"""A Hermitian block `A + iB` as the real one `[[A, -B], [B, A]] / sqrt 2`, and the other way."""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.cones.block import Kind
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.presolve.step import Claim, Reduction
from cdcs_py.problem import Blocks, Entries, Problem
from cdcs_py.problem.entries import canonical
from cdcs_py.solution.mapped import Mapped, Reader


def as_real(problem: Problem) -> Reduction:
    blocks = problem.blocks
    if not blocks.is_hermitian.any():
        return Reduction.none(problem)
    doubling = _Doubling(blocks)
    row, block, i, j, value = problem.entries
    shift = (blocks.orders * blocks.is_hermitian)[block]
    value = value / np.where(shift, SQRT2, 1.0)
    copies = (
        Entries(row, block, i + a * shift, j + b * shift, part).take((shift > 0) | (a == b == 0))
        for a, b, part in (
            (0, 0, value.real),
            (1, 1, value.real),
            (1, 0, value.imag),
            (0, 1, -value.imag),
        )
    )
    entries = canonical(doubling.real, Entries.joined(*copies))
    real = replace(problem, blocks=doubling.real, entries=entries, _cone=None)
    return Reduction(real, {}, doubling.to_complex, doubling.to_real)


def as_hermitian(problem: Problem, is_complex: Array) -> Reduction:
    """The data of the marked blocks must have that form."""
    if not is_complex.any():
        return Reduction.none(problem)
    real = problem.blocks
    kinds = np.where(is_complex, Kind.HERMITIAN, real.kinds)
    doubling = _Doubling(blocks := real.with_orders(real.orders // (1 + is_complex), kinds))
    row, block, i, j, value = problem.entries
    order = blocks.orders[block]
    is_first = i < order  # the first block row says all, and its imaginary part is skew
    is_kept = is_first & ((j < order) | (j - order > i))
    value = value * np.where(is_complex[block], SQRT2, 1.0) * np.where(j < order, 1, -1j)
    entries = canonical(blocks, Entries(row, block, i, j % order, value).take(is_kept))
    hermitian = replace(problem, blocks=blocks, entries=entries)
    return Reduction(hermitian, {}, doubling.to_real, doubling.to_complex)


class _Doubling:
    """Vertex k of `blocks` is `first[k]` of the real ones and, if it is Hermitian, `second[k]`."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, twice = blocks, blocks.is_hermitian
        kinds = np.where(twice, Kind.PSD, blocks.kinds)
        self.real = blocks.with_orders(blocks.orders * (1 + twice), kinds)
        self._first = ranges(self.real.starts[:-1], blocks.orders)
        self._second = self._first + blocks.by_vertex(blocks.orders * twice)
        self._owner = np.empty(self.real.vertices, dtype=np.int64)
        self._owner[self._first] = self._owner[self._second] = np.arange(blocks.vertices)
        self._phase = np.where(self._first[self._owner] == np.arange(self.real.vertices), 1, 1j)
        self._scale = blocks.by_vertex(np.where(twice, SQRT2, 1.0))

    def to_complex(self, claim: Claim) -> Claim:
        def rule(read: Reader, u: Array, v: Array) -> Array:
            a, b, c, d = read(*self._quarters(u, v)).reshape(4, -1)
            return (a + d + 1j * (c - b)) * self._scale[u] / 2

        source = claim.solution
        u, v = (self._owner[end] for end in source.pattern())
        return claim._replace(solution=Mapped(self._blocks, source.y, (u, v), source, rule))

    def to_real(self, claim: Claim) -> Claim:
        def rule(read: Reader, p: Array, q: Array) -> Array:
            u, v = self._owner[p], self._owner[q]
            return (read(u, v) * self._phase[p].conj() * self._phase[q]).real / self._scale[u]

        source = claim.solution
        pairs = self._quarters(*source.pattern())
        return claim._replace(solution=Mapped(self.real, source.y, pairs, source, rule))

    def _quarters(self, u: Array, v: Array) -> tuple[Array, Array]:
        first, second = self._first, self._second
        rows = np.concatenate([first[u], first[u], second[u], second[u]])
        return rows, np.concatenate([first[v], second[v], first[v], second[v]])
