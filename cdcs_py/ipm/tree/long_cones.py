"""Long second-order cones in the tree form: a diagonal and two dyads, in place of a dense front.

The Hessian is `s I + u u' - v v'`, where u and v are its only eigenvectors with another eigenvalue
than s. Each dyad is one more unknown, with the pivot -1 for u and 1 for v. As `s I - v v'` is
definite, the system stays quasi-definite.
"""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, owners, ranges
from cdcs_py.cones.product import Cones
from cdcs_py.kernels.frontal.elements import LONG_CONE


class LongCones:
    """`chosen` marks them among all the cones, and `places` are their numbers in the stack."""

    def __init__(self, cones: Cones) -> None:
        self.chosen = cones.is_vector_cone & (cones.orders >= LONG_CONE)
        self._starts = offsets(cones.orders[self.chosen])
        self.count, self._cone = len(self._starts) - 1, owners(self._starts)
        self.places = ranges(cones.starts[:-1][self.chosen], cones.orders[self.chosen])

    def pattern(self, columns: Array, width: int) -> sparse.csr_array:
        """The rows of every u, then of every v, given the column of each of `places`."""
        starts = np.append(self._starts, self._starts[1:] + len(columns))
        entries = np.ones(2 * len(columns)), np.tile(columns, 2), starts
        return sparse.csr_array(entries, shape=(2 * self.count, width))

    def split(self, metric: Array) -> tuple[Array, Array, Array]:
        """s at each of `places`, the entries of `pattern`, and the natural size of each pivot."""
        heads, cone, tail = self._starts[:-1], self._cone, metric[self.places]
        s, tail[heads] = tail[heads], 0.0
        length = np.sqrt(np.add.reduceat(tail * tail, heads))
        largest = np.sqrt(s + length * length) + length  # the root of the largest eigenvalue
        size = np.sqrt(length * largest)
        u = tail * (size / np.where(length > 0, length, 1.0))[cone]
        u[heads] = -size
        v = u * (np.sqrt(s) / largest)[cone]
        u[heads] = size
        return s[cone], np.append(u, v), np.append(largest * largest / s, np.ones(self.count))
