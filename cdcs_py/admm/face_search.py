"""When to look for a face, and when to give it up.

The search takes turns with ADMM, so that a short solve never pays for it.
"""

from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from cdcs_py.admm.exposing import Exposure, trials
from cdcs_py.admm.face import CliqueFace
from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting
from cdcs_py.base.arrays import norm
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.presolve.form import embed
from cdcs_py.result import Status
from cdcs_py.stopping.cliques import CliqueMonitor

# It first gets so many steps, each as dear as two iterations, after so many iterations. Both then
# grow, so that its share of the time falls. A step that cuts the misfit by GAIN is not counted.
FIRST_TURN, TURN_GROWTH = 50, 5
FIRST_STEPS, STEP_GROWTH, GAIN = 3, 3, 3.0
MOST_STEPS = 100
FAR = 100.0  # times `tol`. With smaller errors a run may end soon, and skips a turn.
# Rounding keeps multipliers on a face about the root of its unit from the cones.
LEAST_TOL = 1e-7
HUGE = 100.0  # multipliers, over the costs
# The estimates bound the errors, and can be this many times too large. A point that fails the check
# when they are as far below `tol` has only the rounding of its multipliers to blame.
ESTIMATE_SLACK = 30.0
# A face is left for so good a ray, since rounding keeps its multipliers from making a certificate.
NEAR_A_RAY = 1e-5


class FaceSearch:
    """It gives the splitting its face. `kkt` is used if it has just the equalities."""

    def __init__(self, splitting: Splitting, kkt: KKT, monitor: CliqueMonitor) -> None:
        self._splitting, self._monitor = splitting, monitor
        self._trials = _exposures(splitting, kkt, monitor.run.settings.factorization)
        self._turn, self._steps, self._misfit = FIRST_TURN, FIRST_STEPS, 1.0
        self._failed_checks = 0

    @staticmethod
    def applies(monitor: CliqueMonitor) -> bool:
        """A restart does without, in case the face was what made the run stall."""
        data = monitor.estimator.data
        is_wanted = monitor.run.settings.reduce and monitor.prepared.is_first
        has_data = len(data.cones.semidefinite.orders) and not data.has_slack.all()
        return bool(is_wanted and has_data and monitor.goal.tol >= LEAST_TOL)

    def cleaned(self, start: Iterate) -> Iterate:
        """Huge multipliers come from a face. It is then sought at once, to take them off."""
        if norm(start.z) > HUGE * (1 + norm(self._splitting.data.c)):
            self._search(MOST_STEPS)
        return self._splitting.face.stripped(start) if self._splitting.face else start

    def update(self, merit: float, follows_ray: bool) -> bool:
        """Given each iteration's errors; True if a face has just been found.

        A new face would throw the iterates off a ray.
        """
        monitor = self._monitor
        if self._splitting.face:
            self._aim(self._splitting.face, merit)
        self._failed_checks = monitor.failed_checks
        is_far = monitor.best_merit > FAR * monitor.goal.tol
        is_early = monitor.iterations < self._turn * (1 if is_far else TURN_GROWTH)
        if is_early or follows_ray or self._steps > MOST_STEPS:
            return False
        steps = self._steps
        self._steps, self._turn = STEP_GROWTH * steps, TURN_GROWTH * self._turn
        return self._search(steps)

    def offer(self, offer: Callable[[Iterate], float], ray: Iterate) -> float:
        """`offer(ray)`, with multipliers for the whole cones."""
        splitting = self._splitting
        if (face := splitting.face) is None:
            return offer(ray)
        residual = offer(face.nearest(ray))  # unless it is tiny, it leaves the cones aside
        if residual < NEAR_A_RAY:
            data, z = splitting.data.enforced, face.restrict(ray.z)
            outside = norm(splitting.projector.onto_duals(z) - z)
            if outside < NEAR_A_RAY**0.5 * data.bound(data.admissible(ray.y)):
                splitting.face = None
        return residual

    def _aim(self, face: CliqueFace, merit: float) -> None:
        """Keep the multipliers as small as the errors allow, since another attempt may get them."""
        monitor, tol = self._monitor, self._monitor.goal.tol
        face.tol = max(tol, monitor.best_merit / ESTIMATE_SLACK)
        if monitor.failed_checks > self._failed_checks and merit < tol / ESTIMATE_SLACK:
            face.tol = ESTIMATE_SLACK**2 * tol
            monitor.stop(Status.INACCURATE)

    def _search(self, steps: int) -> bool:
        for trial in self._trials:
            if trial.exposes:
                face = CliqueFace(trial, self._splitting.data, self._monitor.goal.tol)
                self._splitting.face, self._trials = face or None, iter(())
                return bool(face)
            steps -= not GAIN * trial.misfit < self._misfit
            self._misfit = min(self._misfit, trial.misfit)
            if steps == 0:
                break
        return False


def _exposures(splitting: Splitting, kkt: KKT, library: str) -> Iterator[Exposure]:
    rows = np.flatnonzero(~splitting.data.has_slack)
    equalities = splitting.data.on_rows(rows)
    kkt = copy(kkt) if kkt.serves(equalities) else KKT(equalities, library)
    for trial in trials(equalities, kkt, splitting.workers):
        yield trial._replace(y=embed(trial.y, rows, len(splitting.data.lower)))
