"""Dependent equalities that contradict each other, found by least squares.

Right-hand sides that were rounded contradict each other too slightly to prove anything. But the
multipliers run off along the contradiction, and their product with it holds the gap open. A plain
contradiction is a certificate, which an engine can miss since its Newton equations are singular.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rounding import LONG_SUM_ERROR
from cdcs_py.prepare.decomposed import Decomposed

# The largest contradiction that is mended, as a share of the right-hand sides. The check would
# refuse the answer after a larger one.
MOST = 1e-6
ITERATIONS = 300  # rows that need more are too ill-conditioned to show so small a contradiction
LEAST_SQUARES = 0, 2, 5  # the ends of `lsqr` at which no x comes nearer


class Equalities:
    """Those of `data`, with a norm of 1 in these units of x, and what the nearest x misses."""

    def __init__(self, data: Decomposed, units: Array, noise: Array) -> None:
        """The rows marked as `noise` take no part."""
        self._data, norms = data, data.scaled_row_norms(units)
        self._rows = rows = np.flatnonzero(~(data.has_slack | noise) & (norms > 0))
        self._norms = norms = norms[rows]
        self._A = sparse.diags_array(1 / norms) @ data.A[rows] @ sparse.diags_array(units)
        self._b = data.lower[rows] / norms
        self._missed, self._is_least = self._fit(self._b, LONG_SUM_ERROR)

    def _fit(self, b: Array, accuracy: float) -> tuple[Array, bool]:
        """The part of `b` that no x was found to meet, and whether none can meet more."""
        x, ending, *_ = lsqr(self._A, b, atol=accuracy, btol=accuracy, iter_lim=ITERATIONS)
        return b - self._A @ x, ending in LEAST_SQUARES

    def made_consistent(self) -> Decomposed | None:
        """The data with the nearest right-hand sides that some x meets, if that is of use."""
        if not LONG_SUM_ERROR * norm(self._b) < norm(self._missed) < MOST * norm(self._b):
            return None
        # The second pass sees the contradiction alone, and so can tell it from slow convergence.
        missed, is_least = self._fit(self._missed, MOST)
        if not (is_least and norm(missed) > LONG_SUM_ERROR * norm(self._b)):
            return None
        lower, upper = self._data.lower.copy(), self._data.upper.copy()
        lower[self._rows] = upper[self._rows] = (self._b - missed) * self._norms
        return replace(self._data, lower=lower, upper=upper)

    def conflict(self) -> Array | None:
        """A y with `A' y = 0` and `b . y > 0`, if the contradiction is too large to mend."""
        if not (self._is_least and norm(self._missed) > MOST * norm(self._b)):
            return None
        y = np.zeros_like(self._data.lower)
        # The user's units can magnify its errors, so a second pass takes them to the last digit.
        y[self._rows] = self._fit(self._missed, 0.0)[0] / self._norms
        return y
