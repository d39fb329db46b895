"""The dense step of a quasi-definite factorization K = L S L', with S a diagonal of signs.

A front of order f with p pivots is a column-major *panel*, f x p, and the lower triangle of an
*update*, of order f - p. The diagonal of the factored panel holds the inverses of L's.
"""

import math
from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FEW_ROUNDINGS, LONG_SUM_ERROR
from cdcs_py.runtime.compiler import fast_kernel, inlined, inner
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, RIGHT, gemm, herk, trsm
from cdcs_py.runtime.simd import RUN, Doubles, address, load_run, shift, store_run

PADDING = 4 * RUN  # doubles after every array that these loops read in runs
# Pivots taken at once. On one thread, twice as many are no quicker, even at order 4,500.
BLOCK = 96
SMALLEST_BLAS_ORDER = 900  # BLAS's packing does not pay for smaller updates


class Front(NamedTuple):
    """A dense matrix, as its panel and its update."""

    panel: Any
    update: Any
    order: int
    pivots: int


@inlined
def column_of(front: Front, j: int) -> Doubles:
    """Column j of a front, indexed by its rows from the diagonal down."""
    if j < front.pivots:
        return shift(front.panel, j * front.order)
    return shift(front.update, (j - front.pivots) * (front.order - front.pivots) - front.pivots)


@inner
def _subtract(
    c: Doubles, ldc: int, rows: int, columns: int, a: Doubles, lda: int, depth: int, sign: float
) -> None:
    """c -= sign * a a' on the lower trapezoid of c, and on a few entries just above it."""
    if rows >= SMALLEST_BLAS_ORDER and depth >= 16 and columns >= 16:
        herk((LOWER, PLAIN, columns, depth, -sign, a, lda, 1.0, c, ldc))
        below, under, rest = shift(a, columns), shift(c, columns), rows - columns
        gemm((PLAIN, ADJOINT, rest, columns, depth, -sign, below, lda, a, lda, 1.0, under, ldc))
        return
    for i in range(0, rows, 2 * RUN):
        for j in range(0, min(columns, i + 2 * RUN), 4):
            left, right = shift(a, i), shift(a, j)
            top, low = load_run(left), load_run(shift(left, RUN))
            t0, t1, t2, t3 = top * right[0], top * right[1], top * right[2], top * right[3]
            l0, l1, l2, l3 = low * right[0], low * right[1], low * right[2], low * right[3]
            for _ in range(depth - 1):
                left, right = shift(left, lda), shift(right, lda)
                top, low = load_run(left), load_run(shift(left, RUN))
                t0, l0 = t0 + top * right[0], l0 + low * right[0]
                t1, l1 = t1 + top * right[1], l1 + low * right[1]
                t2, l2 = t2 + top * right[2], l2 + low * right[2]
                t3, l3 = t3 + top * right[3], l3 + low * right[3]
            target = shift(c, i + j * ldc)
            _take(target, t0 * sign, l0 * sign, rows - i)
            if j + 1 < columns:
                _take(shift(target, ldc), t1 * sign, l1 * sign, rows - i)
            if j + 2 < columns:
                _take(shift(target, 2 * ldc), t2 * sign, l2 * sign, rows - i)
            if j + 3 < columns:
                _take(shift(target, 3 * ldc), t3 * sign, l3 * sign, rows - i)


@inner
def _take(target: Doubles, top: Any, low: Any, count: int) -> None:
    second = shift(target, RUN)
    store_run(load_run(target) - top, target, count)
    store_run(load_run(second) - low, second, count - RUN)


@inner
def _factor_block(
    a: Doubles, stride: int, rows: int, width: int, sign: float, sizes: Doubles
) -> float:
    """Factor `width` columns of one sign, four at a time from the left."""
    violation = 0.0
    for j in range(width):
        column = shift(a, j * stride)
        group = j - j % 4
        if j == group and j > 0:
            corner = shift(column, j)
            _subtract(corner, stride, rows - j, min(4, width - j), shift(a, j), stride, j, sign)
        for k in range(group, j):
            earlier = shift(a, k * stride)
            factor = sign * earlier[j]
            for i in range(j, rows):
                column[i] -= factor * earlier[i]
        pivot = sign * column[j]
        if not pivot > FEW_ROUNDINGS * sizes[j]:
            violation = max(violation, FEW_ROUNDINGS - pivot / sizes[j]) if pivot == pivot else 1.0
            pivot = max(LONG_SUM_ERROR * sizes[j], -pivot)
        inverse = 1.0 / math.sqrt(pivot)
        column[j] = inverse
        for i in range(j + 1, rows):
            column[i] *= sign * inverse
    return violation


