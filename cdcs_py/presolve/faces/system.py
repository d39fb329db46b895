"""The linear conditions on a step, which have one form on both sides."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import ROOT_ERROR, SHORT_SUM_ERROR


class Shown(NamedTuple):
    """What a step shows: the conditions whose sums are positive, and whether it gains."""

    positive: Array
    gains: bool


class System(NamedTuple):
    """Term k adds `value[k]` times `unknown[k]` to the sum of `condition[k]`.

    Where `bounded[0]` is set a sum must not be negative, and where `bounded[1]` is, not positive.
    The first conditions are the diagonal entries of the vertices. An unknown gains `gains[0]` for
    each unit that it rises, and `gains[1]` for each that it falls; the total must not be negative.
    """

    unknown: Array
    condition: Array
    value: Array
    gains: Array
    bounded: Array

    def sums(self, w: Array) -> tuple[Array, Array]:
        """With the sums of the magnitudes of their terms."""
        terms, count = self.value * w[self.unknown], self.bounded.shape[1]
        sums, sizes = (np.bincount(self.condition, part, count) for part in (terms, abs(terms)))
        return sums, sizes

    def shown_by(self, w: Array) -> Shown | None:
        """None unless each condition holds to the rounding errors of its own terms."""
        used = np.flatnonzero(w)
        if used.max(initial=-1) >= self.gains.shape[1]:
            return None
        gains = self.gains[1 * (w[used] < 0), used] * abs(w[used])
        sums, terms = self.sums(w)
        if not (np.isfinite(gains).all() and np.isfinite(terms).all()):
            return None
        gain, size = gains.sum(), abs(gains).sum()
        misses = np.maximum(-sums * self.bounded[0], sums * self.bounded[1])
        if gain < -SHORT_SUM_ERROR * size or (misses > SHORT_SUM_ERROR * terms).any():
            return None
        return Shown(sums > ROOT_ERROR * terms, bool(gain > ROOT_ERROR * size))
