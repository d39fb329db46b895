"""The loop that all variants share: acceleration, the penalty, certificates and stalls."""

import math
from functools import partial

from cdcs_py.admm.anderson import Anderson
from cdcs_py.admm.penalty import Penalty
from cdcs_py.admm.splitting import Splitting
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import CERTIFICATE_TOL
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.result import Status
from cdcs_py.settings import Settings

ACCURACY = 0.05  # of a projection, as a share of the last residual
RAY_INTERVAL = 25  # iterations between tries of the iterates' drift as a certificate
RAY_WANTED = 1e-10  # a ray this good is taken at once
RAY_PATIENCE = 8  # tries in a row after which any valid ray is taken
PATIENCE = 4000  # iterations without a better iterate that make a stall


def run(
    splitting: Splitting,
    monitor: Monitor,
    settings: Settings,
    start: Iterate | None,
    first: float | None,
) -> float:
    """Iterate from `start` and the penalty `first` until `monitor` stops; return the penalty."""
    penalty = Penalty(first or 1.0, settings.adaptive_penalty)
    vector = splitting.start(start, penalty.value)
    anderson = Anderson(
        len(vector), settings.acceleration, float(settings.relaxation), splitting.workers
    )
    drift = _Drift(monitor)
    accuracy, failed_checks = 0.0, 0
    while True:
        step = splitting.step(vector, penalty.value, accuracy)
        size = math.sqrt(step.residual @ step.residual)
        estimate = monitor.gauge.estimate(step.sums)
        if monitor.observe(estimate, partial(splitting.iterate, step), step.energy):
            return penalty.value
        if anderson.rejects(size):
            vector = anderson.retreat()
            continue
        if estimate.merit == math.inf or monitor.iterations > monitor.best_iteration + PATIENCE:
            monitor.stop(Status.INACCURATE)
        elif drift.due:
            drift.offer(splitting.iterate(step))
        if monitor.stopped:
            return penalty.value

        if settings.acceleration:  # inexact projections are part of it
            accuracy = ACCURACY * size / math.sqrt(len(vector)) if not drift.promising else 0.0
        if monitor.failed_checks > failed_checks:  # a followed eigenspace may have missed a vector
            failed_checks, accuracy = monitor.failed_checks, 0.0
        if penalty.update(estimate):
            vector = splitting.rescale(vector, step, penalty.value)
            anderson.reset()
        else:
            vector = anderson.advance(vector, step.residual, size)


class _Drift:
    """The iterates of an infeasible problem run off along a certificate."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._last: Iterate | None = None
        self._when = self._valid = 0
        self.promising = False  # then projections are exact, or their errors would hide the ray

    @property
    def due(self) -> bool:
        return self._monitor.iterations >= self._when + RAY_INTERVAL

    def offer(self, iterate: Iterate) -> None:
        last, self._last, self._when = self._last, iterate, self._monitor.iterations
        if last is None:
            return
        ray = Iterate(*(now - before for now, before in zip(iterate, last)))
        wanted = CERTIFICATE_TOL if self._valid >= RAY_PATIENCE else RAY_WANTED
        residual = self._monitor.offer(ray, wanted)
        self._valid = self._valid + 1 if residual <= CERTIFICATE_TOL else 0
        self.promising = residual < 1e-2
        if not self.promising:
            self._monitor.withdraw()
