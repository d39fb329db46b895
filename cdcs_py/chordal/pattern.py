"""The entries of a lower triangle, numbered column by column, whether or not they are chordal."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.base.arrays import Array, inverse, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.adjacency import vertex_pairs
from cdcs_py.errors import InputError
from cdcs_py.runtime.compiler import fast_kernel


class Pattern:
    """The *position* of a vertex is its place in `order`. All arrays are int64.

    The column at position j has the entries from `columns[j]` to `columns[j + 1] - 1`. Their rows
    ascend from the diagonal, and are listed in `members` from `heads[j]` on.
    """

    order: Array
    members: Array

    if TYPE_CHECKING:  # each subclass has them, as attributes or as properties

        @cached_property
        def heads(self) -> Array: ...

        @cached_property
        def columns(self) -> Array: ...

    @property
    def vertices(self) -> int:
        return len(self.order)

    @cached_property
    def position(self) -> Array:
        """By vertex."""
        return inverse(self.order)

    @property
    def diagonals(self) -> Array:
        """By vertex, the number of its diagonal entry."""
        return self.columns[self.position]

    def entries(self) -> tuple[Array, Array]:
        """The row and column vertices of each entry of the pattern."""
        lengths = np.diff(self.columns)
        return self.order[self.members[ranges(self.heads, lengths)]], np.repeat(self.order, lengths)

    def locate(self, u: ArrayLike, v: ArrayLike) -> Array:
        """The number of the entry at each pair of vertices, in either triangle; -1 if absent."""
        u, v = vertex_pairs(self.vertices, u, v)
        found = np.empty_like(u)
        _locate(self.position, self.heads, self.columns, self.members, u, v, found)
        return found

    def mirrored(self, u: Array, v: Array, values: Array) -> Array:
        """Entries at `(u, v)` as those of the pattern's triangle, or the other way round."""
        return np.where(self.position[u] < self.position[v], values.conj(), values)

    def read(self, values: Array, u: Array, v: Array) -> Array:
        """The entries at `(u, v)` of the matrix that has these values, and is zero elsewhere."""
        entry = self.locate(u, v)
        return np.where(entry < 0, 0.0, self.mirrored(u, v, values[entry]))

    def to_sparse(self, values: Array) -> sparse.csr_array:
        """The Hermitian matrix with these entries, in both triangles. Zeros are stored."""
        row, column = self.entries()
        off = row != column
        values = np.concatenate([values, values[off].conj()])
        places = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
        return sparse.csr_array((values, places), shape=(self.vertices, self.vertices))


class SparsePattern(Pattern):
    """A pattern with no fill, in the vertices' own order."""

    def __init__(self, columns: Array, members: Array) -> None:
        self.columns, self.members = columns, members
        self.order, self.heads = np.arange(len(columns) - 1), columns[:-1]

    @classmethod
    def of(cls, vertices: int, u: Array, v: Array) -> "SparsePattern":
        """The whole diagonal, and the entries `(u[k], v[k])` from either triangle."""
        diagonal = np.arange(vertices)
        ends = np.append(diagonal, np.minimum(u, v)), np.append(diagonal, np.maximum(u, v))
        marks = sparse.csr_array((np.ones(len(ends[0]), bool), ends), shape=(vertices, vertices))
        return cls(marks.indptr.astype(np.int64), marks.indices.astype(np.int64))

    def entries(self) -> tuple[Array, Array]:
        return self.members, np.repeat(self.order, np.diff(self.columns))

    def validate(self) -> None:
        """Refuse arrays that break the rules of a pattern, on which compiled loops rely."""
        columns, members = self.columns, self.members
        sound = len(columns) > 1 and columns[0] == 0 and columns[-1] == len(members)
        sound = sound and (columns[1:] > columns[:-1]).all()
        if sound and np.array_equal(members[self.heads], self.order):
            rising = np.append(True, members[1:] > members[:-1])
            rising[self.heads] = True
            if rising.all() and members.max() < self.vertices:
                return
        raise InputError("The pattern is damaged: each column must ascend from its diagonal.")

    def part(self, start: int, stop: int) -> "SparsePattern":
        """The pattern on a range of vertices that no entry leaves, renumbered from 0."""
        columns = self.columns[start : stop + 1]
        return SparsePattern(columns - columns[0], self.members[columns[0] : columns[-1]] - start)


@fast_kernel
def _locate(
    position: Array, heads: Array, columns: Array, members: Array, u: Array, v: Array, found: Array
) -> None:
    for k in range(len(u)):
        column, row = position[u[k]], position[v[k]]
        if column > row:
            column, row = row, column
        low = 0
        high = columns[column + 1] - columns[column] - 1
        while low < high:
            middle = (low + high) >> 1
            if members[heads[column] + middle] < row:
                low = middle + 1
            else:
                high = middle
        found[k] = columns[column] + low if members[heads[column] + low] == row else -1
