"""Maps of an exponential cone onto itself that bring its three numbers to one size.

The cone `(t, 1, z)` of `t <= log z` loses its first two numbers beside a huge z, and
`(t - log k, 1, z / k)` does not.
"""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import ConeTable, Exponential


def balancing_shears(
    table: ConeTable, point: Array, ratio: float
) -> tuple[sparse.sparray, sparse.sparray] | None:
    """The map and its inverse, for the cones that are out of balance by over `ratio`, if any is."""
    firsts = table.triple_starts(Exponential)
    firsts = firsts[(point[firsts + 1] > 0) & (point[firsts + 2] > 0)]
    logs = np.log(point[firsts + 2]) - np.log(point[firsts + 1])
    if not (chosen := abs(logs) > np.log(ratio)).any():
        return None
    firsts, logs = firsts[chosen], logs[chosen]
    return _shear(len(point), firsts, logs), _shear(len(point), firsts, -logs)


def _shear(size: int, firsts: Array, logs: Array) -> sparse.sparray:
    """From `(x, y, z)` to `(x - y log k, y, z / k)`."""
    scales = np.ones(size)
    scales[firsts + 2] = np.exp(-logs)
    return sparse.diags_array(scales) - sparse.csr_array((logs, (firsts, firsts + 1)), (size, size))
