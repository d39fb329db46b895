"""When ADMM goes before the more accurate engines, and how long it may then try."""

import math

from cdcs_py.admm.engine import AdmmEngine
from cdcs_py.base.rates import ANALYSIS_SHARE, ROWS_PER_VERTEX
from cdcs_py.base.text import memory
from cdcs_py.engine.candidates import ASKED, Bid, Candidate, Rivals
from cdcs_py.engine.costs import Prediction
from cdcs_py.problem import nominal_of
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Goal

# `refine` hands over at this tolerance or after this many iterations, as the manual promises.
HANDOVER_TOL = 1e-3
HANDOVER_ITER = 200
# ADMM's iteration count is a guess, so it must promise to be this many times faster. Within that
# factor either way, it gets a trial if the other method takes as long as so many of its iterations,
# and the rows are many.
ADVANTAGE = 1.3
WORTH_A_TRIAL = 150
# Merging gains less than this, so a rival's cliques are not merged for an ADMM that is dearer.
MERGING_GAIN = 1.5


class AdmmCandidate(Candidate):
    """It also leads in for the method `refine`."""

    def is_allowed(self, settings: Settings) -> bool:
        return super().is_allowed(settings) or settings.method == "refine"

    def goal(self, settings: Settings) -> Goal:
        is_ours = settings.tol is None and settings.method == "auto" and settings.client is None
        return super().goal(settings)._replace(goes_on=is_ours)

    def alone(self, rivals: Rivals, reason: str) -> Bid:
        bid = super().alone(rivals, reason)
        return bid._replace(max_iter=bid.goal.max_iter)

    def bid(self, rivals: Rivals) -> Bid | None:
        best, method = rivals.best, rivals.settings.method
        if method == "refine":
            return best and _led_in(rivals, best)
        if best is None:
            return self.alone(rivals, "No other method applies." if method == "auto" else ASKED)
        cost = rivals.cost(best)
        promise = f"{best.engine.title} is predicted to take {cost.seconds:.2g} s"
        if rivals.settings.tol is None and rivals.fits(cost) and rivals.is_affordable(cost.seconds):
            return best._replace(reason=f"High accuracy is affordable: {promise}.")
        if nominal_of(rivals.engines.problem) is not None:
            return best._replace(reason=f"The model says that ADMM is no use on it; {promise}.")
        if not rivals.fits(cost):
            need = memory(cost.bytes)
            return self.alone(rivals, f"The interior-point method would need {need} of memory.")
        if rivals.is_short(best):
            return best._replace(reason=f"The problem is small: {promise}.")
        goal = self.goal(rivals.settings)
        own, alternative = _predict(rivals, best, goal.tol)
        rivals.predictions[self.kind.name] = own
        reason = f"ADMM is predicted to take {own.seconds:.2g} s; {promise}."
        if not rivals.fits(own) or not alternative:
            return best._replace(reason=reason)
        answer = best.engine.limiting_steps(cost).first_answer
        goal = goal._replace(alternative=alternative, alternative_answer=answer)
        refining = best.aiming(lambda bid: bid.goal._replace(method="refine", tol=goal.tol))
        return Bid(rivals.engines.get(self.kind), goal, reason, lambda: refining, hands_on=True)

    def at_least(self, rivals: Rivals, tol: float, may_order: bool) -> float:
        if not may_order:
            return math.inf
        patterns, costs = rivals.engines.patterns, rivals.engines.costs
        return min(costs.admm(tree, tol).seconds for tree in (patterns.first(), patterns.whole()))

    def readiness(self, rivals: Rivals) -> int:
        return 2


def _led_in(rivals: Rivals, best: Bid) -> Bid:
    best = best.aiming(lambda bid: bid.goal._replace(method="refine"))
    if rivals.warm:
        return best
    goal = Goal(AdmmEngine.methods[0], "refine", max(best.goal.tol, HANDOVER_TOL), HANDOVER_ITER)
    return best._replace(lead_in=Bid(_before(rivals, best), goal, ""))


def _before(rivals: Rivals, best: Bid) -> AdmmEngine:
    """It runs on the cliques of its successor, if that has any, so that its multipliers pass on."""
    if best.engine.keeps_blocks_whole or best.engine.tree is None:
        return rivals.engines.get(AdmmEngine)
    return rivals.engines.get(AdmmEngine, best.engine.tree)


def _predict(rivals: Rivals, best: Bid, tol: float) -> tuple[Prediction, float]:
    """And the rival's time in ADMM's iterations, or zero if it is not worth a trial.

    Each step of the analysis is taken only if the cheaper one before it has left a hope.
    """
    problem, rival = rivals.engines.problem, rivals.cost(best).seconds
    prediction = rivals.engines.costs.admm_without_cones(tol)
    if prediction.seconds >= rival:
        return prediction, 0.0
    prediction = _before(rivals, best).predict(tol)
    if prediction.seconds >= MERGING_GAIN * rival:
        return prediction, 0.0
    admm = rivals.engines.get(AdmmEngine)
    prediction = admm.predict(tol)
    is_crowded = problem.rows >= ROWS_PER_VERTEX * problem.blocks.vertices
    margin = 1 / ADVANTAGE if is_crowded else ADVANTAGE
    if margin * prediction.seconds >= rival:
        return prediction, 0.0
    if (counted := admm.predict_with_factor(tol, ANALYSIS_SHARE * rival)) is None:
        return prediction, 0.0
    prediction, iteration = counted
    margin = margin if rival > WORTH_A_TRIAL * iteration else ADVANTAGE
    return prediction, rival / iteration if margin * prediction.seconds < rival else 0.0
