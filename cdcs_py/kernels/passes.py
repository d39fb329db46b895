"""Single passes over long vectors, each shared among the threads that it deserves.

Between its factorizations, a large problem spends its time on these. NumPy and SciPy would run
them on one thread, through temporary arrays. Among them are the gather H from a vector on the
pattern to the stack of its cones, `H x = x[index]`, and its transpose, the scatter.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, owners
from cdcs_py.base.rates import SCATTERED_SECONDS, STREAM_SECONDS
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import address, shift
from cdcs_py.runtime.threads import Workers

_ONE_THREAD, _NONE = Workers(1), np.zeros(0)


class Rows(NamedTuple):
    """A sparse matrix by rows, in the types that kernels take."""

    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        csr = sparse.csr_array(matrix)
        return cls(csr.indptr.astype(np.int64), np.asarray(csr.indices, np.int32), csr.data)


class ByColumns(NamedTuple):
    """The entries of a sparse matrix by columns, so that threads can share `y @ matrix`."""

    rows: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "ByColumns":
        csc = sparse.csc_array(matrix)
        return cls(np.asarray(csc.indices, np.int32), owners(csc.indptr).astype(np.int32), csc.data)


class Passes:
    """Sums, inner products and sparse products on the threads of `workers`."""

    def __init__(self, workers: Workers) -> None:
        self._split = workers.split

    def each(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """`kernel(start, stop, *arguments)` over the entries of the first argument."""
        size = len(arguments[0])
        self._split(kernel, size, size * STREAM_SECONDS, *arguments)

    def plus(self, x: Array, y: Array, weight: float = 1.0, out: Array | None = None) -> Array:
        """`x + weight * y`."""
        return self.combine(1.0, x, weight, y, out)

    def minus(self, x: Array, y: Array, out: Array | None = None) -> Array:
        return self.combine(1.0, x, -1.0, y, out)

    def combine(self, a: float, x: Array, b: float, y: Array, out: Array | None = None) -> Array:
        """`a x + b y`. `out` may be either of them."""
        out = np.empty_like(x) if out is None else out
        self._split(_combine, len(x), len(x) * STREAM_SECONDS, float(a), x, float(b), y, out)
        return out

    def dot(self, x: Array, y: Array) -> float:
        seconds = len(x) * STREAM_SECONDS / 2
        return float(sum(self._split(lambda i, j: np.dot(x[i:j], y[i:j]), len(x), seconds)))

    def product(self, matrix: Rows, x: Array) -> Array:
        return self._multiply(matrix, x, False, np.empty(len(matrix.starts) - 1))

    def subtract_product(self, out: Array, matrix: Rows, x: Array) -> Array:
        """`out -= matrix @ x`."""
        return self._multiply(matrix, x, True, out)

    def add_transposed(self, x: Array, y: Array, matrix: ByColumns, scales: Array = _NONE) -> Array:
        """`x += y @ matrix`; or, given `scales`, `x * scales + y @ matrix` as a new array."""
        out = np.empty_like(x) if len(scales) else x
        seconds = len(scales) * STREAM_SECONDS + len(matrix.values) * SCATTERED_SECONDS
        self._split(_add_transposed, len(x), seconds, x, scales, y, matrix, out)
        return out

    def _multiply(self, matrix: Rows, x: Array, subtract: bool, out: Array) -> Array:
        seconds = (len(out) + len(matrix.values)) * SCATTERED_SECONDS
        self._split(_multiply, len(out), seconds, matrix, x, subtract, out)
        return out


@fast_kernel
def _combine(start: int, stop: int, a: float, x: Array, b: float, y: Array, out: Array) -> None:
    first, second = shift(address(x), start), shift(address(y), start)
    result = shift(address(out), start)
    for k in range(stop - start):
        result[k] = a * first[k] + b * second[k]


@fast_kernel
def _add_transposed(
    start: int, stop: int, x: Array, scales: Array, y: Array, matrix: ByColumns, out: Array
) -> None:
    if len(scales):
        for k in range(np.uint64(start), np.uint64(stop)):
            out[k] = x[k] * scales[k]
    rows, columns, values = matrix
    for e in range(np.searchsorted(columns, start), np.searchsorted(columns, stop)):
        address(out)[address(columns)[e]] += address(values)[e] * address(y)[address(rows)[e]]


@fast_kernel
def _multiply(start: int, stop: int, matrix: Rows, x: Array, subtract: bool, out: Array) -> None:
    starts, columns, values = matrix
    e = starts[start]
    for i in range(start, stop):
        total = 0.0
        while e < address(starts)[i + 1]:  # rows are too short to gain from a vectorized loop
            total += address(values)[e] * address(x)[address(columns)[e]]
            e += 1
        address(out)[i] = address(out)[i] - total if subtract else total


def gather(index: Array, x: Array, workers: Workers) -> Array:
    out = np.empty(len(index))
    workers.split(_gather, len(out), len(out) * SCATTERED_SECONDS, index, x, out)
    return out


def gather_difference(
    index: Array, x: Array, weight: float, stack: Array, units: Array, workers: Workers
) -> tuple[Array, tuple[float, float]]:
    """`weight * H x - stack`, and its squared norm as it is and times H units.

    If `stack` goes on after its end, so does the result, and the caller fills that part in.
    """
    out = np.empty_like(stack)

    def work(i: int, j: int) -> tuple[float, float]:
        return _gather_difference(index[i:j], x, weight, stack[i:j], units, out[i:j])

    plain, weighted = zip(*workers.split(work, len(index), len(index) * SCATTERED_SECONDS))
    return out, (sum(plain), sum(weighted))


def scatter(index: Array, size: int, stack: Array, workers: Workers = _ONE_THREAD) -> Array:
    """`H' stack`."""

    def work(i: int, j: int) -> Array:
        sums = np.zeros(size)
        _scatter(index[i:j], stack[i:j], sums)
        return sums

    sums, *others = workers.split(work, len(index), (len(index) - size) * SCATTERED_SECONDS)
    for other in others:
        sums += other
    return sums


@fast_kernel
def _gather(start: int, stop: int, index: Array, x: Array, out: Array) -> None:
    for k in range(start, stop):
        address(out)[k] = address(x)[address(index)[k]]


@fast_kernel
def _scatter(index: Array, stack: Array, out: Array) -> None:
    sums = address(out)
    for k in range(len(index)):
        sums[index[k]] += stack[k]


@fast_kernel
def _gather_difference(
    index: Array, x: Array, weight: float, stack: Array, units: Array, out: Array
) -> tuple[float, float]:
    entries, worth = address(x), address(units)
    plain = weighted = 0.0
    for k in range(len(index)):
        difference = weight * entries[index[k]] - stack[k]
        out[k] = difference
        plain += difference * difference
        difference *= worth[index[k]]
        weighted += difference * difference
    return plain, weighted
