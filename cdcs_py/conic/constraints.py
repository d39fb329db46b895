"""Steps that remove rows of a cone program which only repeat others, or say nothing.

Rows are compared through a probe, their value at one fixed random point: equal rows give equal
probes to the last bit, and rows that differ by more than rounding do not.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets, ranges, triangle
from cdcs_py.cones.block import Kind
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram, embed
from cdcs_py.conic.layout import PackedBlocks
from cdcs_py.errors import InputError
from cdcs_py.prepare.noise import LARGEST_NOISE, is_noise, noise_rows


def drop_infinite_bounds(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    layout, finite = program.layout, np.isfinite(program.h)
    dropped = np.count_nonzero(program.h[layout.nonnegative] == np.inf)
    if dropped != np.count_nonzero(~finite):
        raise InputError(
            "A constraint of the model holds an infinite constant. Only an inequality that always "
            "holds, such as x <= inf, may have one."
        )
    return set_aside(program, ~finite)


def set_aside(program: ConeProgram, dropped: Array) -> tuple[ConeProgram, UndoProgram]:
    """Drop rows that do not bind, but keep their coefficients for `drop_noise` to compare with."""
    rest, undo = without(program, dropped)
    if not dropped.any():
        return rest, undo
    earlier = [] if program.set_aside is None else [program.set_aside]
    rows = sp.vstack([*earlier, program.G[np.flatnonzero(dropped)]], format="csc")
    return replace(rest, set_aside=rows), undo


def drop_noise(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    """Drop linear rows that are mere rounding errors, before a substitution hides that."""
    layout, G, h = program.layout, program.G, program.h
    linear = layout.starts[2]
    suspect = np.zeros(layout.size, dtype=bool)
    suspect[:linear] = abs(h[:linear]) <= LARGEST_NOISE
    suspect[program.squared] = False
    suspect[G.indices[abs(G.data) > LARGEST_NOISE]] = False
    if not (suspect[G.indices].any() or h[suspect].any()):
        return program, lambda answer: answer
    upper = np.where(np.arange(layout.size) < layout.free, -h, np.inf)
    costs = np.minimum(abs(program.c), 1.0)
    rows, lower = G.tocsr(), -h
    if program.set_aside is not None:
        rows = sp.vstack([rows, program.set_aside], format="csr")
        free = np.full(program.set_aside.shape[0], np.inf)
        lower, upper = np.append(lower, -free), np.append(upper, free)
    noise = noise_rows(rows, lower, upper, lambda columns: np.maximum(columns, costs))
    return without(program, noise[: layout.size] & suspect)


def without_noise(program: ConeProgram) -> ConeProgram:
    """With zeros for the constants and costs that are noise; `program` itself, if none is."""
    G, h, c, squared = program.G, program.h, program.c, program.squared
    pull = G.T @ embed(h[squared] / program.softness[squared], squared, len(h))
    rows, columns = (np.sqrt(G.power(2).sum(axis=axis)) for axis in (1, 0))
    in_h = is_noise(h, rows)
    in_c = is_noise(c, columns, abs(pull).max(initial=0.0))
    if not (in_h.any() or in_c.any()):
        return program
    return replace(program, h=np.where(in_h, 0.0, h), c=np.where(in_c, 0.0, c))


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

    halved = PackedBlocks(kinds, orders, layout.alphas)
    source = ranges(layout.starts[:-1], halved.sizes)
    mirror, signs = source.copy(), np.ones(halved.size)
    for blocks, first, second, sign in parts:
        target = halved.starts[blocks, None] + np.arange(len(first))
        start = layout.starts[blocks, None]
        source[target], mirror[target], signs[target] = start + first, start + second, sign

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
    return without(program, np.repeat(~kept, layout.sizes))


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


def without(program: ConeProgram, dropped: Array) -> tuple[ConeProgram, UndoProgram]:
    """Drop the marked rows, with zero multipliers. They are linear, or fill blocks that are no
    triples."""
    if not dropped.any():
        return program, lambda answer: answer
    old, rows = program.layout, np.flatnonzero(~dropped)
    orders, sizes = old.orders.copy(), np.diff(np.searchsorted(rows, old.starts))
    orders[:2] = sizes[:2]
    kept = (sizes > 0) | (np.arange(len(sizes)) < 2)
    layout = PackedBlocks(old.kinds[kept], orders[kept], old.alphas)

    def undo(answer: Answer) -> Answer:
        s = program.h + program.G @ answer.x
        s[rows] = answer.s
        return answer._replace(s=s, z=embed(answer.z, rows, old.size))

    return program.on_rows(rows, layout), undo
