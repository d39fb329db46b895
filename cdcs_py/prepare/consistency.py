"""Dependent equalities whose right-hand sides were rounded, and so contradict each other a little.

Such a contradiction is too slight to prove anything. But the multipliers run off along it, and
their product with it holds the gap open.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cdcs_py.base.arrays import Array, norm
from cdcs_py.prepare.decomposed import Decomposed

# The contradictions that are mended, as shares of the right-hand sides. A smaller one does no harm,
# and the check would refuse the answer after a larger.
LEAST, MOST = 1e-13, 1e-6
ITERATIONS = 300  # rows that need more are too ill-conditioned to show so small a contradiction
LEAST_SQUARES = 2, 5  # the ends of `lsqr` at which no x meets the rows


def with_consistent_rows(data: Decomposed, units: Array) -> Decomposed:
    """With the nearest right-hand sides that some x meets; `data` itself, if that is no use."""
    norms = data.scaled_row_norms(units)
    rows = np.flatnonzero(~data.has_slack & (norms > 0))
    A = sparse.diags_array(1 / norms[rows]) @ data.A[rows] @ sparse.diags_array(units)
    b = data.lower[rows] / norms[rows]
    if not b.any():
        return data
    # The second pass sees the contradiction alone, and so can tell it from slow convergence.
    missed = b - A @ lsqr(A, b, atol=LEAST, btol=LEAST, iter_lim=ITERATIONS)[0]
    if not LEAST * norm(b) < norm(missed) < MOST * norm(b):
        return data
    x, ending, *_ = lsqr(A, missed, atol=MOST, btol=MOST, iter_lim=ITERATIONS)
    if ending not in LEAST_SQUARES:
        return data
    lower, upper = data.lower.copy(), data.upper.copy()
    lower[rows] = upper[rows] = (b - missed + A @ x) * norms[rows]
    return replace(data, lower=lower, upper=upper)
