"""Rows and bounds that are nothing but rounding errors.

`trace(M X) = b`, with M Hermitian only to rounding, has an imaginary part like `1e-17 x = 0`.
Scaled to unit norm, that would be a constraint like any other.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at, owners

# A number below this share of the data beside it is a rounding error of those data.
NOISE = 1e-14
# No larger number is noise, so that one huge row cannot make noise of the ordinary ones.
LARGEST_NOISE = 1e-4


def noise_level(size: Array | float) -> Array:
    """The largest rounding error of data of this size."""
    return np.minimum(NOISE * size, LARGEST_NOISE)


def noise_rows(
    A: sparse.csr_array,
    lower: Array,
    upper: Array,
    widened: Callable[[Array], Array] = lambda sizes: sizes,
) -> Array:
    """Which rows have coefficients and finite bounds that are all noise.

    A coefficient is compared with the largest in its column; `widened` may raise those sizes by
    what else is known of the variables. A bound is compared with the row's columns too, and with
    the largest bound that excludes zero. A row that zero satisfies and that has no coefficients
    is not counted.
    """
    row, sizes, needed = owners(A.indptr), abs(A.data), abs(np.clip(0.0, lower, upper))
    empty = np.diff(A.indptr) == 0
    noise = np.where(empty, needed > 0, True) & (needed <= LARGEST_NOISE)
    noise[row[sizes > noise_level(max(sizes.max(initial=0.0), 1.0))]] = False
    if not noise.any():
        return noise

    beside = widened(largest_at(A.shape[1], sizes, A.indices))[A.indices]
    noise[row[sizes > noise_level(beside)]] = False
    scale = np.full(len(noise), needed[~empty & ~noise].max(initial=0.0))
    np.maximum.at(scale, row, beside)
    level = noise_level(np.where(scale > 0, scale, 1.0))
    within = [np.isinf(side) | (abs(side) <= level) for side in (lower, upper)]
    return noise & np.where(empty, needed <= level, within[0] & within[1])
