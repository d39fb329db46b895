"""Householder's reduction of a real symmetric matrix to a tridiagonal one, in either precision.

LAPACK passes over the matrix for the product with each reflector, and again for the updates. Here
one pass applies the last reflector and multiplies by the next. The matrix is stored by columns,
padded with zeros, and read in registers: those that cross the diagonal hold both triangles.
"""

from typing import Any, NamedTuple

from numba.extending import register_jitable

from cdcs_py.runtime.chunks import (
    PANEL,
    lanes,
    load_panel,
    load_register,
    reclaim,
    store,
    total,
    zero_panel,
    zero_register,
)
from cdcs_py.runtime.compiler import inlined, inner
from cdcs_py.runtime.crew import Crew, next_piece, take, wait
from cdcs_py.runtime.simd import Doubles, shift

Numbers = Any  # a pointer to singles or doubles

STRIP = 4  # columns that share the loads of the vectors, and belong to one piece
# Of a matrix of norm 1, a column with a smaller square is dropped, before its products underflow.
NEGLIGIBLE = 1e-34
SMALLEST_SHARED = 250  # below this order a pass is shorter than the threads' agreement on it
# A core reads ahead to the end of a page, and would take lines from under another that writes them.
# So the pieces' columns lie apart, and their vectors are so many numbers from each other.
GAP = 1024
RECORDS, VECTORS = 4, 7  # of each piece
DIAGONAL, BESIDE, SCALES, OVERLAPS = range(RECORDS)
V, W, U, PRODUCTS, COLUMNS = 0, 1, 2, 3, 5  # the last two are pairs: one is read, one is written


class Reflectors(NamedTuple):
    """Reflector k is `I - scales[k] u u'`, for the u below the diagonal in column k of `a`.

    The records of piece 0 hold the rest of the result: the tridiagonal matrix, the scales, and the
    overlap of each u with the one before.
    """

    n: int
    stride: int  # of `a` and the records; a multiple of any register, and more than n
    pieces: int
    records: Doubles
    vectors: Numbers
    a: Numbers


@register_jitable
def _spacing(stride: int, pieces: int) -> int:
    return stride + GAP * (pieces > 1)


@register_jitable
def _strips(n: int, pieces: int) -> int:
    """Those of one piece, which include STRIP columns of zeros after the last."""
    return (n + STRIP - 1) // (STRIP * pieces) + 1


@register_jitable
def sizes(n: int, stride: int, pieces: int) -> tuple[int, int, int]:
    """How many numbers the records, the vectors and `a` take."""
    vectors, columns = VECTORS * _spacing(stride, pieces), STRIP * _strips(n, pieces)
    return pieces * RECORDS * stride, pieces * vectors, pieces * columns * stride


