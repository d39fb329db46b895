"""A cone program as the driver sees it: its answers are judged on the model as written."""

import math
from dataclasses import replace

import numpy as np

from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.outcome import (
    FAILED,
    INACCURATE,
    INFEASIBLE,
    LIMIT,
    OPTIMAL,
    RAY,
    TRANSLATION_SLACK,
    USABLE_ERROR,
    ModelOutcome,
)
from cdcs_py.conic.translation import translate, without_repeats
from cdcs_py.driver.front import FrontEnd, Verdict, claim_of
from cdcs_py.driver.plan import is_improvable
from cdcs_py.driver.results import origin, result_of
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.candidates import Bid
from cdcs_py.engine.kept import Engines
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.result import CERTIFICATE_TOL, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import COARSE_TOL, FINE_TOL, FINEST_TOL, Settings
from cdcs_py.stopping.residuals import Measured
from cdcs_py.stopping.run import Goal, Outcome

# The extra digits, which nobody asked for, are worth an interior-point solve of up to this long.
BONUS_SECONDS = 20.0

_STATUSES = {
    Status.OPTIMAL: OPTIMAL,
    Status.PRIMAL_INFEASIBLE: INFEASIBLE,
    Status.DUAL_INFEASIBLE: RAY,
}


class ProgramFront(FrontEnd):
    """`loosest` is the largest tolerance that it settles for, or None if the user has given one.

    Unless it `aims`, it takes the solver's own default.
    """

    def __init__(
        self, program: ConeProgram, completion: str, loosest: float | None, aims: bool
    ) -> None:
        super().__init__()
        self._program, self._to_model = without_repeats(program)
        self._completion = completion
        self._loosest = loosest
        self._aims = aims

    def options(self, settings: Settings) -> Options:
        return super().options(settings)._replace(completion=self._completion)

    def _presolve(self, options: Options) -> Reduction:
        return translate(self._program, options)

    def selection(self, engines: Engines, settings: Settings, warm: bool) -> Selection:
        """It aims at `FINEST_TOL` wherever the solver's default would be high accuracy.

        ADMM may be the faster way there. If it converges slowly and an interior-point solve would
        take long, it settles for its own default tolerance.
        """
        usual, loosest = Selection(engines, settings, warm), self._loosest
        if loosest is None or not self._aims or FINE_TOL < usual.bid.goal.tol <= loosest:
            return usual
        if usual.bid.goal.tol > FINE_TOL:
            return Selection(engines, replace(settings, tol=loosest), warm)
        selection = Selection(engines, replace(settings, tol=min(FINEST_TOL, loosest)), warm)
        cost = selection.rivals.predictions.get(usual.bid.engine.name)
        is_long = bool(usual.bid.engine.form and cost and cost.seconds > BONUS_SECONDS)

        def settling(bid: Bid) -> Goal:
            enough = bid.engine.default_tol if is_long else FINE_TOL
            return bid.goal._replace(enough=min(enough, loosest))

        selection.bid = selection.bid.aiming(settling)
        return selection

    def judged(self, presolved: Reduction, outcome: Outcome, workers: Workers) -> Verdict:
        """The error of a ray is the share of its gain that could be due to rounding."""
        program, problem = self._program, presolved.problem
        answer, found = presolved.undo(claim_of(outcome))
        verdict = Verdict(problem, outcome, found.status, missed=found.missed)
        verdict = verdict._replace(answer=self._to_model(answer))
        if not found.weight:
            is_primal = found.status == Status.PRIMAL_INFEASIBLE
            terms = program.h * answer.z if is_primal else program.c * answer.x
            holds = np.finfo(float).eps * abs(terms).sum() <= -CERTIFICATE_TOL * terms.sum() != 0
            if holds and found.missed is None and not found.rests_on_noise:
                return verdict
            return verdict._replace(status=Status.INACCURATE, error=math.inf, doubts_presolve=True)
        allowed = TRANSLATION_SLACK * outcome.tol
        errors = program.errors(answer, allowed)
        if outcome.steps and isinstance(outcome.found, Measured):  # the multipliers hold only there
            errors = errors._replace(dual=outcome.found.merit, gap=outcome.found.errors.gap)
        verdict = verdict._replace(error=float(max(errors)))
        if found.status not in (Status.OPTIMAL, Status.INACCURATE):
            return verdict
        if found.missed is not None:
            return verdict._replace(status=Status.INACCURATE, error=math.inf)
        return self._accepted(verdict._replace(excess=verdict.error / allowed))

    def _accepted(self, verdict: Verdict) -> Verdict:
        """With no `tol` from the user, a stall or rounding may loosen the tolerance."""
        outcome, error = verdict.outcome, verdict.error
        is_rounded = outcome.status == Status.INACCURATE and not is_improvable(outcome)
        tols = [outcome.tol]
        if self._loosest is not None:
            tols.append(min(FINE_TOL, self._loosest))
        tol = next((tol for tol in tols if error <= TRANSLATION_SLACK * tol), None)
        if tol is None and is_rounded and self._loosest and error <= min(COARSE_TOL, self._loosest):
            tol = min(COARSE_TOL, self._loosest)
        if tol is None or not (is_rounded or outcome.status == Status.OPTIMAL):
            return verdict._replace(status=Status.INACCURATE)
        outcome = outcome._replace(goal=outcome.goal._replace(tol=tol, enough=0.0))
        return verdict._replace(status=Status.OPTIMAL, outcome=outcome)

    def unstarted(self, presolved: Reduction, goal: Goal) -> Verdict:
        return self.judged(presolved, origin(presolved.problem, goal), Workers(1))


def model_outcome(verdict: Verdict) -> ModelOutcome:
    outcome = verdict.outcome
    status = _STATUSES.get(verdict.status, LIMIT)
    if verdict.status == Status.INACCURATE:
        is_solved = verdict.error < math.inf and not is_improvable(outcome)
        is_usable = is_solved or verdict.error <= max(USABLE_ERROR, TRANSLATION_SLACK * outcome.tol)
        status = INACCURATE if is_usable else FAILED
    return ModelOutcome(status, verdict.answer, result_of(verdict.problem, outcome))
