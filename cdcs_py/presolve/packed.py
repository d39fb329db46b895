"""Blocks laid end to end as one real vector, whose elements are called coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets, triangle, triangle_order
from cdcs_py.base.lazy import cached_property
from cdcs_py.cones.block import ConeTable, SecondOrder
from cdcs_py.cones.vectors import project_vectors
from cdcs_py.kernels.packing import SQRT2, packed_sizes, packing_weights


def packing_matrix(order: int) -> sp.csc_matrix:
    """From all the entries of a real matrix to the coordinates of its symmetric part."""
    i, j = np.indices((order, order)).reshape(2, -1)
    places = triangle(np.maximum(i, j)) + np.minimum(i, j)
    return sp.csc_matrix((1 / packing_weights(i, j), places, np.arange(order**2 + 1)))


class Location(NamedTuple):
    """The entry `i <= j` that each coordinate belongs to. In a vector block, `i == j`."""

    block: Array
    i: Array
    j: Array
    imaginary: Array


@dataclass(frozen=True, eq=False)
class PackedBlocks(ConeTable):
    """A free block, a nonnegative one (either may be empty), other vectors, and then matrices.

    The weights are those of `kernels.packing`. A matrix is its upper
    triangle, column by column, with off-diagonal entries times sqrt 2. A Hermitian one continues
    with the imaginary parts of its strict upper triangle.

    Large sparse matrices have only the coordinates that are `listed`, by their numbers in the whole
    layout, counted from its first matrix. Such a layout is not *whole*, and can only locate them.
    """

    listed: Array | None = None

    @property
    def is_whole(self) -> bool:
        return self.listed is None

    @cached_property
    def _whole_starts(self) -> Array:
        return offsets(
            np.where(self.is_matrix, packed_sizes(self.orders, self.is_hermitian), self.orders)
        )

    @cached_property
    def starts(self) -> Array:
        if self.listed is None:
            return self._whole_starts
        first = self._whole_starts[len(self.kinds) - len(self.matrices)]
        return self._whole_starts.clip(max=first) + np.searchsorted(
            self.listed, self._whole_starts - first
        )

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.starts)

    @cached_property
    def matrices(self) -> Array:
        """The numbers of the matrix blocks."""
        return np.flatnonzero(self.is_matrix)

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def free(self) -> int:
        return int(self.orders[0])

    @property
    def nonnegative(self) -> slice:
        return slice(self.starts[1], self.starts[2])

    @property
    def first_matrix(self) -> int:
        """The first coordinate that belongs to a matrix."""
        return int(self.starts[len(self.kinds) - len(self.matrices)])

    def with_free(self, order: int) -> "PackedBlocks":
        """The same blocks, but for the order of the free one."""
        return replace(self, orders=np.append(order, self.orders[1:]))

    def listing(self, coordinates: Array) -> "PackedBlocks":
        """With only these coordinates, ascending, in its matrices."""
        return replace(self, listed=coordinates - self.first_matrix)

    def onto_own_duals(self, inverse: bool = False) -> sp.csr_array | None:
        """`onto_duals`, or None if that is the identity."""
        return None if (self.is_self_dual | self.is_free).all() else self.onto_duals(inverse)

    def in_blocks(self, marks: Array) -> Array:
        """How many of the marked coordinates each block has."""
        counts = np.zeros(len(self.kinds), dtype=np.int64)
        filled = np.flatnonzero(self.sizes)
        counts[filled] = np.add.reduceat(marks, self.starts[filled], dtype=np.int64)
        return counts

    def block_of(self, coordinates: Array) -> Array:
        return np.searchsorted(self.starts, coordinates, side="right") - 1

    def locate(self, coordinates: Array) -> Location:
        block = self.block_of(coordinates)
        matrix = self.is_matrix[block]
        if self.listed is not None:
            coordinates = coordinates.astype(np.int64)
            coordinates[matrix] = (
                self.listed[coordinates[matrix] - self.first_matrix] + self.first_matrix
            )
        local = coordinates - self._whole_starts[block]
        real = triangle(self.orders[block])
        imaginary = matrix & (local >= real)
        local = local - imaginary * real
        j = triangle_order(local)
        i, j = local - triangle(j), j + imaginary
        return Location(block, np.where(matrix, i, local), np.where(matrix, j, local), imaginary)

    def coordinates(self, block: Any, i: Any, j: Any, imaginary: Any = False) -> Array:
        """The inverse of `locate`."""
        local = triangle(j - imaginary) + i + imaginary * triangle(self.orders[block])
        return self.starts[block] + np.where(self.is_matrix[block], local, i)

    def scatter(self, block: Array, i: Array, j: Array, values: Array) -> Array:
        """The vector with the given entries, from either triangle, and zeros elsewhere."""
        values = np.where(i > j, values.conj(), values) * packing_weights(i, j)
        i, j = np.minimum(i, j), np.maximum(i, j)
        vector = np.zeros(self.size)
        vector[self.coordinates(block, i, j)] = values.real
        both = (i != j) & self.is_hermitian[block]
        vector[self.coordinates(block[both], i[both], j[both], True)] = values.imag[both]
        return vector

    def entries(self, vector: Array, block: Array, i: Array, j: Array) -> Array:
        """The inverse of `scatter`. The three index arrays are broadcast."""
        low, high = np.minimum(i, j), np.maximum(i, j)
        values = vector[self.coordinates(block, low, high)]
        if (is_complex := self.is_hermitian[block]).any():
            imaginary = vector[self.coordinates(block, low, high, is_complex & (i != j))]
            values = values + 1j * is_complex * np.sign(j - i) * imaginary
        return values / packing_weights(i, j)

    def store(self, vector: Array, blocks: Array, matrices: Array) -> None:
        """Write a stack of dense matrices into blocks of one kind and order."""
        order, start = matrices.shape[-1], self.starts[blocks, None]
        packed = SQRT2 * matrices.real[:, np.tri(order, dtype=bool)]
        packed[:, triangle(np.arange(1, order + 1)) - 1] = matrices.diagonal(0, 1, 2).real
        if self.is_hermitian[blocks[0]]:
            imaginary = -SQRT2 * matrices.imag[:, np.tri(order, k=-1, dtype=bool)]
            packed = np.hstack([packed, imaginary])
        vector[start + np.arange(packed.shape[1])] = packed

    def make_feasible(self, vector: Array, matrices: Array) -> None:
        """Move the vector blocks, and the given matrix blocks, into their cones."""
        vector[self.nonnegative] = np.maximum(vector[self.nonnegative], 0)
        heads, tails = self._second_order(vector)
        vector[heads] = np.maximum(vector[heads], tails)
        if (others := self._other_cones).any():
            vector[:] = project_vectors(self, vector, others)
        for blocks, stack in self._stacks(vector, matrices):
            values, U = np.linalg.eigh(stack)
            # An eigenvalue that is mere rounding stays: removing it would wipe small entries out.
            values[values > -len(U[0]) * np.finfo(float).eps * values[:, -1:]] = 0.0
            self.store(vector, blocks, stack - U * values[:, None] @ U.conj().mT)

    def lowest_eigenvalues(self, vector: Array) -> Array:
        """The lowest eigenvalue of each block, or infinity for the free and nonnegative ones.

        Where a cone has no eigenvalues, it is the negated distance from it.
        """
        lowest = np.full(len(self.kinds), np.inf)
        heads, tails = self._second_order(vector)
        lowest[self.are(SecondOrder)] = vector[heads] - tails
        if (others := self._other_cones).any():
            squares = np.append((vector - project_vectors(self, vector, others)) ** 2, 0.0)
            lowest[others] = -np.sqrt(np.add.reduceat(squares, self.starts[:-1][others]))
        for blocks, stack in self._stacks(vector, self.matrices[: None if self.is_whole else 0]):
            lowest[blocks] = np.linalg.eigvalsh(stack)[:, 0]
        return lowest

    def _second_order(self, vector: Array) -> tuple[Array, Array]:
        """The first coordinate of each second-order block, and the norm of its others."""
        heads = self.starts[:-1][self.are(SecondOrder)]
        squares = vector[: self.first_matrix] ** 2
        squares[np.repeat(self._other_cones, self.sizes * ~self.is_matrix)] = squares[heads] = 0
        return heads, np.sqrt(np.add.reduceat(squares, heads))

    @property
    def _other_cones(self) -> Array:
        return self.is_vector_cone & ~self.are(SecondOrder)

    def _stacks(self, vector: Array, matrices: Array) -> Iterator[tuple[Array, Array]]:
        """The given blocks in groups of one kind and order, each with its dense matrices."""
        shapes = 2 * self.orders[matrices] + self.is_hermitian[matrices]
        for shape in np.unique(shapes):
            blocks = matrices[shapes == shape]
            i, j = np.indices((self.orders[blocks[0]],) * 2)
            yield blocks, self.entries(vector, blocks[:, None, None], i, j)
