"""Householder's reduction of a real symmetric matrix to a tridiagonal one, in either precision.

LAPACK passes over the matrix for the product with each reflector, and again for the updates. Here
one pass applies the last reflector and multiplies by the next. The matrix is stored by columns,
padded with zeros, and read in registers: those that cross the diagonal hold both triangles.
"""

from typing import Any, NamedTuple

from cdcs_py.runtime.chunks import (
    PANEL,
    lanes,
    load_panel,
    load_register,
    store,
    total,
    zero_panel,
    zero_register,
)
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.crew import Crew, increment, take
from cdcs_py.runtime.simd import shift

Numbers = Any  # a pointer to singles or doubles

STRIP = 4  # columns that share the loads of the vectors
# Of a matrix of norm 1, a column with a smaller square is dropped, before its products underflow.
NEGLIGIBLE = 1e-34
SMALLEST_SHARED = 250  # below this order a pass is shorter than the threads' agreement on it


class Reflectors(NamedTuple):
    """Reflector k is `I - scales[k] u u'`, for the u below the diagonal in column k of `a`."""

    n: int
    a: Numbers
    stride: int  # of `a`; a multiple of any register, and more than n
    scales: Any
    overlaps: Any  # of each u with the one before
    vectors: Numbers  # three of length `stride`, and one for each piece


@inner
def tridiagonalize(
    h: Reflectors, diagonal: Any, beside: Any, crew: Crew, pieces: int, member: int, claims: Any
) -> None:
    """`vectors` and `claims`, which has `pieces` numbers for each column, must be zero."""
    shared = max(h.n - SMALLEST_SHARED, 0) if pieces > 1 else 0
    for k in range(shared):
        while take(crew, 1):
            _reflect(h, k, pieces, diagonal, beside)
        while take(crew, pieces):
            piece = member  # if it can, a thread keeps to the columns that are in its cache
            while increment(shift(claims, k * pieces + piece)):
                piece = (piece + 1) % pieces
            _sweep(h, k, piece, pieces)
    while take(crew, 1):
        for k in range(shared, h.n):
            _reflect(h, k, pieces, diagonal, beside)
            _sweep(h, k, 0, 1)


@inner
def _reflect(h: Reflectors, k: int, pieces: int, diagonal: Any, beside: Any) -> None:
    """Turn the last product into the update `-v w' - w v'`, and column k into the reflector u."""
    nought = zero_register(h.a)
    width, stride, column = lanes(nought), h.stride, shift(h.a, k * h.stride)
    v, w, u = h.vectors, shift(h.vectors, stride), shift(h.vectors, 2 * stride)
    first, stop = k - k % width, h.n + (-h.n) % width
    inner_product = nought
    for i in range(first, stop, width):
        product = nought
        for piece in range(pieces):
            product += load_register(u, (1 + piece) * stride + i)
            store(u, (1 + piece) * stride + i, nought)
        store(w, i, product)
        store(v, i, load_register(u, i))
        inner_product += product * load_register(u, i)
    scale = h.scales[k - 1] if k else 0.0
    along = 0.5 * scale * scale * total(inner_product)
    v_k, w_k = v[k], scale * w[k] - along * v[k]
    for i in range(first, stop, width):
        v_i = load_register(v, i)
        w_i = scale * load_register(w, i) - along * v_i
        store(w, i, w_i)
        store(u, i, load_register(column, i) - v_i * w_k - w_i * v_k)
    diagonal[k] = u[k]
    for i in range(first, k + 1):
        v[i] = w[i] = u[i] = 0.0

    squares = nought
    for i in range(first, stop, width):
        squares += load_register(u, i) * load_register(u, i)
    square, head = total(squares) * 1.0, u[k + 1] * 1.0
    length = square**0.5 if head > 0 else -(square**0.5)
    is_needed = k < h.n - 2 and square > NEGLIGIBLE
    inverse = 1 / (head + length) if is_needed else 0.0
    beside[k], h.scales[k] = (-length, 1 + head / length) if is_needed else (head, 0.0)
    u[k + 1] = head + length
    overlap = nought
    for i in range(first, stop, width):
        u_i = load_register(u, i) * inverse
        store(u, i, u_i)
        store(column, i, u_i)
        overlap += u_i * load_register(v, i)
    h.overlaps[k] = total(overlap)
    for i in range(max(k - 3, 0), first):  # `transform_back` reads that far
        column[i] = 0.0


@inner
def _sweep(h: Reflectors, k: int, piece: int, pieces: int) -> None:
    """Update this piece's columns after k, and add their part of the product with u."""
    nought, stride = zero_register(h.a), h.stride
    v, w, u = h.vectors, shift(h.vectors, stride), shift(h.vectors, 2 * stride)
    width, product = lanes(nought), shift(u, (1 + piece) * stride)
    strip = (k + 1) // STRIP
    for j in range(STRIP * (strip + (piece - strip) % pieces), h.n, STRIP * pieces):
        a0 = shift(h.a, j * stride)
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
    with_later = with_earlier = zero_panel(z)  # the products of z with the pair in hand
    for k in range((h.n - 1) | 1, 0, -2):  # the first pair is the identity
        later = h.scales[k] * with_later
        earlier = h.scales[k - 1] * (with_earlier - h.overlaps[k] * later)
        a, b = shift(h.a, k * h.stride), shift(h.a, (k - 1) * h.stride)
        c, d = shift(h.a, max(k - 2, 0) * h.stride), shift(h.a, max(k - 3, 0) * h.stride)
        with_later = with_earlier = zero_panel(z)
        for i in range(max(k - 2, 0), h.n):
            row = load_panel(z, i * PANEL) - later * a[i] - earlier * b[i]
            store(z, i * PANEL, row)
            with_later += row * c[i]
            with_earlier += row * d[i]
