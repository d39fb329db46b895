"""A ray is a proof only if it holds entry by entry. Each ray here is worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py import PSD, Nonnegative, Problem, SecondOrder, solve
from cdcs_py.result import Status
from cdcs_py.solution.given import given_solution
from cdcs_py.stopping.solutions import examine
from tests.dense import assert_honest
from tests.planted import METHODS

FLIP, FIRST, SECOND = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, 0]), np.diag([0.0, 1])
TOL = 1e-7
units = st.floats(-6, 6).map(lambda power: 10.0**power)


def primal_residual(problem, y, Z):
    X = [0 * np.asarray(part, float) for part in Z]
    return examine(
        problem, given_solution(problem.blocks, X, y, Z), Status.PRIMAL_INFEASIBLE
    ).residual


def dual_residual(problem, X):
    y, Z = np.zeros(problem.rows), [0 * np.asarray(part, float) for part in X]
    return examine(
        problem, given_solution(problem.blocks, X, y, Z), Status.DUAL_INFEASIBLE
    ).residual


@given(units, units, units)
def test_a_true_ray_passes_in_any_units(first, second, row):
    """A unit diagonal leaves no room for an off-diagonal entry of 2."""
    D = np.diag([first, second])
    rows = [D @ FIRST @ D, D @ SECOND @ D, row * D @ FLIP @ D]
    problem = Problem.from_matrices(None, rows, [1, 1, 4 * row], blocks=PSD(2))
    y, Z = [-1, -1, 1 / row], D @ (np.eye(2) - FLIP) @ D
    assert solve(problem).status == "primal_infeasible"
    if max(first / second, second / first) < 1e3:  # beyond, rounding shows in the residual's norm
        assert primal_residual(problem, y, [Z]) <= TOL


@pytest.mark.parametrize("small", [1e-9, 1e-12])
def test_a_ray_that_only_shows_the_solutions_to_be_large_fails(small):
    """X = [[small, 1], [1, 1 / small]] is feasible. The ray misses by `small` in one entry."""
    problem = Problem.from_matrices(None, [FIRST, FLIP], [small, 2], blocks=PSD(2))
    Z = np.array([[1 / small, -1], [-1, small]])
    assert primal_residual(problem, [-1 / small, 1], [Z]) > 0.1


def test_an_improving_ray_that_a_small_coefficient_blocks_fails():
    """The optimum is -1e9."""
    problem = Problem.from_matrices([-1.0, 0], [[1e-9, 1]], [1], blocks=Nonnegative(2))
    assert dual_residual(problem, [[1, 0]]) > 0.1
    assert dual_residual(problem.updated(lower=1, upper=np.inf), [[1, 0]]) <= TOL


def test_a_ray_just_outside_a_rotated_cone_fails():
    """x[0] - x[1] = 1e-9 allows x[2] = 1, with x[0] = 5e8."""
    rows = [[1, -1, 0], [0, 0, 1]]
    problem = Problem.from_matrices(None, rows, [1e-9, 1], blocks=SecondOrder(3))
    assert primal_residual(problem, [-5e8, 1], [[5e8, -5e8, -1]]) > TOL


def test_negligible_entries_of_a_ray_are_dropped():
    problem = Problem.from_matrices(None, [FIRST, SECOND], [-1, 1], blocks=PSD(2))
    assert primal_residual(problem, [-1, 1e-12], [FIRST]) <= TOL


@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
@pytest.mark.parametrize("small", [1e-6, 1e-9, 1e-11])
def test_a_large_solution_is_not_called_infeasible(settings, small):
    problem = Problem.from_matrices(SECOND, [FIRST, FLIP], [small, 2])
    result = solve(problem, max_iter=500, **settings)
    assert result.certificate is None
    if result.status == "optimal":
        assert_honest(problem, result)
    if settings["method"] in ("ipm", "auto"):
        assert result.objective == pytest.approx(1 / small, rel=1e-3)


@pytest.mark.parametrize("form", ["tree", "schur"])
@pytest.mark.parametrize("small", 10 ** -np.arange(8, 13.5, 0.5))
def test_the_last_digit_of_a_huge_z_does_not_discard_the_solution(small, form):
    """Z reaches `1 / small^2`, so one rounding of it is a dual error of 1 or more."""
    problem = Problem.from_matrices(SECOND, [FIRST, FLIP], [small, 2])
    result = solve(problem, "ipm", normal_equations=form)
    assert result.objective == pytest.approx(1 / small, rel=1e-3)


def test_an_undecided_run_says_how_large_a_solution_must_be():
    """The only solutions have a Z of 1e400, which double precision cannot hold."""
    result = solve(Problem.from_matrices(SECOND, [FIRST, FLIP], [1e-200, 2]))
    assert result.status == "inaccurate"
    assert 1e6 <= float(result.message.split()[-1].rstrip(".")) <= 1e14
