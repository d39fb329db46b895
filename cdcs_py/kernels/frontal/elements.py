"""The *element* of a cone: the matrix of its metric G, formed column by column into a front.

G is X -> W X W for a clique, 2 w w' - scale^2 J for a second-order cone, and a given matrix for a
triple.
"""

from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.frontal.fronts import Front, column_of
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.runtime.compiler import fast_kernel, inlined, inner
from cdcs_py.runtime.simd import RUN, Doubles, load_run, shift, store_run

# The columns of a table of elements; START is the place in the stack.
KIND, CONE_ORDER, START, LIE = range(4)
SECOND_ORDER, REAL, HERMITIAN, TRIPLE = range(4)
# How an element's or an update's unknowns lie in a front.
CONSECUTIVE, ASCENDING, SHUFFLED = range(3)
# A second-order cone of this order is too dense to be an element; see `ipm.tree.long_cones`.
LONG_CONE = 24


class Target(NamedTuple):
    """Where a symmetric matrix goes. Only its columns with `low <= place < high` are added."""

    front: Front
    place: Any
    lie: int
    low: int
    high: int


def element_room(order: int) -> int:
    """The work space for a cone up to this order."""
    return 6 * order * order + 4 * RUN


@inlined
def _is_wanted(target: Target, j: int) -> bool:
    return target.low <= target.place[j] < target.high


@inlined
def add_column(target: Target, values: Doubles, j: int, size: int) -> None:
    """Add `values[j:size]`, a column of a symmetric matrix from its diagonal down."""
    front, place = target.front, target.place
    column, i = column_of(front, place[j] + 0), j
    if target.lie == SHUFFLED:
        while i < size:
            column_of(front, min(place[i], place[j]) + 0)[max(place[i], place[j])] += values[i]
            i += 1
        return
    if target.lie == CONSECUTIVE:
        while i + RUN <= size:
            at = shift(column, place[0] + i)
            store_run(load_run(at) + load_run(shift(values, i)), at, RUN)
            i += RUN
    while i < size:
        column[place[i]] += values[i]
        i += 1


@inner
def add_real(target: Target, n: int, packed: Doubles, work: Doubles) -> None:
    """Column (k, h) is the packed form of w_k w_h' + w_h w_k', over sqrt 2 or over 2 if k = h."""
    size, w, values = n * (n + 1) // 2, work, shift(work, n * n + RUN)
    e = 0
    for j in range(n):
        for i in range(j, n):
            w[i + j * n] = w[j + i * n] = packed[e] if i == j else packed[e] * (1 / SQRT2)
            e += 1
    corner = 0
    for h in range(n):
        for k in range(h, n):
            if not _is_wanted(target, corner + k - h):
                continue
            w_k = shift(w, k * n)
            w_h = shift(w, h * n)
            scale = 1 / SQRT2 if k == h else 1.0
            e = corner
            for j in range(h, n):
                a, b = scale * w_h[j], scale * w_k[j]
                for i in range(j, n, RUN):  # what runs over is overwritten by the next j
                    run = load_run(shift(w_k, i)) * a + load_run(shift(w_h, i)) * b
                    store_run(run, shift(values, e + i - j), RUN)
                values[e] = SQRT2 * a * w_k[j]
                e += n - j
            add_column(target, values, corner + k - h, size)
        corner += n - h


