"""With no `tol`, ADMM goes on past its default for as long as digits are cheap."""

import itertools

import numpy as np
import pytest

from cdcs_py import Problem, solve
from cdcs_py.ipm.engine import InteriorEngine
from cdcs_py.stopping.digits import CheapDigits
from tests.dense import assert_optimal


def last_error(error):
    """At which a run to 1e-4 ends, given the error by iteration."""
    digits = CheapDigits(1e-4)
    return next(
        e for k in itertools.count(1) if not digits.are_cheap(k, e := error(k)) and e <= 1e-4
    )


def test_quick_digits_are_all_taken():
    assert 1e-9 < last_error(lambda k: 10 ** (-k / 10)) <= 1e-8


@pytest.mark.parametrize("error", [lambda k: 10 ** (-k / 100), lambda k: 1 / k**1.5])
def test_a_slow_run_ends_at_its_tolerance(error):
    assert last_error(error) > 0.95e-4


def test_a_run_that_slows_down_ends_soon():
    assert 5e-7 < last_error(lambda k: max(10 ** (-k / 10), 6e-5 / k)) < 1e-6


@pytest.fixture
def problem(monkeypatch):
    """One on which ADMM is quick, and `auto` has to take it."""
    monkeypatch.setattr(InteriorEngine, "applies", staticmethod(lambda problem: False))
    M = np.random.default_rng(0).normal(size=(30, 30))
    return Problem.from_matrices(
        M + M.T - 20 * np.ones((30, 30)), list(map(np.diag, np.eye(30))), 1
    )


def test_only_auto_with_no_tol_goes_on(problem):
    plain, own = solve(problem, "admm-primal"), solve(problem)
    assert (own.method, own.tol) == ("admm-primal", 1e-4)
    assert_optimal(problem, own)
    assert max(own.errors) < 1e-7 < max(plain.errors)
    assert solve(problem, tol=1e-4).iterations == plain.iterations


def test_a_limit_among_the_extra_digits_leaves_the_problem_solved(problem):
    limit = solve(problem, "admm-primal").iterations + 2
    assert_optimal(problem, result := solve(problem, max_iter=limit))
    assert result.iterations == limit
    assert solve(problem, max_iter=5).status == "iteration_limit"
