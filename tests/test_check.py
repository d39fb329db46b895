"""The errors of solutions from anywhere, and the values that a result holds."""

import pickle

import numpy as np
import pytest
from scipy import sparse

from cdcs_py import PSD, Free, InputError, PartialMatrix, Problem, solve
from cdcs_py.check import check_result, check_solution
from tests.dense import assert_optimal, errors
from tests.planted import planted, primal_infeasible, rescaled, unbounded

FLIP = np.array([[0.0, 1], [1, 0]])
SMALL = Problem.from_matrices(FLIP, [np.eye(2)], [1])
X, Y, Z = (np.eye(2) - FLIP) / 2, [-1], np.eye(2) + FLIP


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ((X, Y, Z), (0, 0, 0)),
        ((2 * X, Y, Z), (1 / 2, 0, 1 / 4)),
        ((X - FLIP / 4, Y, Z), (1 / 8, 0, 1 / 7)),  # an eigenvalue of -1/4
        ((X, [-2], Z), (0, np.sqrt(2) / (1 + np.sqrt(2)), 1 / 4)),
    ],
)
@pytest.mark.parametrize("form", [np.array, sparse.csr_array, np.ndarray.tolist])
def test_errors_worked_out_by_hand(point, expected, form):
    checked = check_solution(SMALL, [form(point[0])], point[1], [form(point[2])])
    assert checked.errors == pytest.approx(expected, abs=1e-12)


def test_a_slack_outside_its_cone_counts_as_a_dual_error():
    assert check_solution(SMALL, [X], [0], [FLIP]).errors.dual >= 1 / (1 + np.sqrt(2))


@pytest.mark.parametrize("maximize", [False, True])
def test_a_rough_result_has_the_errors_of_the_dense_check(maximize):
    problem, _ = planted(0, maximize=maximize)
    result = solve(problem, "admm-primal", max_iter=20, merge=False)
    true, objectives = errors(problem, result)
    for checked in (
        check_result(problem, result),
        check_solution(problem, result.X, result.y, result.Z),
    ):
        assert checked[:2] == pytest.approx(objectives)
        assert checked.errors == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("make", [primal_infeasible, unbounded])
def test_a_certificate_holds_in_any_units_and_only_for_its_problem(make):
    result = solve(make(0), "ipm")
    for factor in (1, 1e6, 1e-6):
        problem = rescaled(make(0), objective=factor, bounds=factor)
        assert check_result(problem, result).ray_residual <= 1e-7
    feasible = make(0).updated(lower=-1, upper=1)
    if make is unbounded:
        feasible = feasible.updated(C=[None] * len(feasible.blocks))
    assert check_result(feasible, result).ray_residual > 1e-3


@pytest.mark.parametrize(
    ("point", "message"),
    [
        (([X, X], Y, [Z]), "1 blocks"),
        (([np.eye(3)], Y, [Z]), r"X\[0\] has shape \(3, 3\)"),
        (([X], [1, 2], [Z]), "2 rows"),
        (([X], [np.nan], [Z]), "not finite"),
        (([sparse.eye_array(2)], Y, [Z]), "Z has an entry at which X is not given"),
        (([sparse.eye_array(2)], Y, [np.eye(2)]), "lacks entries of X"),
        (([X], ["a"], [Z]), "y must hold numbers"),
        (([[[1], [1, 2]]], Y, [Z]), r"X\[0\] is not a rectangular array"),
        (([X], Y, [[[1, 1j], [-1j, 1]]]), r"Z\[0\] is complex"),
        (([np.tril(X)], Y, [Z]), r"X\[0\] is not symmetric"),
    ],
)
def test_a_solution_that_does_not_fit_is_refused(point, message):
    with pytest.raises(InputError, match=message):
        check_solution(SMALL, *point)


def test_the_blocks_of_a_result_and_its_copy():
    problem, _ = planted(0, [Free(2), PSD(5)], rows=4)
    result = solve(problem)
    assert [type(part) for part in result.X] == [np.ndarray, PartialMatrix]
    assert result.X[-1] is result.X[1:][0] and sparse.issparse(result.Z[1])
    assert result.certificate is None and str(result.status) == "optimal"
    assert 0 < sum(result.timings.values()) <= result.seconds
    with pytest.raises(IndexError):
        result.X[2]
    assert_optimal(problem, pickle.loads(pickle.dumps(result)))
