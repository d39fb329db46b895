"""Random models made of CVXPY's atoms, against Clarabel; and the judge of that trial."""

from collections import Counter

import cvxpy as cp
import numpy as np
import pytest

from cdcs_py.cvxpy import CDCS
from tests.atoms.answers import CRASHED, REFUSED, Answer, Point, measure
from tests.atoms.models import Model
from tests.atoms.verdicts import AGREED, FALSE, OPEN, SETTLED, judge, verdict

SEEDS, LEAST_AGREED = range(200), 0.93


def test_random_models_get_no_false_claim():
    verdicts = {seed: verdict(seed, CDCS(threads=1)) for seed in SEEDS}
    assert {seed: found for seed, found in verdicts.items() if found.kind == FALSE} == {}
    agreed = Counter(found.status for found in verdicts.values() if found.kind == AGREED)
    assert set(agreed) == set(SETTLED) and agreed.total() >= LEAST_AGREED * len(SEEDS)


def model_that_is(status):
    """The first has the optimum 1. The planted point, 2, is feasible unless none is."""
    x = cp.Variable(nonneg=True)
    constraints = [x >= 1] + [x <= 0.5] * (status == cp.INFEASIBLE)
    objective = cp.Maximize(x) if status == cp.UNBOUNDED else cp.Minimize(x)
    return Model(cp.Problem(objective, constraints), [x], [np.array(2.0)], [])


def optimal(value, violation=0.0, claimed=None):
    return Answer(cp.OPTIMAL, Point(value, violation), claimed or value)


@pytest.mark.parametrize(
    ("truth", "ours", "kind"),
    [
        (cp.OPTIMAL, optimal(1.0), AGREED),
        (cp.OPTIMAL, optimal(1.001), FALSE),
        (cp.OPTIMAL, optimal(1.0, violation=1e-3), FALSE),
        (cp.OPTIMAL, optimal(0.999, violation=1e-6), FALSE),
        (cp.OPTIMAL, optimal(1.0, claimed=0.9), FALSE),
        (cp.OPTIMAL, Answer(cp.INFEASIBLE), FALSE),
        (cp.OPTIMAL, Answer(cp.UNBOUNDED), FALSE),
        (cp.OPTIMAL, Answer(CRASHED, note="IndexError()"), FALSE),
        (cp.OPTIMAL, Answer(REFUSED), OPEN),
        (cp.OPTIMAL, Answer(cp.OPTIMAL_INACCURATE), OPEN),
        (cp.INFEASIBLE, Answer(cp.INFEASIBLE), AGREED),
        (cp.INFEASIBLE, Answer(cp.UNBOUNDED), FALSE),
        (cp.INFEASIBLE, optimal(1.0, violation=1e-6), FALSE),
        (cp.UNBOUNDED, Answer(cp.UNBOUNDED), AGREED),
        (cp.UNBOUNDED, Answer(cp.INFEASIBLE), FALSE),
        (cp.UNBOUNDED, optimal(-100.0), FALSE),
    ],
)
def test_the_judge(truth, ours, kind):
    assert judge(ours, model_that_is(truth)).kind == kind


@pytest.mark.parametrize(
    ("attributes", "value"),
    [
        ({"nonneg": True}, [[1, 0], [0, -1]]),
        ({"nonpos": True}, [[1, 0], [0, -1]]),
        ({"bounds": [-2, 0]}, [[1, 0], [0, -1]]),
        ({"PSD": True}, [[1, 0], [0, -1]]),
        ({"NSD": True}, [[1, 0], [0, -1]]),
        ({"symmetric": True}, [[0, 1], [0, 0]]),
        ({"diag": True}, [[0, 1], [1, 0]]),
    ],
)
def test_a_broken_attribute_is_a_violation(attributes, value):
    X = cp.Variable((2, 2), **attributes)
    X.save_value(np.array(value, dtype=float))
    model = Model(cp.Problem(cp.Minimize(cp.sum(X))), [X], [], [])
    assert measure(model).violation == pytest.approx(1 / 2)
