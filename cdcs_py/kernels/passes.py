"""Single passes over long vectors, shared among threads.

Between its factorizations, a large problem spends its time on these. NumPy and SciPy would run
them on one thread, through temporary arrays.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel
from cdcs_py.kernels.lanes import address, shift
from cdcs_py.kernels.stacking import scatter_add
from cdcs_py.kernels.threads import Workers

STREAM_SECONDS, SCATTERED_SECONDS = 1e-9, 2.5e-9  # per number


class Rows(NamedTuple):
    """A sparse matrix by rows, in the types that kernels take."""

    starts: Array
    columns: Array
    values: Array

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        csr = sparse.csr_array(matrix)
        return cls(csr.indptr.astype(np.int64), np.asarray(csr.indices, np.int32), csr.data)


class Passes:
    def __init__(self, workers: Workers) -> None:
        self._workers = workers

    def run(self, kernel: Callable[..., Any], size: int, seconds: float, *arguments: Any) -> Any:
        """The results of `kernel(start, stop, *arguments)` on parts of `range(size)`."""
        if self._workers.shares(seconds) == 1:
            return [kernel(0, size, *arguments)]
        parts = self._workers.slices(size, seconds)
        return self._workers.map(lambda part: kernel(part.start, part.stop, *arguments), parts)

    def combine(self, a: float, x: Array, b: float, y: Array, out: Array | None = None) -> Array:
        """`a x + b y`. `out` may be either of them."""
        out = np.empty_like(x) if out is None else out
        self.run(_combine, len(x), len(x) * STREAM_SECONDS, float(a), x, float(b), y, out)
        return out

    def dot(self, x: Array, y: Array) -> float:
        parts = self.run(lambda i, j: np.dot(x[i:j], y[i:j]), len(x), len(x) * STREAM_SECONDS / 2)
        return float(sum(parts))

    def gather(self, index: Array, x: Array) -> Array:
        """`x[index]`."""
        out = np.empty(len(index))
        self.run(_gather, len(out), len(out) * SCATTERED_SECONDS, index, x, out)
        return out

    def summed(self, index: Array, stack: Array, size: int) -> Array:
        """The transpose of `gather`."""

        def work(start: int, stop: int) -> Array:
            sums = np.zeros(size)
            scatter_add(index[start:stop], stack[start:stop], sums)
            return sums

        sums, *others = self.run(work, len(index), (len(index) - size) * SCATTERED_SECONDS)
        for other in others:
            self.combine(1.0, sums, 1.0, other, sums)
        return sums

    def product(self, matrix: Rows, x: Array) -> Array:
        return self._multiply(matrix, x, False, np.empty(len(matrix.starts) - 1))

    def subtract(self, out: Array, matrix: Rows, x: Array) -> Array:
        """`out -= matrix @ x`."""
        return self._multiply(matrix, x, True, out)

    def _multiply(self, matrix: Rows, x: Array, subtract: bool, out: Array) -> Array:
        seconds = (len(out) + len(matrix.values)) * SCATTERED_SECONDS
        self.run(_multiply, len(out), seconds, *matrix, x, subtract, out)
        return out


@fast_kernel
def _combine(start: int, stop: int, a: float, x: Array, b: float, y: Array, out: Array) -> None:
    first, second = shift(address(x), start), shift(address(y), start)
    result = shift(address(out), start)
    for k in range(stop - start):
        result[k] = a * first[k] + b * second[k]


@fast_kernel
def _gather(start: int, stop: int, index: Array, x: Array, out: Array) -> None:
    for k in range(start, stop):
        address(out)[k] = address(x)[address(index)[k]]


@fast_kernel
def _multiply(
    start: int,
    stop: int,
    starts: Array,
    columns: Array,
    values: Array,
    x: Array,
    subtract: bool,
    out: Array,
) -> None:
    e = starts[start]
    for i in range(start, stop):
        total = 0.0
        while e < address(starts)[i + 1]:  # rows are too short to gain from a vectorized loop
            total += address(values)[e] * address(x)[address(columns)[e]]
            e += 1
        address(out)[i] = address(out)[i] - total if subtract else total
