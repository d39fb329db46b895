"""Awkward problems with values worked out by hand. Claims are checked on the user's own rows."""

import numpy as np
import pytest

from cdcs_py import PSD, Free, HermitianPSD, Nonnegative, Problem, SecondOrder, solve
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS

inf, make = np.inf, Problem.from_matrices
I2, FLIP, FIRST, SECOND = np.eye(2), np.array([[0, 1], [1, 0]]), np.diag([1, 0]), np.diag([0, 1])
PATH = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]])

SOLVABLE = {
    "no rows": (make(I2, [], []), 0),
    "nothing at all": (make(None, [], [], blocks=[PSD(3), Free(1)], offset=2), 2),
    "zero objective": (make(0 * I2, [I2, FLIP], [2, 1]), 0),
    "empty rows": (make(FLIP, [None, I2, None], lower=[0, 1, -1], upper=[0, 1, 3]), -1),
    "only empty rows": (make(I2, [0 * I2], [0]), 0),
    "row without bounds": (make(FLIP, [FLIP, I2], lower=[-inf, 1], upper=[inf, 1]), -1),
    "huge inactive bound": (make(FLIP, [FLIP, I2], lower=[-1e20, 1], upper=[1e20, 1]), -1),
    "repeated rows": (make(FLIP, [I2, I2, -3 * I2], [1, 1, -3]), -1),
    "tightest repeat": (make(FLIP, [I2, -2 * I2, I2], lower=[0, -4, 1], upper=[5, inf, 3]), -2),
    "repeats that meet": (make(FLIP, [I2, 0.1 * I2], lower=[3, -inf], upper=[inf, 0.3]), -3),
    "dependent rows": (make(FLIP, [FIRST, I2, I2 + FIRST, FIRST - SECOND], [1, 5, 6, -3]), -4),
    "rows of fixed entries": (make(FLIP, [FIRST, SECOND, I2, FIRST - SECOND], [1, 4, 5, -3]), -4),
    "more rows than entries": (
        make([1.0, 1.0], [[1, k] for k in range(5)], 1 + 2 * np.arange(5)),
        3,
    ),
    "unused vertices": (make(np.pad(FLIP, 1), [np.pad(I2, 1)], [1]), -1),
    "unused blocks": (
        make(
            [None, FLIP, None, None, None],
            [[None, I2, None, None, None]],
            [1],
            blocks=[Free(2), PSD(2), SecondOrder(3), HermitianPSD(2), Nonnegative(1)],
        ),
        -1,
    ),
    "blocks of order 1": (
        make(
            [[[3]], [[2]], [4]],
            [[[[1]], [[1]], [1]]],
            [1],
            blocks=[PSD(1), HermitianPSD(1), SecondOrder(1)],
        ),
        2,
    ),
    "zero diagonal": (make(PATH, [np.diag([1, 0, 0]), np.eye(3)], [0, 1]), -1),
    "diagonals held at zero by an inequality": (
        make(PATH + np.eye(3), [-np.diag([1, 0, 2]), np.eye(3)], lower=[0, 1], upper=inf),
        1,
    ),
    "all diagonals zero": (make(FLIP, [I2], [0], maximize=True), 0),
    "zero Hermitian diagonal": (make([[0, 1j], [-1j, 1]], [FIRST, SECOND], [0, 2]), 2),
    "zero diagonal in turn": (make(FLIP + I2, [FIRST, SECOND - FIRST], [0, 0]), 0),
}
INFEASIBLE = {
    "empty row": (make(I2, [I2, None], [1, 1]), "primal"),
    "empty ranged row": (make(I2, [None], lower=[-2], upper=[-1], maximize=True), "primal"),
    "repeats that cross": (make(FLIP, [I2, FLIP, -2 * I2], [1, 0, -3]), "primal"),
    "dependent rows": (make(FLIP, [FIRST, SECOND + FLIP, I2 + FLIP], [1, 1, 3]), "primal"),
    "row of fixed entries": (make(FLIP, [FIRST, SECOND, I2], [1, 1, 3]), "primal"),
    "negative diagonal": (make(I2, [FIRST], [-1]), "primal"),
    "beside a zero diagonal": (make(I2, [FIRST, FLIP], [0, 1]), "primal"),
    "no rows": (make(FLIP, [], []), "dual"),
    "vertex in no row": (make(-I2, [FIRST], [1]), "dual"),
    "free number in no row": (make([1.0, 1.0], [[1, 0]], [1], blocks=Free(2)), "dual"),
    "ray beside a zero diagonal": (make(FLIP - SECOND, [FIRST], [0]), "dual"),
}

every_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


@every_method
@pytest.mark.parametrize(("problem", "value"), SOLVABLE.values(), ids=SOLVABLE)
def test_solvable(settings, problem, value):
    result = solve(problem, **settings)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, abs=30 * result.tol * (1 + abs(value)))
    again = solve(problem, warm_start=result, **settings)
    assert_optimal(problem, again)


@every_method
@pytest.mark.parametrize(("problem", "side"), INFEASIBLE.values(), ids=INFEASIBLE)
def test_infeasible(settings, problem, side):
    result = solve(problem, **settings)
    assert result.status == f"{side}_infeasible"
    assert_honest(problem, result)


def test_the_multiplier_goes_to_the_repeat_that_binds():
    result = solve(SOLVABLE["tightest repeat"][0], "ipm")
    np.testing.assert_allclose(result.y, [0, 0.5, 0], atol=1e-6)


def test_rows_that_nearly_repeat_are_both_kept():
    problem = make([1.0, 0.0], [[1, 1], [1, 1 + 1e-4]], [2, 2 + 1e-4])
    assert solve(problem, "ipm", 1e-9).objective == pytest.approx(1, abs=1e-4)


def test_a_forcing_row_gets_a_modest_multiplier_where_one_will_do():
    """With X[0, 0] = 0 the optimum is X[1, 1] = 1. Any y[0] up to -1 makes Z semidefinite."""
    C = np.array([[0, 0, 1], [0, 0, 0], [1, 0, 1]])
    problem = make(C, [np.diag([1, 0, 0]), np.eye(3)], [0, 1])
    result = solve(problem, "ipm", 1e-9)
    assert_optimal(problem, result)
    assert -100 <= result.y[0] <= -1 + 1e-6


@pytest.mark.parametrize("size", [1, 1e3, 1e6])
@pytest.mark.parametrize("tol", [1e-6, 1e-8])
def test_a_dual_that_is_not_attained_costs_no_second_start(size, tol, capfd):
    """X[0, 0] = 0 leaves the optimum 0 at X[1, 1] = `size`; no finite y[0] makes Z semidefinite."""
    C = np.array([[0, 1, 1], [1, 0, 0], [1, 0, 1]])
    problem = make(C, [np.diag([1, 0, 0]), np.diag([0, 1, 1])], [0, size])
    result = solve(problem, "ipm", tol, verbose=True)
    assert_optimal(problem, result)
    assert "starting again" not in capfd.readouterr().err


@pytest.mark.parametrize("bound", [1e9, 1e15, 1e30])
@pytest.mark.parametrize("name", ["ipm-tree", "ipm-schur", "auto"])
def test_huge_upper_bounds_on_every_row(name, bound):
    problem = make(I2 + FLIP / 2, [FIRST, SECOND, FLIP], lower=[0, 0, 1], upper=bound)
    result = solve(problem, **METHODS[name])
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(1.5, abs=1e-5)
