"""The loop that all variants share: acceleration, the penalty, certificates and stalls."""

import math
from functools import partial

from cdcs_py.admm.anderson import PLAIN, Anderson
from cdcs_py.admm.penalty import Penalty
from cdcs_py.admm.track import Track
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import CERTIFICATE_TOL
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.result import Status
from cdcs_py.settings import Settings

ACCURACY = 0.05  # of a projection, as a share of the last residual
RAY_INTERVAL = 25  # iterations between tries of the iterates' drift as a certificate
CONVERGING = 3e-2  # errors below this are small, for `_Drift.due`
RAY_WANTED = 1e-10  # a ray this good is taken at once
PROMISING, SMALL_ENTRY = 1e-2, 2e-2  # a residual; a share of the largest entry
RAY_PATIENCE = 8  # tries in a row after which any valid ray is taken
# Iterations without a better iterate that make a stall: near the end, and while the errors are
# still large, when the iterates may be crossing a long plateau.
PATIENCE, EARLY_PATIENCE = 4000, 50_000
NEAR = 1e-5


def run(
    track: Track,
    monitor: Monitor,
    settings: Settings,
    start: Iterate | None,
    first: float | None,
) -> float:
    """Iterate from `start` and the penalty `first` until `monitor` stops; return the penalty."""
    penalty = Penalty(first, settings.adaptive_penalty)
    length = track.start(start, penalty.value)
    anderson = Anderson(settings.acceleration)
    drift = _Drift(monitor)
    accuracy, failed_checks = 0.0, 0
    while True:
        step = track.step(penalty.value, accuracy, anderson.slot)
        size = math.sqrt(step.squares)
        estimate = monitor.gauge.estimate(step.sums)
        if monitor.observe(estimate, track.iterate(), step.energy):
            return penalty.value
        if anderson.rejects(size):
            track.retreat()
            anderson.reset()
            continue
        patience = PATIENCE if monitor.best_merit < NEAR else EARLY_PATIENCE
        if estimate.merit == math.inf or monitor.iterations > monitor.best_iteration + patience:
            monitor.stop(Status.INACCURATE)
        elif drift.due(estimate.merit):
            drift.offer(track)
        if monitor.stopped:
            return penalty.value

        if settings.acceleration:  # inexact projections are part of it
            accuracy = ACCURACY * size / math.sqrt(length) if not drift.promising else 0.0
        if monitor.failed_checks > failed_checks:  # a followed eigenspace may have missed a vector
            failed_checks, accuracy = monitor.failed_checks, 0.0
        if penalty.update(step.copies, step.multipliers):
            track.rescale(penalty.value)
            anderson.reset()
        elif drift.promising or penalty.runaway:  # extrapolation would bend the ray
            track.advance(PLAIN)
            anderson.reset()
        else:
            track.advance(anderson.weights(step.products, size))


class _Drift:
    """The iterates of an infeasible problem run off along a certificate."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._when = self._valid = 0
        self.promising = False  # then projections are exact, or their errors would hide the ray

    def due(self, merit: float) -> bool:
        """A try costs eigenvalues, so none is made while the errors are small and falling."""
        monitor = self._monitor
        if merit < CONVERGING and monitor.iterations < monitor.best_iteration + 4 * RAY_INTERVAL:
            self.promising, self._valid = False, 0
            monitor.withdraw()
            return False
        return monitor.iterations >= self._when + RAY_INTERVAL

    def offer(self, track: Track) -> None:
        self._when = self._monitor.iterations
        wanted = CERTIFICATE_TOL if self._valid >= RAY_PATIENCE else RAY_WANTED
        residual = track.drift(partial(self._try, wanted))
        if residual is None:
            return
        self._valid = self._valid + 1 if residual <= CERTIFICATE_TOL else 0
        self.promising = residual < PROMISING
        if not self.promising:
            self._monitor.withdraw()

    def _try(self, wanted: float, ray: Iterate) -> float:
        """Where one diagonal entry runs off, its neighbours follow as its root, and fade from the
        drift far too slowly. So a promising drift is also tried without its small entries."""
        residual = self._monitor.offer(ray, wanted)
        if CERTIFICATE_TOL < residual < PROMISING:
            large = (v * (abs(v) > SMALL_ENTRY * abs(v).max(initial=0.0)) for v in ray)
            residual = min(residual, self._monitor.offer(Iterate(*large), wanted))
        return residual
