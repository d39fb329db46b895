"""A step by a linear program, which SciPy's HiGHS solves."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rounding import DATA_ERROR, ROOT_ERROR
from cdcs_py.presolve.faces.system import System
from cdcs_py.runtime.deadline import seconds_left

PIVOTS = 2  # for each of its rows and columns; it usually takes a third of that


def by_linear_program(system: System, wanted: Array) -> Array | None:
    """A step that takes as many `wanted` vertices as any, and gains if one can.

    Each direction of an unknown is a nonnegative variable. Each wanted sum, and the gain, must
    exceed a slack of at most 1, and the total of those slacks is maximized.
    """
    from scipy.optimize import linprog  # it takes as long to load as many solves

    unknown, condition, value, gains, bounded = system
    direction, column = np.nonzero(gains > -np.inf)
    signs = 1.0 - 2 * direction
    used, condition = np.unique(condition, return_inverse=True)
    M = sparse.csc_array((value, (condition, unknown)), shape=(len(used), gains.shape[1]))
    M = sparse.vstack([M[:, column] * signs, gains[None, direction, column]]).tocoo()
    units = _equilibrate(M)
    floor, ceiling = np.append(bounded[:, used], [[True], [False]], axis=1)
    has_slack = np.append(np.isin(used, np.flatnonzero(wanted)), True)
    slacks = sparse.eye_array(M.shape[0], format="csc")[:, has_slack]
    whole = sparse.hstack([M, -slacks], format="csr")
    is_slack = np.arange(whole.shape[1]) >= len(column)
    inequalities = sparse.vstack([-whole[floor & ~ceiling], whole[ceiling & ~floor]])
    equalities = whole[floor & ceiling]
    found = linprog(
        -1.0 * is_slack,
        inequalities,
        np.zeros(inequalities.shape[0]),
        equalities,
        np.zeros(equalities.shape[0]),
        np.column_stack([0 * is_slack, np.where(is_slack, 1, np.inf)]),
        "highs-ds",
        options={"maxiter": PIVOTS * sum(whole.shape), "time_limit": max(seconds_left(), 0.0)},
    )
    if not (found.success and found.fun < -0.5):
        return None
    w = found.x[~is_slack]
    w = _polished(M.tocsr(), w * (w > DATA_ERROR))
    return np.bincount(column, signs * units * w, gains.shape[1])


def _polished(M: sparse.csr_array, w: Array) -> Array:
    """So that the sums that nearly cancel do so to the rounding errors of their own terms."""
    terms = M * w
    sums, sizes = terms.sum(axis=1), abs(terms).sum(axis=1)
    rows = np.flatnonzero(abs(sums) < ROOT_ERROR * sizes)
    if not sums[rows].any():
        return w
    shares = sparse.diags_array(1 / sizes[rows]) @ terms.tocsr()[rows]
    return w * (1 - lsqr(shares, sums[rows] / sizes[rows], damp=ROOT_ERROR)[0])


def _equilibrate(M: sparse.coo_array) -> Array:
    """In place, by powers of two, so that each row and column has a largest entry near 1.

    Returns the columns' factors.
    """
    units = np.ones(M.shape[1])
    for axis in 1, 0, 1:
        largest = largest_at(M.shape[axis], abs(M.data), M.coords[axis])
        factors = np.ldexp(1.0, 1 - np.frexp(largest)[1])
        M.data *= factors[M.coords[axis]]
        units *= factors if axis else 1.0
    return units
