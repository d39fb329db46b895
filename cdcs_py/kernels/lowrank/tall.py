"""Products of a sparse matrix with tall ones, whose rows are whole chunks (`runtime/chunks.py`).

Each kernel takes a range first, so that threads can share it.
"""

from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.chunks import load, nothing, prefetch, store, total
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.simd import WIDTH, address, shift

# The rows of a matrix with more bytes than this are out of the cache, so they are asked for this
# many entries before they are needed.
CACHED, AHEAD = 2**19, 12
LINE = 64  # bytes


class SparseRows(NamedTuple):
    """A sparse matrix, compressed by rows."""

    starts: Array  # int64
    columns: Array  # int32
    values: Array
    scattered: bool  # whether the columns jump about, so that rows must be fetched ahead


@inlined
def fetch_ahead(matrix: SparseRows, i: int, V: Array) -> None:
    """Ask for the rows of V that the entries after those of row i will need."""
    starts, columns, width = address(matrix.starts), address(matrix.columns), V.shape[1]
    for k in range(starts[i] + AHEAD, min(starts[i + 1] + AHEAD, len(matrix.columns))):
        at, end = columns[k] * width, (columns[k] + 1) * width
        while at < end:  # a `range` with this step would divide
            prefetch(address(V), at)
            at += LINE // 4 if V.itemsize == 4 else LINE // 8


@inlined
def row_product(matrix: SparseRows, i: int, V: Array, out: Any) -> None:
    """Write row i of `matrix @ V` at the pointer `out`, up to three chunks at a time."""
    starts, columns, values = address(matrix[0]), address(matrix[1]), address(matrix[2])
    v, width, low, high = address(V), V.shape[1], starts[i], starts[i + 1]
    if matrix.scattered and V.nbytes > CACHED:
        fetch_ahead(matrix, i, V)
    c = 0
    while c < width:
        first = second = third = nothing(v)
        if width - c == WIDTH:
            for k in range(low, high):
                first += load(v, columns[k] * width + c) * values[k]
            store(out, c, first)
            c += WIDTH
        elif width - c == 3 * WIDTH or width - c > 4 * WIDTH:
            for k in range(low, high):
                at = columns[k] * width + c
                first += load(v, at) * values[k]
                second += load(v, at + WIDTH) * values[k]
                third += load(v, at + 2 * WIDTH) * values[k]
            store(out, c + 2 * WIDTH, third)
            store(out, c + WIDTH, second)
            store(out, c, first)
            c += 3 * WIDTH
        else:
            for k in range(low, high):
                at = columns[k] * width + c
                first += load(v, at) * values[k]
                second += load(v, at + WIDTH) * values[k]
            store(out, c + WIDTH, second)
            store(out, c, first)
            c += 2 * WIDTH


@inlined
def dot(a: Any, b: Any, count: int) -> Any:
    """Of `count` numbers at each of two pointers."""
    sums = nothing(a)
    for c in range(0, count, WIDTH):
        sums += load(a, c) * load(b, c)
    return total(sums)


@fast_kernel
def multiply(start: int, stop: int, matrix: SparseRows, V: Array, out: Array) -> None:
    """Rows of `matrix @ V`."""
    for i in range(start, stop):
        row_product(matrix, i, V, shift(address(out), i * V.shape[1]))


@fast_kernel
def multiply_vector(
    start: int, stop: int, matrix: SparseRows, x: Array, times: float, out: Array, keep: float
) -> None:
    """Rows of `times * matrix @ x + keep * out`, written to `out`."""
    starts, columns, values = address(matrix[0]), address(matrix[1]), address(matrix[2])
    source, target = address(x), address(out)
    for i in range(start, stop):
        # Two sums halve the chain of additions, and keep the compiler from gathering vectors.
        k = starts[i]
        high = starts[i + 1]
        even = 0.0
        odd = 0.0
        while k + 1 < high:
            even += values[k] * source[columns[k]]
            odd += values[k + 1] * source[columns[k + 1]]
            k += 2
        if k < high:
            even += values[k] * source[columns[k]]
        target[i] = times * (even + odd) + keep * target[i]


@fast_kernel
def sample(start: int, stop: int, i: Array, j: Array, U: Array, V: Array, out: Array) -> None:
    """The entries `(i[k], j[k])` of `(U V' + V U') / 2`."""
    u, v, width = address(U), address(V), U.shape[1]
    for k in range(start, stop):
        a = i[k] * width
        b = j[k] * width
        sums = nothing(u)
        for c in range(0, width, WIDTH):
            sums += load(u, a + c) * load(v, b + c) + load(v, a + c) * load(u, b + c)
        out[k] = 0.5 * total(sums)


@fast_kernel
def multiply_and_sample(
    start: int, stop: int, matrix: SparseRows, weights: Array, U: Array, V: Array, out: Array
) -> None:
    """Rows of `matrix @ V + (weights * (U V' + V U')) @ U`, with `weights` on the same entries."""
    starts, columns, values = address(matrix[0]), address(matrix[1]), address(matrix[2])
    u, v, w, width = address(U), address(V), address(weights), U.shape[1]
    for i in range(start, stop):
        row = shift(address(out), i * width)
        own = i * width
        if matrix.scattered and V.nbytes > CACHED:
            fetch_ahead(matrix, i, U)
            fetch_ahead(matrix, i, V)
        if width == WIDTH:  # all in registers
            first = load(u, own)
            second = load(v, own)
            sums = nothing(u)
            for k in range(starts[i], starts[i + 1]):
                a, b = load(u, columns[k] * WIDTH), load(v, columns[k] * WIDTH)
                sums += b * values[k] + a * (w[k] * total(first * b + second * a))
            store(row, 0, sums)
            continue
        for c in range(0, width, WIDTH):
            store(row, c, nothing(row))
        for k in range(starts[i], starts[i + 1]):
            at = columns[k] * width
            sums = nothing(u)
            for c in range(0, width, WIDTH):
                sums += load(u, own + c) * load(v, at + c) + load(v, own + c) * load(u, at + c)
            entry = w[k] * total(sums)
            for c in range(0, width, WIDTH):
                store(
                    row, c, load(row, c) + (load(v, at + c) * values[k] + load(u, at + c) * entry)
                )
