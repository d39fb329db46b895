"""`fronts.factor_front` for a front that outgrows the cache, on all the threads of a crew.

Pivots go a block at a time. The rows below a block are solved with its diagonal part, as strips,
and the products of those strips are then taken off the rest of the front. The strips of the panel's
rows come first, and those of the update's rows start on a new one.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.frontal.fronts import BLOCK, PADDING, Front, column_of, factor_front
from cdcs_py.runtime.chunks import prefetch
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.crew import Crew, piece_of, take
from cdcs_py.runtime.simd import RUN, Doubles, load_run, shift, store_run, zero_run
from cdcs_py.runtime.strips import HEIGHT, RUNS, strip_product

SMALLEST_WIDE_ORDER = 200  # below it, making strips does not pay
# A piece's strips stay in the second cache, and a stage has enough pieces to keep a crew busy.
TALLEST, FEWEST_PIECES = 240, 10
OWN_ROOM = HEIGHT * RUN  # what each thread needs for itself


class _PivotBlock(NamedTuple):
    """`width` pivots from `start` on, and the rows below them, as numbered in the strips."""

    start: int
    width: int
    in_panel: int
    rows: int
    diagonal: Doubles  # the strips of L's diagonal part
    plain: Doubles  # those of L below it
    signed: Doubles  # and of that times the signs


def shared_room(order: int) -> int:
    """What a crew needs for fronts up to this order."""
    if order < SMALLEST_WIDE_ORDER:
        return 0
    return (2 * (order + 3 * HEIGHT) + 2 * BLOCK) * BLOCK + PADDING


def shared_seconds(orders: Array, alone: Array, threads: int) -> Array:
    """The times of fronts on a crew, given those on one thread."""
    serial = np.minimum(SMALLEST_WIDE_ORDER / orders, 1.0)
    return alone * (serial + (1 - serial) / threads)


@inner
def _whole_strips(rows: int) -> int:
    return -(-rows // HEIGHT) * HEIGHT


@inner
def _block(front: Front, start: int, room: Doubles) -> _PivotBlock:
    """The pivots that are left go in blocks of about the same width."""
    left = front.pivots - start
    blocks = max(-(-left // BLOCK), 1)
    width = min(-(-left // (blocks * RUN)) * RUN, left)
    in_panel = _whole_strips(left - width)
    rows = in_panel + _whole_strips(front.order - front.pivots)
    plain = shift(room, 2 * BLOCK * BLOCK + HEIGHT * BLOCK)
    return _PivotBlock(start, width, in_panel, rows, room, plain, shift(plain, rows * width))


@inner
def _in_front(front: Front, block: _PivotBlock, row: int) -> tuple[int, int]:
    """Where a row of the strips is in the front, and how many follow it in the panel or update."""
    if row < block.in_panel:
        row += block.start + block.width
        return row, front.pivots - row
    row += front.pivots - block.in_panel
    return row, front.order - row


@inner
def _factor_diagonal(front: Front, block: _PivotBlock, signs: Doubles, sizes: Doubles) -> float:
    start, n = block.start, block.width
    corner, copy = shift(front.panel, start * (front.order + 1)), shift(block.diagonal, BLOCK**2)
    for j in range(n):
        for i in range(n):
            copy[i + j * n] = corner[i + j * front.order] if i >= j else 0.0
    violation = factor_front(copy, copy, n, n, shift(signs, start), shift(sizes, start))
    for j in range(n):
        for i in range(j, n):
            corner[i + j * front.order] = copy[i + j * n]
        for i in range(j - j % HEIGHT, n, HEIGHT):
            for k in range(0, HEIGHT, RUN):
                strip = shift(block.diagonal, i * n + j * HEIGHT + k)
                store_run(load_run(shift(copy, i + k + j * n)), strip, RUN)
    return violation


@inner
def _solve_strip(
    front: Front, block: _PivotBlock, row: int, signs: Doubles, product: Doubles
) -> None:
    """Turn a strip's part of the block into L, in the panel and in both kinds of strip."""
    n, (first, count) = block.width, _in_front(front, block, row)
    plain, signed = shift(block.plain, row * n), shift(block.signed, row * n)
    for group in range(0, n, RUN):
        own = shift(block.diagonal, (group - group % HEIGHT) * n + group % HEIGHT)
        source = shift(front.panel, first + (block.start + group) * front.order)
        for j in range(RUN * RUNS):
            prefetch(source, (RUN + j // RUNS) * front.order + j % RUNS * RUN)
        strip_product(product, signed, own, group)
        for j in range(group, min(group + RUN, n)):
            factors, target = shift(own, j - group), shift(source, (j - group) * front.order)
            for i in range(0, HEIGHT, RUN):
                run = load_run(shift(target, i)) if i < count else zero_run()
                run -= load_run(shift(product, (j - group) * HEIGHT + i))
                for k in range(group, j):
                    run -= load_run(shift(signed, k * HEIGHT + i)) * factors[k * HEIGHT]
                run *= factors[j * HEIGHT]
                store_run(run, shift(signed, j * HEIGHT + i), RUN)
                run *= signs[block.start + j]
                store_run(run, shift(plain, j * HEIGHT + i), RUN)
                store_run(run, shift(target, i), count - i)


@inner
def _update(front: Front, block: _PivotBlock, low: int, high: int, product: Doubles) -> None:
    """Take the block's product off the rows from `low` to `high`, up to their diagonal."""
    n = block.width
    for group in range(0, high, RUN):
        j, columns = _in_front(front, block, group)
        level = group - group % HEIGHT
        if columns <= 0:
            continue
        right = shift(block.signed, level * n + group - level)
        column = column_of(front, j)
        stride = front.order if j < front.pivots else front.order - front.pivots
        for row in range(max(low, level), high, HEIGHT):
            first, count = _in_front(front, block, row)
            target = shift(column, first)
            for k in range(RUN):
                for i in range(0, HEIGHT + 1, RUN):
                    prefetch(target, k * stride + i)
            strip_product(product, shift(block.plain, row * n), right, n)
            for k in range(min(columns, RUN)):
                for i in range(0, HEIGHT, RUN):
                    if i < count:
                        at = shift(target, k * stride + i)
                        less = load_run(at) - load_run(shift(product, k * HEIGHT + i))
                        store_run(less, at, count - i)


@inner
def raise_sizes(front: Front, low: int, high: int, sizes: Doubles) -> None:
    """To what the diagonal has reached, for the pivots from `low` to `high`."""
    for j in range(low, min(high, front.pivots)):
        sizes[j] = max(sizes[j], abs(front.panel[j + j * front.order]))


@inner
def _height(rows: int) -> int:
    return min(_whole_strips(rows // FEWEST_PIECES + 1), TALLEST)


@inner
def _solve_below(
    front: Front, block: _PivotBlock, signs: Doubles, crew: Crew, own: Doubles
) -> None:
    height = _height(block.rows)
    pieces = -(-block.rows // height)
    while take(crew, pieces):
        piece = piece_of(crew)
        for row in range(piece * height, min((piece + 1) * height, block.rows), HEIGHT):
            _solve_strip(front, block, row, signs, own)


@inner
def _pass_on(
    front: Front, block: _PivotBlock, signs: Doubles, sizes: Doubles, crew: Crew, own: Doubles
) -> float:
    """The first piece prepares the next block. The others go from the longest rows up."""
    stop, rows, height = block.start + block.width, block.rows, _height(block.rows)
    following, violation = _block(front, stop, block.diagonal), 0.0
    lead = _whole_strips(following.width)
    pieces = 1 - (lead - rows) // height
    while take(crew, pieces):
        piece = piece_of(crew)
        high = rows - (piece - 1) * height if piece else lead
        low = max(high - height, lead) * (piece > 0)
        _update(front, block, low, high, own)
        raise_sizes(front, stop + low, stop + high, sizes)
        if piece == 0 and lead > 0:
            violation = _factor_diagonal(front, following, signs, sizes)
    return violation


@inner
def factor_wide_front(
    front: Front, signs: Doubles, sizes: Doubles, crew: Crew, shared: Doubles, own: Doubles
) -> float:
    """Each thread returns the violation of the pivots that it has factored."""
    start, violation = 0 * front.order, 0.0
    while take(crew, start + 1):
        violation = _factor_diagonal(front, _block(front, start, shared), signs, sizes)
    while start < front.pivots:
        block = _block(front, start, shared)
        _solve_below(front, block, signs, crew, own)
        violation = max(violation, _pass_on(front, block, signs, sizes, crew, own))
        start += block.width
    return violation
