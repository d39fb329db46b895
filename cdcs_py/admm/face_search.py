"""When to look for a face. The search takes turns with ADMM, so that a short solve never pays."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from cdcs_py.admm.exposing import Trial, trials
from cdcs_py.admm.face import Face
from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting
from cdcs_py.base.arrays import norm
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.presolve.form import embed
from cdcs_py.stopping.cliques import CliqueMonitor

# It first gets so many steps, each as dear as two iterations, after so many iterations. Both then
# grow, so that its share of the time falls. A step that cuts the misfit by GAIN is not counted.
FIRST_TURN, TURN_GROWTH = 50, 5
FIRST_STEPS, STEP_GROWTH, GAIN = 3, 3, 3.0
MOST_STEPS = 100
# Rounding keeps multipliers on a face about the root of its unit from the cones.
FINEST_TOL = 1e-7
HUGE = 100.0  # multipliers, over the costs


class FaceSearch:
    """It gives the splitting its face. `kkt` is used if it has just the equalities."""

    def __init__(self, splitting: Splitting, kkt: KKT, library: str, tol: float) -> None:
        self._tol = tol
        self._splitting, self._trials = splitting, self._tried(kkt, library)
        self._turn, self._steps, self._misfit = FIRST_TURN, FIRST_STEPS, 1.0

    @staticmethod
    def applies(monitor: CliqueMonitor) -> bool:
        """A restart does without, in case the face was what made the run stall."""
        data = monitor.estimator.data
        is_wanted = monitor.run.settings.reduce and monitor.prepared.is_first
        has_data = len(data.cones.semidefinite.orders) and not data.has_slack.all()
        return bool(is_wanted and has_data and monitor.goal.tol >= FINEST_TOL)

    def cleaned(self, start: Iterate) -> Iterate:
        """Huge multipliers come from a face. It is then sought at once, to take them off."""
        if norm(start.z) > HUGE * (1 + norm(self._splitting.data.c)):
            self._search(MOST_STEPS)
        return self._splitting.face.stripped(start) if self._splitting.face else start

    def finds(self, iterations: int) -> bool:
        """Take a turn, if one is due after so many iterations."""
        if iterations < self._turn or self._steps > MOST_STEPS:
            return False
        steps, self._steps, self._turn = (
            self._steps,
            self._steps * STEP_GROWTH,
            iterations * TURN_GROWTH,
        )
        return self._search(steps)

    def _search(self, steps: int) -> bool:
        for trial in self._trials:
            if trial.exposes:
                face = Face(trial, self._splitting.data, self._tol)
                self._splitting.face, self._trials = face or None, iter(())
                return bool(face)
            steps -= not GAIN * trial.misfit < self._misfit
            self._misfit = min(self._misfit, trial.misfit)
            if steps == 0:
                break
        return False

    def _tried(self, kkt: KKT, library: str) -> Iterator[Trial]:
        data = self._splitting.data
        rows = np.flatnonzero(~data.has_slack)
        equalities = data.on_rows(rows)
        kkt = copy(kkt) if kkt.serves(equalities) else KKT(equalities, library)
        for trial in trials(equalities, kkt, self._splitting.workers):
            yield trial._replace(y=embed(trial.y, rows, len(data.lower)))
