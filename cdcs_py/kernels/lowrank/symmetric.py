"""Real symmetric matrices that are sparse plus low rank, and their products on several threads."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import LOOP_SECONDS, STREAM_SECONDS
from cdcs_py.kernels.lowrank.tall import SparseRows, multiply, multiply_vector
from cdcs_py.runtime.threads import Workers

# A matrix is scattered if a quarter of a sample of its entries are this far from the diagonal.
# So many rows of a factor fill the second-level cache, and the sample is right to 3%.
SAMPLES, NEAR = 200, 4096


def rows_of(matrix: sparse.csr_array) -> SparseRows:
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32)
    some = np.arange(0, len(columns), 1 + len(columns) // SAMPLES)
    far = abs(np.searchsorted(starts, some) - columns[some]) > NEAR
    return SparseRows(starts, columns, matrix.data, 4 * int(far.sum()) > len(some))


def times_vector(matrix: SparseRows, x: Array, workers: Workers) -> Array:
    out = np.zeros(len(matrix.starts) - 1)
    Symmetric(matrix).update(1.0, x, 0.0, out, workers)
    return out


def product_seconds(entries: int, columns: int) -> float:
    return LOOP_SECONDS * entries * columns


def times_tall(matrix: SparseRows, V: Array, out: Array, workers: Workers) -> None:
    seconds = product_seconds(len(matrix.values), V.shape[1])
    workers.split(multiply, len(V), seconds, matrix, V, out)


class BothTriangles:
    """The compressed rows of the matrices that have entries at distinct pairs `(i[p], j[p])`.

    `pair` is that of each stored entry.
    """

    def __init__(self, order: int, i: Array, j: Array) -> None:
        pair, off = np.arange(len(i), dtype=np.int32), i != j
        places = np.append(i, j[off]), np.append(j, i[off])
        matrix = sparse.csr_array((np.append(pair, pair[off]), places), shape=(order, order))
        self._rows = rows_of(matrix)
        self.pair = self._rows.values

    def rows(self, values: Array) -> SparseRows:
        """Given the entry of each pair."""
        return self.holding(values[self.pair])

    def holding(self, stored: Array) -> SparseRows:
        return self._rows._replace(values=stored)


class Symmetric(NamedTuple):
    """`rows + vectors @ diag(weights) @ vectors.T`, where `vectors` is dense, sparse or None."""

    rows: SparseRows
    vectors: Any = None
    weights: Any = None

    def update(self, times: float, x: Array, keep: float, out: Array, workers: Workers) -> None:
        """Replace `out` by `times * self @ x + keep * out`."""
        seconds = STREAM_SECONDS * len(self.rows.values)
        workers.split(multiply_vector, len(out), seconds, self.rows, x, times, out, keep)
        if self.vectors is not None:
            out += self.vectors @ (times * self.weights * (x @ self.vectors))

    def scaled(self, diagonal: Array) -> "Symmetric":
        """`D self D`."""
        values = np.repeat(diagonal, np.diff(self.rows.starts))
        values *= diagonal.take(self.rows.columns)
        values *= self.rows.values
        vectors = None if self.vectors is None else sparse.diags_array(diagonal) @ self.vectors
        return Symmetric(self.rows._replace(values=values), vectors, self.weights)

    def times_tall(self, V: Array, out: Array, workers: Workers) -> None:
        times_tall(self.rows, V, out, workers)
        if self.vectors is not None:
            out += self.vectors @ (self.weights[:, None] * (self.vectors.T @ V))
