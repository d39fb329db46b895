"""A symmetric or Hermitian matrix known only on a chordal pattern."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.chordal.tree import CliqueTree


@dataclass(frozen=True, eq=False, repr=False)
class PartialMatrix:
    """`values[e]` is `X[row[e], column[e]]` for `row, column = tree.entries()`."""

    tree: CliqueTree
    values: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.tree.vertices, self.tree.vertices

    def diagonal(self) -> Array:
        """The diagonal, which is real."""
        return self.values[self.tree.columns[self.tree.rank]].real

    def to_sparse(self) -> sparse.csr_array:
        """The known entries, in both triangles. Known zeros are stored."""
        row, column = self.tree.entries()
        off = row != column
        values = np.concatenate([self.values, self.values[off].conj()])
        places = np.concatenate([row, column[off]]), np.concatenate([column, row[off]])
        return sparse.csr_array((values, places), shape=self.shape)
