"""The adaptive penalty.

The best fixed penalty is close to half the norm of the multipliers over that of the copies, so the
penalty follows that ratio. It does not balance the two residuals, as is usual: under acceleration
they say little about the penalty.
"""

import math

FIRST = 0.5  # the scaled data have entries of about 1
RATIO = 0.55  # of the best fixed penalty to that of the norms
# A change costs the acceleration its memory, so it is considered ever more rarely, and made only if
# it is large. The windows are in iterations, and bounded so that a late runaway still shows.
FIRST_WINDOW, WINDOW_GROWTH, MAX_WINDOW = 4.0, 1.5, 200.0
DEAD_ZONE, MAX_FACTOR = 1.5, 10.0
LIMITS = 1e-6, 1e6  # beyond them, copies or multipliers are lost in the rounding of their sum
RUNAWAY = 100.0  # changes in one direction by this factor in all suggest that there is no solution


class Penalty:
    """The policy that sets `value`. It is a *runaway* while it keeps moving in one direction."""

    def __init__(self, value: float | None, adaptive: bool) -> None:
        self.value = value or FIRST
        self._window, self._count = FIRST_WINDOW if adaptive else math.inf, 0
        self._trend = 0.0  # the logarithm of the changes wanted in a row, in one direction

    @property
    def runaway(self) -> bool:
        return abs(self._trend) > math.log(RUNAWAY)

    def update(self, copies: float, multipliers: float) -> bool:
        """Take an iteration's squared norms into account; True if the penalty has changed."""
        self._count += 1
        if self._count < self._window:
            return False
        self._window = min(self._window * WINDOW_GROWTH, MAX_WINDOW)
        self._count = 0
        wanted = RATIO * math.sqrt((multipliers + 1e-24) / (copies + 1e-24))
        factor = min(max(wanted / self.value, 1 / MAX_FACTOR), MAX_FACTOR)
        change = math.log(factor)
        if not abs(change) > math.log(DEAD_ZONE):
            self._trend = 0.0
            return False
        self._trend = change + (self._trend if self._trend * change > 0 else 0.0)
        before = self.value
        self.value = min(max(self.value * factor, LIMITS[0]), LIMITS[1])
        return self.value != before
