"""Finding the rows of a sparse matrix that are multiples of one another."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array


def duplicate_rows(A: sparse.csr_array, scales: Array, tol: float) -> tuple[Array, Array]:
    """For each row, a *leader* that it repeats (itself if no other), and its multiple of that.

    Rows repeat if, divided by their `scales`, they agree to a share `tol` of each entry. They are
    grouped by their first column and a random combination of their entries, and then compared.
    """
    leader, multiple = np.arange(A.shape[0]), np.ones(A.shape[0])
    column = np.where(np.diff(A.indptr) > 0, np.append(A.indices, 0)[A.indptr[:-1]], -1)
    signature = A @ np.random.default_rng(0).uniform(1, 2, A.shape[1]) / scales
    order = np.flatnonzero(np.bincount(column + 1)[column + 1] > 1)
    order = order[np.lexsort((signature[order], column[order]))]
    signature, column = signature[order], column[order]
    follows = (np.diff(column) == 0) & (np.diff(signature) <= 1e3 * tol * abs(signature[1:]))
    if follows.any():
        heads = np.maximum.accumulate(np.where(np.append(False, follows), 0, leader[: len(order)]))
        rows, heads = order[1:][follows], order[heads[1:][follows]]
        ratio = scales[rows] / scales[heads]
        excess = abs(A[rows] - sparse.diags_array(ratio) @ A[heads]) - tol * abs(A[rows])
        same = (excess > 0).sum(axis=1) == 0
        leader[rows[same]], multiple[rows[same]] = heads[same], ratio[same]
    return leader, multiple
