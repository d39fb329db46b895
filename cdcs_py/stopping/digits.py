"""Digits beyond the tolerance, for a user who has named none. It counts iterations, not time."""

import math

from cdcs_py.settings import FINEST_TOL

# A digit is cheap if it takes no more than so many iterations, or this share of those to `tol`.
# The one digit that is tried in vain then costs a user next to nothing.
FEWEST_ITERATIONS, SHARE = 18, 0.1


class CheapDigits:
    """Holds a run open past `tol` for as long as each digit, from the one before, is cheap."""

    def __init__(self, tol: float) -> None:
        self._tol, self._least, self._level = tol, math.inf, 10 * tol
        self._since, self._allowed, self._is_over = math.inf, 0.0, False

    def are_cheap(self, iterations: int, error: float) -> bool:
        """Given the error of each iteration in turn. Once False, it stays so."""
        if self._least > self._tol:
            self._allowed = max(FEWEST_ITERATIONS, SHARE * iterations)
        self._least = min(self._least, error)
        self._is_over |= self._least <= FINEST_TOL or iterations - self._since > self._allowed
        while self._least <= self._level and not self._is_over:
            self._level = self._level / 10
            self._since = iterations
        return not self._is_over
