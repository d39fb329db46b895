"""Steps that remove rows of a cone program which only repeat others, or say nothing.

Rows are compared through a probe, their value at one fixed random point: equal rows give equal
probes to the last bit, and rows that differ by more than rounding do not.
"""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array, offsets, ranges, triangle
from cdcs_py.cones.block import Kind
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram
from cdcs_py.errors import InputError
from cdcs_py.presolve.far import ENDLESS
from cdcs_py.presolve.form import embed


def with_finite_bounds(program: ConeProgram) -> ConeProgram:
    """An infinite bound becomes a far one, whose row still shows the size of its coefficients."""
    infinite = np.count_nonzero(program.h[program.layout.nonnegative] == np.inf)
    if infinite != np.count_nonzero(~np.isfinite(program.h)):
        raise InputError(
            "A constraint of the model holds an infinite constant. Only an inequality that always "
            "holds, such as x <= inf, may have one."
        )
    return replace(program, h=program.h.clip(max=ENDLESS)) if infinite else program


def restore_hermitian(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    """Replace each real block `[[R, -I], [I, R]]` by the Hermitian block `R + iI`.

    CVXPY states complex constraints that way. Every entry then occurs twice, so none would look
    unused. CVXPY also needs the block's multiplier to have the same form, which a solution of the
    real block need not have.
    """
    layout = program.layout
    data = np.stack([_probe(program), program.h])
    kinds, orders = layout.kinds.copy(), layout.orders.copy()
    even = layout.matrices[orders[layout.matrices] % 2 == 0]
    half = orders[even] // 2
    corner, middle = layout.starts[even], layout.coordinates(even, half, half)
    even = even[(data[:, corner] == data[:, middle]).all(axis=0)]

    parts: list[tuple[Array, ...]] = []
    for order in np.unique(orders[even]):
        blocks = even[layout.orders[even] == order]
        first, second, sign, diagonal = _quadrants(order // 2)
        start = layout.starts[blocks, None]
        values = data[:, start + first]
        mirrored = (values == sign * data[:, start + second]).all(axis=(0, 2))
        mirrored &= ~data[:, start + diagonal].any(axis=(0, 2))
        imaginary = values[:, :, sign < 0].any(axis=(0, 2))
        orders[blocks[mirrored]] //= 2
        kinds[blocks[mirrored & imaginary]] = Kind.HERMITIAN
        parts.append((blocks[mirrored & imaginary], first, second, sign))
        parts.append((blocks[mirrored & ~imaginary], *(a[sign > 0] for a in (first, second, sign))))
    if np.array_equal(orders, layout.orders):
        return program, lambda answer: answer

    halved = layout.with_orders(orders, kinds)
    source = ranges(layout.starts[:-1], halved.sizes)
    mirror, signs = source.copy(), np.ones(halved.size)
    for blocks, first, second, sign in parts:
        target = halved.starts[blocks, None] + np.arange(len(first))
        start = layout.starts[blocks, None]
        source[target] = start + first
        mirror[target] = start + second
        signs[target] = sign

    def undo(answer: Answer) -> Answer:
        s, z = embed(answer.s, source, layout.size), embed(answer.z / 2, source, layout.size)
        s[mirror] = signs * answer.s
        z[mirror] += signs * answer.z / 2
        return answer._replace(s=s, z=z)

    return replace(program, layout=halved, G=program.G[source], h=program.h[source]), undo


def drop_implied_blocks(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    """Drop a matrix block that is another, or its real part, plus a nonnegative diagonal.

    `X >> 0` or `X >> I` on a variable declared PSD makes such a pair, which uses every entry twice.
    Of two equal blocks the later stays: it is the user's own, whose multiplier can be asked for.
    """
    layout, blocks = program.layout, program.layout.matrices
    orders = layout.orders[blocks]
    if len(np.unique(orders)) == len(orders):
        return program, lambda answer: answer
    probe = _probe(program)
    real = probe[ranges(layout.starts[blocks], triangle(orders))]
    fingerprint = np.add.reduceat(real, offsets(triangle(orders))[:-1])
    index = ranges(np.zeros_like(orders), orders)
    diagonal = layout.coordinates(np.repeat(blocks, orders), index, index)
    trace = np.add.reduceat(program.h[diagonal], offsets(orders)[:-1])

    ranked = np.lexsort((-blocks, ~layout.is_hermitian[blocks], trace, fingerprint, orders))
    leads = np.ones(len(blocks), dtype=bool)
    leads[1:] = (np.diff(fingerprint[ranked]) != 0) | (np.diff(orders[ranked]) != 0)
    follower, leader = blocks[ranked][~leads], blocks[ranked][leads][np.cumsum(leads) - 1][~leads]
    fits = layout.is_hermitian[leader] | ~layout.is_hermitian[follower]
    follower, leader, sizes = follower[fits], leader[fits], layout.sizes[follower[fits]]

    own, other = ranges(layout.starts[follower], sizes), ranges(layout.starts[leader], sizes)
    excess = program.h[own] - program.h[other]
    differs = np.where(np.isin(own, diagonal), excess < 0, excess != 0)
    differs |= probe[own] != probe[other]
    kept = np.ones(len(layout.kinds), dtype=bool)
    kept[follower] = np.logical_or.reduceat(differs, offsets(sizes)[:-1])
    return _without(program, kept)


def _probe(program: ConeProgram) -> Array:
    return program.G @ np.random.default_rng(0).uniform(1, 2, len(program.c))


def _quadrants(n: int) -> tuple[Array, Array, Array, Array]:
    """Where a real block of order 2n holds each coordinate of the Hermitian one.

    Returns its first place, its second, the sign there, and the places of I's zero diagonal.
    """
    j, i = np.tril_indices(n)
    low, high, vertex = i[i < j], j[i < j], np.arange(n)
    first = np.concatenate([triangle(j) + i, triangle(n + low) + high])
    second = np.concatenate([triangle(n + j) + n + i, triangle(n + high) + low])
    return first, second, np.repeat([1.0, -1.0], [len(i), len(low)]), triangle(n + vertex) + vertex


def _without(program: ConeProgram, kept: Array) -> tuple[ConeProgram, UndoProgram]:
    """Drop the blocks that are not marked, with zero multipliers."""
    if kept.all():
        return program, lambda answer: answer
    layout = program.layout
    rows = np.flatnonzero(np.repeat(kept, layout.sizes))

    def undo(answer: Answer) -> Answer:
        s = program.h + program.G @ answer.x
        s[rows] = answer.s
        return answer._replace(s=s, z=embed(answer.z, rows, layout.size))

    return replace(program, layout=layout.take(kept), G=program.G[rows], h=program.h[rows]), undo
