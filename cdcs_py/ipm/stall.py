"""When an interior-point run has stopped making progress."""

import math

from cdcs_py.result import CERTIFICATE_TOL

GAIN = 0.9  # an error or a ray's residual makes progress by falling below this share of its best
# Iterations without progress that make a stall: near the end, and while the errors are still large,
# when they may rise for a long time on the way to a distant solution.
PATIENCE = 5
EARLY_PATIENCE = 30
NEAR = 1e-4  # errors below this fall steadily, unless rounding has stopped them
# If `Path.lead` falls by this factor with no progress, the solves have failed: the run is stuck.
AHEAD = 1e-6


class Stall:
    """It sees every iterate of one run."""

    def __init__(self) -> None:
        self.best_merit = self._best_ray = self._remaining = math.inf
        self._idle = 0
        self._lead = 0.0

    def is_due(self, merit: float, remaining: float, ray: float, lead: float) -> bool:
        """See `Path`. `ray` is the residual of the iterate as a certificate."""
        has_ray = self._best_ray < CERTIFICATE_TOL
        closes_in = remaining < GAIN * self._remaining and self.best_merit >= NEAR
        sharpens = ray < (0.5 if has_ray else GAIN) * self._best_ray
        if closes_in or sharpens or merit < GAIN * self.best_merit:
            self._idle = 0
            self._lead = lead
            self._remaining = min(self._remaining, remaining)
        else:
            self._idle += 1
        self.best_merit = min(self.best_merit, merit)
        self._best_ray = min(self._best_ray, ray)
        is_late = self.best_merit < NEAR or self._best_ray < CERTIFICATE_TOL
        is_stuck = lead < AHEAD * self._lead
        return self._idle >= (PATIENCE if is_late or is_stuck else EARLY_PATIENCE)
