"""Dense symmetric data as a sparse matrix plus a few dyads `weight * v v'`."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import LONG_SUM_ERROR

# A matrix is examined if its entries involve this many vertices, and fill this share of them.
# Any other is as cheap by its entries as by dyads.
SMALLEST_ORDER, LEAST_DENSITY = 24, 0.3
# The orders of the trial submatrices. Each reveals a rank below its own.
SKELETONS = (2, 3, 5, 9)
DRAWS = 9  # of which most must miss the sparse part
# The sparse part may have this share of the original's entries; a smaller gain is lost in calls.
LARGEST_REST = 0.5
SPLIT_CALLS = 1500  # into NumPy in one search, which dominate it below an order of hundreds


def split_dyads(matrix: Array) -> tuple[Array, Array, Array] | None:
    """`rest, vectors, weights` with `matrix = rest + vectors diag(weights) vectors'`, to rounding.

    None if no such split with a sparse `rest` is found.
    """
    random, entries = np.random.default_rng(0), np.count_nonzero(matrix)
    for order in (k for k in SKELETONS if 2 * k <= len(matrix)):
        if (found := _skeleton(matrix, order, random)) is not None:
            vectors, weights = found
            rest = matrix - (vectors * weights) @ vectors.T
            rest[abs(rest) <= LONG_SUM_ERROR * abs(matrix).max()] = 0.0
            if np.count_nonzero(rest) + vectors.size <= LARGEST_REST * entries:
                return rest, vectors, weights
    return None


def _skeleton(matrix: Array, order: int, random: np.random.Generator) -> tuple[Array, Array] | None:
    """A random submatrix off the diagonal mostly misses the sparse part, and then shows the rank.

    Its columns span the range, but for the rows in which they meet the sparse part. The median
    over several choices of columns mends those.
    """
    for _ in range(DRAWS):
        rows, columns = np.split(random.choice(len(matrix), 2 * order, replace=False), 2)
        left, values, _ = np.linalg.svd(core := matrix[np.ix_(rows, columns)])
        if 0 < (rank := np.count_nonzero(values > LONG_SUM_ERROR * values[0])) < order:
            break
    else:
        return None
    draws = []
    for _ in range(DRAWS):
        others = random.choice(np.setdiff1d(np.arange(len(matrix)), rows), order, replace=False)
        picked = matrix[:, others]
        draws.append(
            picked @ np.linalg.lstsq(picked[rows], left[:, :rank], 1e3 * LONG_SUM_ERROR)[0]
        )
    basis, _ = np.linalg.qr(np.median(draws, axis=0))
    middle = np.linalg.pinv(basis[rows]) @ core @ np.linalg.pinv(basis[columns]).T
    weights, axes = np.linalg.eigh((middle + middle.T) / 2)
    return basis @ axes, weights