@inlined
def column_of(h: Reflectors, j: int) -> Numbers:
    if h.pieces > 1:
        strip, piece = divmod(j // STRIP, h.pieces)
        j = STRIP * (piece * _strips(h.n, h.pieces) + strip) + j % STRIP
    return shift(h.a, j * h.stride)


@inlined
def record(h: Reflectors, which: int, piece: int) -> Doubles:
    return shift(h.records, (RECORDS * piece + which) * h.stride)


@inlined
def _vector(h: Reflectors, which: int, piece: int) -> Numbers:
    return shift(h.vectors, (VECTORS * piece + which) * _spacing(h.stride, h.pieces))


@inner
def tridiagonalize(h: Reflectors, crew: Crew) -> None:
    """Each thread keeps to its own columns, and works out every reflector for itself.

    So they meet once for each column, to exchange it and their parts of the product.
    """
    shared = max(h.n - SMALLEST_SHARED, 0) if h.pieces > 1 else 0
    while take(crew, 1):
        records, vectors, _ = sizes(h.n, h.stride, h.pieces)
        for e in range(records):
            h.records[e] = 0.0
        for e in range(vectors):
            h.vectors[e] = 0.0
        _pass_on(h, 0)
    wait(crew)
    for k in range(shared):
        piece = next_piece(crew, k, -1)
        while piece >= 0:
            _reclaim(h, k, piece)
            _reflect(h, k, piece, h.pieces, h.pieces)
            _sweep(h, k, piece, h.pieces)
            if (k + 1) // STRIP % h.pieces == piece:
                _pass_on(h, k + 1)
            piece = next_piece(crew, k, piece)
    while take(crew, 1):
        for k in range(shared, h.n):
            _reflect(h, k, 0, 1, h.pieces if k == shared else 1)
            _sweep(h, k, 0, 1)


@inner
def _reclaim(h: Reflectors, k: int, piece: int) -> None:
    """Ask for all the lines at once that this step will write, and that the last one has read."""
    width, passes = lanes(zero_register(h.a)), (k + 1) // STRIP % h.pieces == piece
    for i in range(k - k % width, h.n, width):
        reclaim(_vector(h, PRODUCTS + k % 2, piece), i)
        if passes:
            reclaim(_vector(h, COLUMNS + (k + 1) % 2, 0), i)


@inner
def _pass_on(h: Reflectors, k: int) -> None:
    width, column = lanes(zero_register(h.a)), column_of(h, k)
    for i in range(k - k % width, h.n, width):
        store(_vector(h, COLUMNS + k % 2, 0), i, load_register(column, i))


@inner
def _reflect(h: Reflectors, k: int, piece: int, pieces: int, before: int) -> None:
    """Turn the last product into the update `-v w' - w v'`, and column k into the reflector u.

    The last step had `before` pieces.
    """
    nought, apart = zero_register(h.a), VECTORS * _spacing(h.stride, h.pieces)
    width, own = lanes(nought), column_of(h, k)
    column = _vector(h, COLUMNS + k % 2, 0) if before > 1 else own
    v, w, u = _vector(h, V, piece), _vector(h, W, piece), _vector(h, U, piece)
    last, following = _vector(h, PRODUCTS + 1 - k % 2, 0), _vector(h, PRODUCTS + k % 2, piece)
    scales, beside = record(h, SCALES, piece), record(h, BESIDE, piece)
    first, stop = k - k % width, h.n + (-h.n) % width
    inner_product = nought
    for i in range(first, stop, width):
        product = nought
        for other in range(before):
            product += load_register(last, other * apart + i)
        store(following, i, nought)
        store(w, i, product)
        store(v, i, load_register(u, i))
        inner_product += product * load_register(u, i)
    scale = scales[k - 1] if k else 0.0
    along = 0.5 * scale * scale * total(inner_product)
    v_k, w_k = v[k], scale * w[k] - along * v[k]
    for i in range(first, stop, width):
        v_i = load_register(v, i)
        w_i = scale * load_register(w, i) - along * v_i
        store(w, i, w_i)
        store(u, i, load_register(column, i) - v_i * w_k - w_i * v_k)
    record(h, DIAGONAL, piece)[k] = u[k]
    for i in range(first, k + 1):
        v[i] = w[i] = u[i] = 0.0

    squares = nought
    for i in range(first, stop, width):
        squares += load_register(u, i) * load_register(u, i)
    square, head = total(squares) * 1.0, u[k + 1] * 1.0
    length = square**0.5 if head > 0 else -(square**0.5)
    is_needed = k < h.n - 2 and square > NEGLIGIBLE
    inverse = 1 / (head + length) if is_needed else 0.0
    beside[k], scales[k] = (-length, 1 + head / length) if is_needed else (head, 0.0)
    u[k + 1] = head + length
    overlap = nought
    for i in range(first, stop, width):
        u_i = load_register(u, i) * inverse
        store(u, i, u_i)
        overlap += u_i * load_register(v, i)
    record(h, OVERLAPS, piece)[k] = total(overlap)
    if k // STRIP % pieces == piece:
        for i in range(first, stop, width):
            store(own, i, load_register(u, i))
        for i in range(max(k - 3, 0), first):  # `transform_back` reads that far
            own[i] = 0.0


@inner
def _sweep(h: Reflectors, k: int, piece: int, pieces: int) -> None:
    """Update this piece's columns after k, and add their part of the product with u."""
    nought, stride = zero_register(h.a), h.stride
    v, w, u = _vector(h, V, piece), _vector(h, W, piece), _vector(h, U, piece)
    width, product = lanes(nought), _vector(h, PRODUCTS + k % 2, piece)
    strip = (k + 1) // STRIP
    for j in range(STRIP * (strip + (piece - strip) % pieces), h.n, STRIP * pieces):
        a0 = column_of(h, j)
        a1, a2, a3 = shift(a0, stride), shift(a0, 2 * stride), shift(a0, 3 * stride)
        v0, v1, v2, v3 = v[j], v[j + 1], v[j + 2], v[j + 3]
        w0, w1, w2, w3 = w[j], w[j + 1], w[j + 2], w[j + 3]
        u0, u1, u2, u3 = u[j], u[j + 1], u[j + 2], u[j + 3]
        s0 = s1 = s2 = s3 = nought
        i = j - j % width
        while i < h.n:
            v_i, w_i, u_i = load_register(v, i), load_register(w, i), load_register(u, i)
            b0 = load_register(a0, i) - v_i * w0 - w_i * v0
            b1 = load_register(a1, i) - v_i * w1 - w_i * v1
            b2 = load_register(a2, i) - v_i * w2 - w_i * v2
            b3 = load_register(a3, i) - v_i * w3 - w_i * v3
            store(a0, i, b0)
            store(a1, i, b1)
            store(a2, i, b2)
            store(a3, i, b3)
            s0, s1, s2, s3 = s0 + b0 * u_i, s1 + b1 * u_i, s2 + b2 * u_i, s3 + b3 * u_i
            if i > j:
                store(product, i, load_register(product, i) + b0 * u0 + b1 * u1 + b2 * u2 + b3 * u3)
            i += width
        product[j] += total(s0)
        product[j + 1] += total(s1)
        product[j + 2] += total(s2)
        product[j + 3] += total(s3)


@inner
def transform_back(h: Reflectors, z: Numbers) -> None:
    """Apply all the reflectors to a panel of n rows, the last first and two in each pass."""
    scales, overlaps = record(h, SCALES, 0), record(h, OVERLAPS, 0)
    with_later = with_earlier = zero_panel(z)  # the products of z with the pair in hand
    for k in range((h.n - 1) | 1, 0, -2):  # the first pair is the identity
        later = scales[k] * with_later
        earlier = scales[k - 1] * (with_earlier - overlaps[k] * later)
        a, b = column_of(h, k), column_of(h, (k - 1))
        c, d = column_of(h, max(k - 2, 0)), column_of(h, max(k - 3, 0))
        with_later = with_earlier = zero_panel(z)
        for i in range(max(k - 2, 0), h.n):
            row = load_panel(z, i * PANEL) - later * a[i] - earlier * b[i]
            store(z, i * PANEL, row)
            with_later += row * c[i]
            with_earlier += row * d[i]
