"""Our answer against Clarabel's. Where they differ, a point of the model decides."""

import math
import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from tests.atoms.answers import CRASHED, answer, at_planted, sign
from tests.atoms.models import draw

AGREED, UNDECIDED, OPEN, FALSE = KINDS = "agreed", "undecided", "open", "false"  # best to worst
SETTLED = cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED
# Both solvers work to about 1e-8, and nested atoms magnify that. A point counts against us if its
# violation is within the first number. To count against Clarabel, it must be within the second.
ALLOWED, STRICT = 1e-5, 1e-8


class Verdict(NamedTuple):
    kind: str
    status: str  # ours
    reason: str = ""


def verdict(seed, solver):
    """The worse of the verdicts on a model, before and after its parameters change.

    Each solver has its own copy, so that neither sees values that the other left.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        model, twin = draw(seed), draw(seed)
        found = [judge(answer(model, solver), twin)]
        if model.changes:
            for parameter, value in model.changes + twin.changes:
                parameter.value = value
            again = judge(answer(model, solver), twin)
            found.append(again._replace(reason=f"with new parameters, {again.reason}"))
    return max(found, key=lambda one: KINDS.index(one.kind))


def judge(ours, model):
    """Our answer, on a copy of the model that is Clarabel's to solve."""
    theirs = answer(model, cp.CLARABEL)
    if ours.status == CRASHED:
        is_cvxpys = theirs.note == ours.note
        kind, reason = UNDECIDED if is_cvxpys else FALSE, ours.note
    elif ours.status in SETTLED:
        kind, reason = CLAIMS[ours.status](ours, theirs, model)
    else:
        kind, reason = OPEN if theirs.status in SETTLED else UNDECIDED, ours.note
    return Verdict(kind, ours.status, f"Clarabel is {theirs.status}. {reason}".strip())


def _judge_optimal(ours, theirs, model):
    value, violation = ours.point
    if not math.isfinite(violation):
        return _judge_outside_a_domain(ours, theirs)
    if violation > ALLOWED:
        return FALSE, f"Our point violates the model by {violation:.1e}."
    if not _close(value, ours.claimed):
        return FALSE, f"We report {ours.claimed:.8g}, and our point has the value {value:.8g}."
    points = [theirs.point, at_planted(model)]
    if theirs.status != cp.OPTIMAL:
        points.append(_point_below(model, value - 0.01 * (1 + abs(value))))
    for point in _feasible(points, ALLOWED):
        if point.value < value and not _close(point.value, value):
            return FALSE, f"We have {value:.8g}, and a feasible point has {point.value:.8g}."
    if theirs.status not in SETTLED:
        return UNDECIDED, ""
    if theirs.point and (_close(value, theirs.point.value) or _close(value, theirs.claimed)):
        return AGREED, ""
    found = f"We have {value:.8g} with a violation of {violation:.1e}; it has {theirs.point}."
    is_refuted = violation <= STRICT or (theirs.point and theirs.point.violation > ALLOWED)
    return UNDECIDED if is_refuted else FALSE, found


def _judge_outside_a_domain(ours, theirs):
    """An optimum on the edge of a domain may be missed by a rounding error, as in sqrt(-1e-12)."""
    reason = f"Our point has no finite value or violation; we report {ours.claimed:.8g}."
    if theirs.status not in SETTLED:
        return UNDECIDED, reason
    if not _close(ours.claimed, theirs.claimed):
        return FALSE, reason
    return OPEN if math.isfinite(theirs.point.violation) else UNDECIDED, reason


def _judge_infeasible(ours, theirs, model):
    points = [theirs.point, at_planted(model)]
    if theirs.status != cp.INFEASIBLE:  # its `unbounded` does not say that a point exists
        theirs = answer(model, cp.CLARABEL, _without_objective(model))
        points.append(theirs.point)
    if feasible := _feasible(points, ALLOWED):
        return FALSE, f"A point is feasible: {feasible[0]}."
    if theirs.status == cp.OPTIMAL and not math.isfinite(theirs.point.violation):
        return FALSE, "Its point is on the edge of a domain, which does not refute it."
    return AGREED if theirs.status == cp.INFEASIBLE else UNDECIDED, ""


def _judge_unbounded(ours, theirs, model):
    if theirs.status == cp.OPTIMAL:
        lower = theirs.claimed - (1 + abs(theirs.claimed))
        if _feasible([_point_below(model, lower)], STRICT):
            return UNDECIDED, "A feasible point is far better than its optimum."
        return FALSE, f"No point is found that is far better than its {theirs.claimed:.8g}."
    if _feasible([at_planted(model)], STRICT):
        return AGREED if theirs.status == cp.UNBOUNDED else UNDECIDED, ""
    some = answer(model, cp.CLARABEL, _without_objective(model))
    if some.status == cp.INFEASIBLE:
        return FALSE, "It finds no feasible point."
    return AGREED if (theirs.status, some.status) == (cp.UNBOUNDED, cp.OPTIMAL) else UNDECIDED, ""


CLAIMS = dict(zip(SETTLED, (_judge_optimal, _judge_infeasible, _judge_unbounded)))


def _close(a, b):
    return abs(a - b) <= ALLOWED * (1 + min(abs(a), abs(b)))


def _feasible(points, allowed):
    return [point for point in points if point and point.violation <= allowed]


def _cost(model):
    return sign(model.problem) * model.problem.objective.expr


def _without_objective(model):
    """A bound that is itself a variable keeps the objective's domain."""
    return cp.Problem(cp.Minimize(0), [*model.problem.constraints, _cost(model) <= cp.Variable()])


def _point_below(model, value):
    """Clarabel's attempt at a feasible point of at most this value."""
    problem = cp.Problem(cp.Minimize(0), [*model.problem.constraints, _cost(model) <= value])
    return answer(model, cp.CLARABEL, problem).point
