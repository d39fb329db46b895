"""Every block as rows of one real factor V, so that `x` is linear in the entries of `V V'`.

A vertex of a Hermitian block has two rows, the real and the imaginary part of its row of U. A
nonnegative number is the square of one row, and a free number the difference of two squares.
"""

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.kernels.packing import SQRT2, packing_weights
from cdcs_py.prepare.coordinates import SparseLayout


class RealForm:
    """Pair p adds `weight[p] * V[i[p]] . V[j[p]]` to `x[element[p]]`. No pair occurs twice.

    Vertex v has `widths[v]` rows, from `first[v]` on.
    """

    def __init__(self, layout: SparseLayout) -> None:
        self.blocks = blocks = layout.blocks
        self._hermitian, self._free = map(blocks.by_vertex, (blocks.is_hermitian, blocks.is_free))
        self.widths = 1 + (self._hermitian | self._free)
        self.first = offsets(self.widths)
        self.rows = int(self.first[-1])

        u, v = layout.ends()
        i, j, weight = self.first[u], self.first[v], packing_weights(u, v)
        element = np.arange(layout.size)
        if len(twice := np.flatnonzero(self.widths[u] == 2)):
            # With rows a + ib, Re X[u, v] is a_u a_v + b_u b_v and Im X[u, v] is b_u a_v - a_u b_v.
            imaginary, free = layout.imaginary[twice], self._free[u[twice]]
            second = np.where(imaginary, -SQRT2, np.where(free, -1.0, weight[twice]))
            element, weight = np.append(element, twice), np.append(weight, second)
            i, j = np.append(i, i[twice] + ~imaginary), np.append(j, j[twice] + 1)
            i[twice] += imaginary
        self.element, self.i, self.j = (a.astype(np.int32) for a in (element, i, j))
        self.weight = weight

    def matrix(self, packed: Array) -> Array:
        """By pair, the entries of the real symmetric M with `<M, V V'> = packed . x`."""
        return packed[self.element] * np.where(self.i == self.j, self.weight, self.weight / 2)

    def factor(self, V: Array) -> tuple[Array, Array]:
        """The factor of the matrix blocks, and by vertex the numbers of the vector blocks."""
        first, hermitian, free = self.first[:-1], self._hermitian, self._free
        U, x = V if self.rows == len(first) else V[first], np.zeros(len(first))
        if hermitian.any():
            U = U.astype(complex)
            U.imag[hermitian] = V[first[hermitian] + 1]
        if (vector := ~self.blocks.by_vertex(self.blocks.is_matrix)).any():
            squares = np.vecdot(V, V)
            x[vector] = squares[first[vector]]
            x[free] -= squares[first[free] + 1]
            U = np.where(vector[:, None], 0.0, U)
        return U, x

    def real_rows(self, U: Array, x: Array) -> Array:
        """The inverse of `factor`. Hermitian blocks get the columns of both U and iU."""
        if self.rows == len(x) and self.blocks.is_matrix.all():
            return U
        first, hermitian, free = self.first[:-1], self._hermitian, self._free
        if hermitian.any():  # in a real block, the first half alone must give X
            U = np.hstack([U, 1j * U * hermitian[:, None]]) / np.where(hermitian, SQRT2, 1)[:, None]
        V = np.zeros((self.rows, max(U.shape[1], 1)))
        V[first, : U.shape[1]], V[first[hermitian] + 1, : U.shape[1]] = U.real, U.imag[hermitian]
        vector = ~self.blocks.by_vertex(self.blocks.is_matrix)
        V[first[vector], 0] = np.sqrt(x[vector].clip(min=0.0))
        V[first[free] + 1, 0] = np.sqrt(-x[free].clip(max=0.0))
        return V
