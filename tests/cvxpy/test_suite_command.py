"""The parts of `python -m tests.cvxpy_suite`, which is itself too slow for every run."""

from types import SimpleNamespace

import cvxpy as cp
import pytest
from cvxpy.transforms.partial_optimize import partial_optimize

from cdcs_py.cvxpy import CDCS
from tests.cvxpy_suite.outcomes import Outcomes, complaints, known_failures
from tests.cvxpy_suite.redirection import redirected

NAME = "a.py::test"


@pytest.mark.parametrize(
    ("outcomes", "known", "expected"),
    [
        ({NAME: "passed"}, {}, []),
        ({NAME: "failed"}, {NAME: "why"}, []),
        ({NAME: "passed"}, {"not_run.py::test": "why"}, []),
        ({NAME: "failed"}, {}, ["fails, and is not listed."]),
        ({NAME: "passed"}, {NAME: "why"}, ["is listed, but is now passed."]),
        ({NAME: "skipped"}, {NAME: "why"}, ["is listed, but is now skipped."]),
        ({}, {NAME: "why"}, ["is listed, but is now gone."]),
        ({NAME: "failed"}, {NAME: " "}, ["is listed without a reason."]),
    ],
)
def test_the_list_is_checked_both_ways(outcomes, known, expected):
    assert complaints(outcomes, known, ["a.py"]) == [f"{NAME} {text}" for text in expected]


@pytest.mark.parametrize("failing", range(4))
def test_a_failure_in_any_phase_or_subtest_counts(failing):
    outcomes = Outcomes()
    for k, when in enumerate(["setup", "call", "call", "teardown"]):
        outcome = "failed" if k == failing else "passed"
        report = SimpleNamespace(nodeid=NAME, when=when, outcome=outcome, passed=k != failing)
        outcomes.pytest_runtest_logreport(report)
    assert outcomes == {NAME: "failed"}


def test_the_list_names_tests_and_gives_reasons():
    known = known_failures()
    assert all(".py::" in name for name in known) and complaints({}, known, []) == []


def test_each_continuous_solve_comes_to_us():
    x, t = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(t), [t >= x, x >= 2.5])
    with redirected(CDCS(threads=1)) as calls:
        assert problem.solve(cp.SCS, eps=0.1) == pytest.approx(2.5)
        assert partial_optimize(problem, [t], [x], cp.SCS).value == pytest.approx(2.5, rel=1e-6)
        assert calls == {"CDCS": 2}
        steps = cp.Problem(cp.Minimize(cp.ceil(x)), [x >= 2.5])
        assert steps.solve(cp.SCS, qcp=True, low=0, high=8) == 3
        assert set(calls) == {"CDCS"} and calls["CDCS"] > 3
    problem.solve(cp.CLARABEL)
    assert problem.solver_stats.solver_name == cp.CLARABEL
