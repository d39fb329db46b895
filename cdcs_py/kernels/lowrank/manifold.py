"""The rows of a factor U on spheres and on Stiefel manifolds.

Sphere g holds the rows from `starts[g]` to `starts[g + 1] - 1`, whose squares add up to their
number. Each kernel takes a range of spheres or blocks first, so that threads can share it.
"""

import math

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.lowrank.tall import SparseRows, dot, row_product
from cdcs_py.runtime.chunks import load, nothing, store, total
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import WIDTH, address, shift

# Adding this and taking it off again flushes what would decay into slow subnormal numbers.
FLUSH = np.float32(1e-10)


@fast_kernel
def sweep(
    start: int,
    stop: int,
    starts: Array,
    pull: SparseRows,
    U: Array,
    relaxation: float,
    scratch: Array,
) -> None:
    """Move each sphere in turn past its best place, which is the direction of `pull @ U`."""
    width, g = U.shape[1], address(scratch)
    one, w = np.float32(1), np.float32(relaxation)
    squares, mixed = (one - w) * (one - w) + w * w, (w + w) * (one - w)
    for sphere in range(start, stop):
        first = starts[sphere]
        rows = starts[sphere + 1] - starts[sphere]
        u = shift(address(U), first * width)
        count = rows * width
        for a in range(rows):
            row_product(pull, first + a, U, shift(g, a * width))
        norms, angles = nothing(g), nothing(g)
        for c in range(0, count, WIDTH):
            norms += load(g, c) * load(g, c)
            angles += load(g, c) * load(u, c)
        square, angle = total(norms), total(angles)
        if square > FLUSH * FLUSH:  # a weaker pull is rounding, and would underflow below
            # The new point is (1 - w) u + w g / |g|, and its norm follows from the angle.
            length = math.sqrt(square * np.float32(rows))
            size = one / math.sqrt(length * (squares * length + mixed * angle))
            keep, along = (one - w) * length * size, w * np.float32(rows) * size
            for c in range(0, count, WIDTH):
                store(u, c, (load(u, c) * keep + load(g, c) * along + FLUSH) - FLUSH)


@fast_kernel
def project_on_spheres(
    start: int, stop: int, starts: Array, U: Array, V: Array, multipliers: Array
) -> None:
    """Take `multipliers[g] * U` off V, which leaves it tangent."""
    width = U.shape[1]
    for sphere in range(start, stop):
        first = starts[sphere]
        rows = starts[sphere + 1] - starts[sphere]
        u, v = shift(address(U), first * width), shift(address(V), first * width)
        multipliers[sphere] = along = dot(u, v, rows * width) / rows
        for c in range(0, rows * width, WIDTH):
            store(v, c, load(v, c) - load(u, c) * along)


@fast_kernel
def project_on_blocks(
    start: int, stop: int, axes: Array, squares: Array, U: Array, V: Array, multipliers: Array
) -> None:
    """The same for blocks of d rows with `U U' = B`, where `B = axes diag(squares) axes'`.

    The symmetric multiplier S solves `S B + B S = V U' + U V'`. `multipliers[k, 1]` is scratch.
    """
    width, d = U.shape[1], axes.shape[1]
    for k in range(start, stop):
        u, v = shift(address(U), k * d * width), shift(address(V), k * d * width)
        w, s = shift(address(axes), k * d * d), shift(address(multipliers), 2 * k * d * d)
        t = shift(s, d * d)
        for a in range(d):
            for b in range(d):
                t[a * d + b] = dot(shift(v, a * width), shift(u, b * width), width)
        for a in range(d):
            for b in range(d):
                s[a * d + b] = t[a * d + b] + t[b * d + a]
        for turn in range(4):  # two products into the axes, and two back
            source, target = (t, s) if turn % 2 else (s, t)
            down, across = (d, 1) if turn < 2 else (1, d)
            for a in range(d):
                for b in range(d):
                    entry = 0.0
                    for c in range(d):
                        entry += source[c * d + a] * w[c * down + b * across]
                    target[a * d + b] = entry / (squares[k, a] + squares[k, b] if turn == 1 else 1)
        for a in range(d):
            for c in range(0, width, WIDTH):
                chunk = load(v, a * width + c)
                for b in range(d):
                    chunk -= load(u, b * width + c) * s[a * d + b]
                store(v, a * width + c, chunk)
