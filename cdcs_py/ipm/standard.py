"""`Decomposed` with equalities only: each finite side of a ranged row gets a row and a slack."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, ranges
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.problem import Sides


class Standard:
    """`data` has `lower == upper`. Slacks come last in `x` and among the nonnegative numbers."""

    def __init__(self, source: Decomposed) -> None:
        self.source, self.data = source, source
        sides = Sides.of(source.lower, source.upper)
        self._rows, self._sides, b = sides.rows, sides.signs[sides.equalities :], sides.bounds
        slacks, cones, n = len(self._sides), source.cones, len(source.c)
        self._ranged = slice(sides.equalities, None)
        self._slacks = slice(cones.scalars.stop, cones.scalars.stop + slacks)
        # A far bound is scaled down, so that a slack of 1 is still a fair start.
        self._weights = np.ones(len(b))
        self._weights[self._ranged] /= np.maximum(1.0, -self._sides * b[self._ranged])
        # So is a square of little weight, whose target may be as far.
        softness = source.softness[self._rows]
        self._weights /= np.sqrt(np.maximum(softness * self._weights**2, 1.0))
        if not slacks and (self._weights == 1).all():
            return
        b *= self._weights
        c, added = np.append(source.c, np.zeros(slacks)), n + np.arange(slacks)
        A, lengths = source.A, np.diff(source.A.indptr)[self._rows]
        entries, ends = ranges(A.indptr[self._rows], lengths), np.cumsum(lengths)[self._ranged]
        values = np.insert(A.data[entries] * self._weights.repeat(lengths), ends, -self._sides)
        starts = offsets(lengths + (sides.signs != 0)).astype(A.indptr.dtype)
        A = sparse.csr_array(
            (values, np.insert(A.indices[entries], ends, added), starts), (len(b), len(c))
        )
        index = np.insert(source.index, self._slacks.start, added)
        groups = np.append(source.groups, added + 1)
        self.data = Decomposed(
            c, A, b, b, softness * self._weights**2, index, cones.with_slacks(slacks), groups
        )

    def extend(self, iterate: Iterate) -> Iterate:
        """A point of `source` as a point of `data`."""
        if self.data is self.source:
            return iterate
        x, y, z = iterate
        ranged, sides = self._ranged, self._sides
        misses = self._weights * (self.source.A @ x)[self._rows] - self.data.lower
        y = y[self._rows] / self._weights
        prices = np.maximum(sides * y[ranged], 0.0)
        y[ranged] = sides * prices
        misses += self.data.softness * y
        x = np.append(x, np.maximum(sides * misses[ranged], 0.0))
        return Iterate(x, y, np.insert(z, self._slacks.start, prices))

    def slacks(self, x: Array, room: Array) -> Array:
        """Those at an x of `source`, with more `room` by row, but at most the row's range."""
        source, rows, weights = self.source, self._rows[self._ranged], self._weights[self._ranged]
        misses = weights * (source.A @ x)[rows] - self.data.lower[self._ranged]
        slacks = np.maximum(self._sides * misses, 0.0) + weights * room[rows]
        return np.minimum(slacks, weights * (source.upper - source.lower)[rows])

    def restrict(self, iterate: Iterate) -> Iterate:
        """The inverse of `extend`."""
        if self.data is self.source:
            return iterate
        x, y, z = iterate
        kept = np.concatenate([z[: self._slacks.start], z[self._slacks.stop :]])
        return Iterate(x[: len(self.source.c)], self.multipliers(y, z), kept)

    def multipliers(self, y: Array, z: Array) -> Array:
        """Those of the rows of `source`. A ranged row's is that of its slacks."""
        if self.data is self.source:
            return y
        weighted = self.priced(y, z) * self._weights
        return np.bincount(self._rows, weighted, minlength=len(self.source.lower))

    def priced(self, y: Array, z: Array) -> Array:
        """`y` with the multipliers that the slacks give to their rows."""
        y = y.copy()
        y[self._ranged] = self._sides * z[self._slacks]
        return y

    def values(self, own: Array, stack: Array) -> Array:
        """Those of the rows of `source`, from those of `data`'s rows and its stacked x."""
        values, own = np.zeros(len(self.source.lower)), own.copy()
        own[self._ranged] += self._sides * stack[self._slacks]
        values[self._rows] = own / self._weights
        return values
