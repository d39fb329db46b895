"""The finite bounds of ranged rows, one by one. Each inequality among them has a slack."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array


class Sides(NamedTuple):
    """The equalities, then the lower bounds, then the upper bounds, each by ascending row.

    Side k says `value[rows[k]] - signs[k] * slack = bounds[k]`, for some `slack >= 0`.
    """

    rows: Array
    signs: Array  # 0, 1 and -1
    bounds: Array

    @classmethod
    def of(cls, lower: Array, upper: Array) -> "Sides":
        ranged = lower < upper
        masks = ~ranged, ranged & (lower > -np.inf), ranged & (upper < np.inf)
        groups = [np.flatnonzero(mask) for mask in masks]
        rows, signs = np.concatenate(groups), np.repeat([0.0, 1.0, -1.0], list(map(len, groups)))
        return cls(rows, signs, np.where(signs < 0, upper[rows], lower[rows]))

    @property
    def equalities(self) -> int:
        return int(np.count_nonzero(self.signs == 0))
