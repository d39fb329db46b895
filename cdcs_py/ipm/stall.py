"""When the embedding has stopped making progress."""

import math

from cdcs_py.ipm.directions import State
from cdcs_py.stopping.estimates import Estimate
from cdcs_py.stopping.residuals import CERTIFICATE_TOL

GAIN = 0.9  # an error or a ray's residual makes progress by falling below this share of its best
CERTIFICATE_GAIN = 0.5  # the same for a ray that is a certificate already
# Iterations without progress that make a stall: near the end, and while the errors are still large,
# when they may rise for a long time on the way to a distant solution.
PATIENCE, EARLY_PATIENCE = 5, 30
NEAR = 1e-4
# Below this share of kappa, tau no longer shows in the equations, and the ray has reached its end.
SPENT_TAU = 1e-20
# With exact solves, `tau kappa` falls with the embedding's residuals. If it runs ahead of them by
# this factor, the solves have failed, and the iterate will stay where it is.
AHEAD = 1e-6
SMALLEST_PAIR = 1e-150  # of tau * kappa, well short of underflow


class Stall:
    """It sees every iterate of one run."""

    def __init__(self) -> None:
        self.best_merit = self._best_ray = self._residuals = math.inf
        self._idle, self._lead = 0, 0.0

    def is_due(self, state: State, estimate: Estimate, ray: float) -> bool:
        """`ray` is the residual of the iterate as a certificate."""
        pair, residuals = state.tau * state.kappa, max(estimate.scaled[:2])
        lead = pair / (state.tau * residuals or math.inf)
        # Far from the end, the gap may stand still for long while the point becomes feasible.
        closes_in = max(residuals, NEAR) < self._residuals / 2
        gain = CERTIFICATE_GAIN if self._best_ray < CERTIFICATE_TOL else GAIN
        if closes_in or estimate.merit < GAIN * self.best_merit or ray < gain * self._best_ray:
            self._idle, self._lead = 0, lead
            self._residuals = min(self._residuals, max(residuals, NEAR))
        else:
            self._idle += 1
        self.best_merit = min(self.best_merit, estimate.merit)
        self._best_ray = min(self._best_ray, ray)
        is_near = self.best_merit < NEAR or self._best_ray < CERTIFICATE_TOL
        is_stuck = state.tau < SPENT_TAU * state.kappa or lead < AHEAD * self._lead
        patience = PATIENCE if is_near or is_stuck else EARLY_PATIENCE
        return self._idle >= patience or not pair > SMALLEST_PAIR
