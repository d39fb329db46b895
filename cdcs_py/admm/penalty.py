"""The adaptive penalty."""

import math

from cdcs_py.prepare.gauge import Estimate

FIRST_WINDOW = 10
WINDOW_GROWTH = 1.2
DEAD_ZONE = 1.5
MAX_FACTOR = 5.0
BIAS = 1.0
LIMITS = 1e-6, 1e6


class Penalty:
    def __init__(self, value: float, adaptive: bool) -> None:
        self.value, self._adaptive = value, adaptive
        self._window = float(FIRST_WINDOW)
        self._count, self._sum = 0, 0.0

    def update(self, estimate: Estimate) -> bool:
        """Take an iteration into account; True if the penalty has changed."""
        primal, dual = estimate.scaled[:2]
        if not self._adaptive:
            return False
        self._count += 1
        self._sum += math.log((BIAS * primal + 1e-16) / (dual + 1e-16))
        if self._count < self._window:
            return False
        factor = math.exp(0.5 * self._sum / self._count)
        self._count, self._sum = 0, 0.0
        if 1 / DEAD_ZONE < factor < DEAD_ZONE:
            return False
        factor = min(max(factor, 1 / MAX_FACTOR), MAX_FACTOR)
        before, self.value = self.value, min(max(self.value * factor, LIMITS[0]), LIMITS[1])
        self._window *= WINDOW_GROWTH
        return self.value != before