@inner
def add_hermitian(target: Target, n: int, packed: Doubles, work: Doubles) -> None:
    """The columns of entry (k, h) are the packed M + M^H, for M = w_k w_h^H and for i times it."""
    w, turned = work, shift(work, 2 * n * n)  # W and i W, with real and imaginary parts in turn
    first, second = shift(work, 4 * n * n + RUN), shift(work, 5 * n * n + 2 * RUN)
    e = 0
    for j in range(n):
        for i in range(j, n):
            re = packed[e] if i == j else packed[e] * (1 / SQRT2)
            im = 0.0 if i == j else packed[e + 1] * (1 / SQRT2)
            e += 1 + (i > j)
            below, above = 2 * (i + j * n), 2 * (j + i * n)
            w[below] = re
            w[below + 1] = im
            w[above] = re
            w[above + 1] = -im
            turned[below] = -im
            turned[below + 1] = re
            turned[above] = im
            turned[above + 1] = re
    corner = 0
    for h in range(n):
        for k in range(h, n):
            column = corner + max(2 * (k - h) - 1, 0)
            pair = k > h
            if not (_is_wanted(target, column) or _is_wanted(target, column + pair)):
                continue
            w_k, w_h = shift(w, 2 * k * n), shift(w, 2 * h * n)
            turned_k, turned_h = shift(turned, 2 * k * n), shift(turned, 2 * h * n)
            scale = 1.0 if pair else 1 / SQRT2
            e = corner
            for j in range(h, n):
                a = complex(w_h[2 * j], -w_h[2 * j + 1]) * scale
                b = complex(w_k[2 * j], -w_k[2 * j + 1]) * scale
                on = complex(w_k[2 * j], w_k[2 * j + 1]) * a
                first[e], second[e] = SQRT2 * on.real, -SQRT2 * on.imag
                for i in range(2 * j + 2, 2 * n, RUN):  # the next j overwrites what runs over
                    p, q = load_run(shift(w_k, i)), load_run(shift(turned_k, i))
                    r, s = load_run(shift(w_h, i)), load_run(shift(turned_h, i))
                    at = e + i - 2 * j - 1
                    run = p * a.real + q * a.imag + r * b.real + s * b.imag
                    store_run(run, shift(first, at), RUN)
                    run = q * a.real - p * a.imag - s * b.real + r * b.imag
                    store_run(run, shift(second, at), RUN)
                e += 2 * (n - j) - 1
            for part in range(1 + pair):
                if _is_wanted(target, column + part):
                    add_column(target, second if part else first, column + part, n * n)
        corner += 2 * (n - h) - 1


@inner
def add_second_order(target: Target, n: int, w: Doubles, work: Doubles) -> None:
    """Here `w` has been multiplied by the scale, whose square stands in place of its head."""
    squares = w[0]
    for i in range(1, n):
        squares += w[i] * w[i]
    for j in range(n):
        factor = 2 * (w[j] if j else squares**0.5)
        for i in range(j, n):
            work[i] = factor * w[i]
        work[j] = work[j] + w[0] if j else 2 * squares - w[0]
        if _is_wanted(target, j):
            add_column(target, work, j, n)


@inner
def add_triple(target: Target, diagonal: Doubles, beside: Doubles, work: Doubles) -> None:
    for j in range(3):
        work[2], work[j + 1], work[j] = beside[2], beside[j], diagonal[j]
        if _is_wanted(target, j):
            add_column(target, work, j, 3)


@inner
def add_update(target: Target, size: int, update: Doubles) -> None:
    """That of a child front."""
    for j in range(size):
        if _is_wanted(target, j):
            add_column(target, shift(update, j * size), j, size)


@fast_kernel
def element_diagonals(elements: Array, metric: Array, out: Array) -> None:
    """The diagonal of each element, to within a factor of two, as a stack."""
    for k in range(len(elements)):
        kind, n, e = elements[k, KIND], elements[k, CONE_ORDER], elements[k, START]
        if kind == TRIPLE:
            out[e], out[e + 1], out[e + 2] = metric[e], metric[e + 1], metric[e + 2]
            continue
        if kind == SECOND_ORDER:
            squares = 0.0
            for i in range(e + 1, e + n):
                out[i] = metric[e] + 2 * metric[i] * metric[i]
                squares += metric[i] * metric[i]
            out[e] = metric[e] + 2 * squares
            continue
        width = 2 if kind == HERMITIAN else 1
        for j in range(n):
            own = other = e
            out[e] = metric[e] * metric[e]
            e += 1
            for i in range(j + 1, n):
                other += 1 + width * (n - i)
                out[e] = out[e + width - 1] = metric[own] * metric[other]
                e += width
