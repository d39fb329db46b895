"""Bounds so far from the origin that they probably stand for "no limit"."""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.prepare.decomposed import Decomposed

# A constraint is far if the origin satisfies it by this margin, and by this many times the most by
# which the origin misses another.
FAR, BEYOND_OTHERS = 1e8, 100.0


def is_far(margins: Array) -> Array:
    """Given how far the origin is inside each constraint; outside counts as negative."""
    return margins >= max(FAR, -BEYOND_OTHERS * margins.min(initial=0.0))


def without_far_bounds(data: Decomposed) -> Decomposed:
    """`data` itself, if it has none."""
    margins = np.stack([-data.lower, data.upper])
    far = is_far(margins) & np.isfinite(margins)
    if not far.any():
        return data
    margins[far] = np.inf
    return replace(data, lower=-margins[0], upper=margins[1])
