"""Rows, bounds and costs that are nothing but rounding errors.

`trace(M X) = b`, with M Hermitian only to rounding, has an imaginary part like `1e-17 x = 0`.
Scaled to unit norm, that would be a constraint like any other. And a bound of `0.3 - 0.1 - 0.2` or
a cost of `cos(pi / 2)`, taken literally, can carry a whole certificate.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at, owners
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.far import FAR

# A number below this share of the data beside it is a rounding error of those data.
NOISE = 1e-14
# No larger number is noise, so that one huge row cannot make noise of the ordinary ones.
LARGEST_NOISE = 1e-4
# The same two for a single bound or cost. It is often a difference of terms that are hundreds of
# times the other data. But users write margins such as `X >= 1e-10 I`, and mean them.
NUMBER_NOISE, LARGEST_NUMBER_NOISE = 1e-12, 1e-10


def is_noise(numbers: Array, norms: Array, beside: float = 0.0) -> Array:
    """Which bounds or costs are noise, given the norms of their rows or columns.

    They must be so both as they are and over those norms. `beside` is the size of further data.
    """
    sizes = np.where(abs(numbers) < FAR, abs(numbers), 0.0)
    noise = (sizes > 0) & (sizes < LARGEST_NUMBER_NOISE)
    for shares in sizes, sizes / np.where(norms > 0, norms, 1.0):
        noise &= shares < NUMBER_NOISE * shares.max(initial=beside)
    return noise


def without_noise(data: Decomposed) -> Decomposed:
    """With zeros for the bounds and costs that are noise; `data` itself, if none is."""
    bounds, squared = np.stack([data.lower, data.upper]), data.squared
    pull = data.A[squared].T @ (data.least_values[squared] / data.softness[squared])
    columns = np.sqrt(np.bincount(data.A.indices, data.A.data**2, len(data.c)))
    in_bounds, in_c = is_noise(bounds, data.row_norms), is_noise(data.c, columns, abs(pull).max())
    if not (in_bounds.any() or in_c.any()):
        return data
    lower, upper = np.where(in_bounds, 0.0, bounds)
    return replace(data, c=np.where(in_c, 0.0, data.c), lower=lower, upper=upper)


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