@inner
def factor_front(
    panel: Doubles, update: Doubles, f: int, p: int, signs: Doubles, sizes: Doubles
) -> float:
    """Eliminate the pivots. Return the *violation*: the most that one fell short, over its size.

    `sizes` are the pivots' natural magnitudes; they are raised to what the diagonal reaches.
    """
    violation, start = 0.0, 0
    while start < p:
        sign = signs[start]
        stop = start + 1
        while stop < min(p, start + BLOCK) and signs[stop] == sign:
            stop += 1
        for j in range(start, p):
            sizes[j] = max(sizes[j], abs(panel[j + j * f]))
        width = stop - start
        columns = shift(panel, start * f)
        corner = shift(columns, start)
        rows = width if f - stop >= SMALLEST_BLAS_ORDER else f - start
        violation = max(violation, _factor_block(corner, f, rows, width, sign, shift(sizes, start)))
        if rows < f - start:
            _invert_diagonal(corner, f, width)
            below = shift(corner, width)
            trsm((RIGHT, LOWER, ADJOINT, PLAIN, f - stop, width, sign, corner, f, below, f))
            _invert_diagonal(corner, f, width)
        if stop < p:
            rest = shift(panel, stop + stop * f)
            _subtract(rest, f, f - stop, p - stop, shift(columns, stop), f, width, sign)
        _subtract(update, f - p, f - p, f - p, shift(columns, p), f, width, sign)
        start = stop
    return violation


@inner
def _invert_diagonal(a: Doubles, stride: int, width: int) -> None:
    for j in range(width):
        a[j + j * stride] = 1.0 / a[j + j * stride]


@inlined
def forward(panel: Doubles, f: int, p: int, x: Doubles) -> None:
    """Apply the inverse of a front's columns of L to a vector of the front's order.

    Four columns go at once, which reads `x` less often and keeps four streams in flight.
    """
    j = 0
    while j + 4 <= p:
        a = shift(panel, j * f)
        b, c, d = shift(a, f), shift(a, 2 * f), shift(a, 3 * f)
        s = x[j] * a[j]
        t = (x[j + 1] - s * a[j + 1]) * b[j + 1]
        u = (x[j + 2] - s * a[j + 2] - t * b[j + 2]) * c[j + 2]
        v = (x[j + 3] - s * a[j + 3] - t * b[j + 3] - u * c[j + 3]) * d[j + 3]
        x[j], x[j + 1], x[j + 2], x[j + 3] = s, t, u, v
        j = i = j + 4
        while i + RUN <= f:
            run = load_run(shift(a, i)) * s + load_run(shift(b, i)) * t
            run += load_run(shift(c, i)) * u + load_run(shift(d, i)) * v
            store_run(load_run(shift(x, i)) - run, shift(x, i), RUN)
            i += RUN
        while i < f:
            x[i] -= a[i] * s + b[i] * t + c[i] * u + d[i] * v
            i += 1
    while j < p:
        a = shift(panel, j * f)
        x[j] = s = x[j] * a[j]
        j = i = j + 1
        while i < f:
            x[i] -= a[i] * s
            i += 1


@inlined
def backward(panel: Doubles, f: int, p: int, signs: Doubles, x: Doubles) -> None:
    """Apply the signs, and the transpose of `forward`."""
    j = p
    while j % 4:
        a = shift(panel, (j - 1) * f)
        s = 0.0
        i = j
        while i < f:
            s += a[i] * x[i]
            i += 1
        j -= 1
        x[j] = (signs[j] * x[j] - s) * a[j]
    while j > 0:
        a = shift(panel, (j - 4) * f)
        b, c, d = shift(a, f), shift(a, 2 * f), shift(a, 3 * f)
        s = t = u = v = 0.0
        for i in range(j, f):
            s, t, u, v = s + a[i] * x[i], t + b[i] * x[i], u + c[i] * x[i], v + d[i] * x[i]
        j -= 4
        v = (signs[j + 3] * x[j + 3] - v) * d[j + 3]
        u = (signs[j + 2] * x[j + 2] - u - c[j + 3] * v) * c[j + 2]
        t = (signs[j + 1] * x[j + 1] - t - b[j + 3] * v - b[j + 2] * u) * b[j + 1]
        s = (signs[j] * x[j] - s - a[j + 3] * v - a[j + 2] * u - a[j + 1] * t) * a[j]
        x[j], x[j + 1], x[j + 2], x[j + 3] = s, t, u, v


@fast_kernel
def factor_dense(matrix: Array, signs: Array, sizes: Array) -> float:
    """Factor a whole matrix, given flat and padded, as one front."""
    n = len(signs)
    return factor_front(address(matrix), address(matrix), n, n, address(signs), address(sizes))


@fast_kernel
def solve_dense(matrix: Array, signs: Array, x: Array) -> None:
    forward(address(matrix), len(x), len(x), address(x))
    backward(address(matrix), len(x), len(x), address(signs), address(x))
