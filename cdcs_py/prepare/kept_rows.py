"""Rows that the engines need not see, and the multipliers that stand in for them afterwards.

This is no step of `presolve`: it keeps the engine's `x`, and the checks need to know what it drops.
Dependent rows stay: the linear solvers regularize them. Unused vertices and 1 x 1 blocks are
nonnegative numbers already (see `layout`).
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.duplicates import duplicate_rows
from cdcs_py.base.rounding import DATA_ERROR, SHORT_SUM_ERROR
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.forcing import Forcing
from cdcs_py.presolve.noise import noise_level, noise_rows


class KeptRows:
    """Drops free, empty, noise and repeated rows and, with `force`, the entries forced to zero.

    `reduced` has the same `x` as `data`, and its rows in the order of their first entries, so that
    products with them run through memory in order. `conflict` is a `y` that proves infeasibility,
    or None.
    """

    def __init__(self, data: Decomposed, layout: Coordinates, force: bool = True) -> None:
        self.noise = noise_rows(data.A, data.lower, data.upper, partial(_widened, data, layout))
        self.noise[data.squared], enforced = False, data.softness == 0
        self._data = data = data.without(self.noise)
        self.forcing = Forcing(data, layout, ~self.noise & enforced & force)
        self._zeroed = self.forcing.zeroed
        A, c = data.A, data.c
        if self._zeroed.any():
            A, c = A @ sparse.diags_array(1.0 - self._zeroed), np.where(self._zeroed, 0.0, c)
            A.eliminate_zeros()
            A.sort_indices()

        empty = np.diff(A.indptr) == 0
        rows = np.flatnonzero(~empty & (np.isfinite(data.lower) | np.isfinite(data.upper)))
        A = _taken(A, rows)
        leader, multiple = duplicate_rows(A, A.data[A.indptr[:-1]], SHORT_SUM_ERROR)
        if len(data.squared):  # these rows repeat no other
            own = ~(enforced[rows] & enforced[rows[leader]])
            leader[own], multiple[own] = np.flatnonzero(own), 1.0
        kept = np.flatnonzero(leader == np.arange(len(rows)))
        kept = kept[np.argsort(A.indices[A.indptr[kept]], kind="stable")]
        place = np.empty_like(leader)
        place[kept] = np.arange(len(kept))
        ends = data.lower[rows] / multiple, data.upper[rows] / multiple
        low, high = np.minimum(*ends), np.maximum(*ends)
        for_low, for_high = _least(-low, leader, kept), _least(high, leader, kept)
        # Each side of a kept row comes from one of the user's rows, which gets its multiplier.
        self._sides = [(rows[side], multiple[side]) for side in (for_low, for_high)]
        self._rows, self._leader, self._multiple = rows, place[leader], multiple
        low, high = low[for_low], high[for_high]
        crossed = low - high > DATA_ERROR * np.maximum(abs(low), abs(high))
        # Two statements of one bound of zero may differ by the rounding errors of the other bounds.
        level = noise_level(abs(data.least_values).max(initial=0.0))
        crossed &= (low - high) * np.maximum(*(abs(m) for _, m in self._sides)) > level
        A, low, softness = _taken(A, kept), np.minimum(low, high), data.softness[rows[kept]]
        self.reduced = replace(data, c=c, A=A, lower=low, upper=high, softness=softness)
        # An empty squared row adds a constant to the objective, and has a known multiplier.
        self._known = empty * data.least_values / np.where(enforced, np.inf, data.softness)
        self.constant = float(self._known @ data.least_values) / 2

        self.conflict: Array | None = None
        y = np.where(empty & enforced, np.sign(data.least_values), 0.0)
        if y.any() or crossed.any():
            self.conflict = y + self._spread(1.0 * crossed, -1.0 * crossed)

    def _spread(self, on_lower: Array, on_upper: Array) -> Array:
        y = np.zeros(len(self._data.lower))
        for (rows, multiple), part in zip(self._sides, (on_lower, on_upper)):
            y[rows] += part / multiple
        return y

    def reduce(self, iterate: Iterate) -> Iterate:
        """A point of the user's problem as a point of `reduced`."""
        y = self.reduce_multipliers(iterate.y)
        return Iterate(iterate.x, y, np.where(self._zeroed[self._data.index], 0.0, iterate.z))

    def restore(self, iterate: Iterate) -> Iterate:
        """The inverse of `reduce`, but for the multipliers that `forcing` restores."""
        return iterate._replace(y=self.restore_multipliers(iterate.y))

    def reduce_multipliers(self, y: Array) -> Array:
        return np.bincount(self._leader, y[self._rows] * self._multiple)

    def restore_multipliers(self, y: Array) -> Array:
        return self._known + self._spread(y.clip(min=0.0), y.clip(max=0.0))


def _widened(data: Decomposed, layout: Coordinates, columns: Array) -> Array:
    """The size of the data on each entry of `x`, given its largest coefficient in a row.

    The objective counts up to 1, so that a huge one does not make noise of the rows. An
    off-diagonal entry has at least the geometric mean of its two diagonal entries' sizes.
    """
    columns = np.maximum(columns, np.minimum(abs(data.c), 1.0))
    roots, (u, v) = np.sqrt(columns[layout.places]), layout.ends()
    return np.maximum(columns, roots[u] * roots[v])


def _taken(A: sparse.csr_array, rows: Array) -> sparse.csr_array:
    return A if np.array_equal(rows, np.arange(A.shape[0])) else A[rows]


def _least(values: Array, leader: Array, kept: Array) -> Array:
    """For each kept row, the one of its repeats with the least value."""
    if len(kept) == len(leader):
        return kept
    order = np.lexsort((values, leader))
    return order[np.searchsorted(leader[order], kept)]
