"""Rows of rounding noise constrain nothing; rows that are merely small do."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py import Free, Nonnegative, Problem, solve
from cdcs_py.prepare.consistency import Equalities
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.presolve.noise import noise_rows
from tests.dense import assert_optimal
from tests.planted import METHODS

every_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


def largest_first(row, b):
    """The largest x[0] on the simplex, under one more equation."""
    return Problem.from_matrices(
        [1.0, 0], [[1, 1], row], [1, b], blocks=Nonnegative(2), maximize=True
    )


@every_method
@pytest.mark.parametrize(
    ("row", "b"), [([0.1 + 0.2 - 0.3, 0], 0), ([1e-17, 1e-17], -3e-17), ([0, 0], 1e-17)]
)
def test_a_row_of_noise_is_left_out_with_a_zero_multiplier(settings, row, b):
    result = solve(problem := largest_first(row, b), **settings)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(1, abs=1e-3) and result.y[1] == 0


@every_method
def test_a_small_row_is_enforced(settings):
    result = solve(problem := largest_first([1e-10, 0], 0.25e-10), **settings)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "b"),
    [
        ([[1, 0], [0, 1e-17]], [1, 1e-17]),  # nothing else touches its variable
        ([[1, 1], [1e-17, 0]], [1, 1]),  # its bound is no noise
        ([[1e20, 1e20], [1, 0]], [1e20, 0]),  # it is the other row that is odd
        ([[1e-20, 1e-20], [1e-20, 0]], [1e-20, 0]),  # all the data are small
    ],
)
def test_what_is_no_noise(rows, b):
    assert not noise_rows(sparse.csr_array(np.array(rows, float)), *[np.array(b, float)] * 2).any()


@given(st.integers(0, 1000), st.integers(-8, 8))
def test_just_the_rounding_errors_of_a_matrix_are_noise(seed, power):
    random = np.random.default_rng(seed)
    A, b = 10.0**power * random.normal(size=(6, 4)), 10.0**power * random.normal(size=6)
    scales = np.array([1, 1, 1, 1e-10, 1e-16, 1e-17])
    found = noise_rows(sparse.csr_array(A * scales[:, None]), b * scales, b * scales)
    assert found.tolist() == [False] * 4 + [True] * 2


def on_numbers(C, rows, b, blocks=None):
    return Problem.from_matrices(C, rows, b, blocks=blocks or Nonnegative(len(C)))


@every_method
@pytest.mark.parametrize("noise", [100.1 + 200.2 - 300.3, 1e-17])
def test_a_bound_of_noise_proves_nothing(settings, noise):
    problem = on_numbers([1.0, 1, 1], [[1, 1, 0], [2, -3, 0], [0, 0, 1]], [0, noise, 1])
    assert_optimal(problem, result := solve(problem, **settings))
    assert result.objective == pytest.approx(1, abs=1e-3)


@every_method
def test_a_cost_of_noise_proves_nothing(settings):
    problem = on_numbers([np.cos(np.pi / 2), 1], [[0, 1]], [1], Free(2))
    assert_optimal(problem, result := solve(problem, **settings))
    assert result.objective == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    "problem",
    [
        on_numbers([1.0, 1], [[1, 0], [0, 1]], [-1e-15, 1e-15]),  # all the bounds are small
        on_numbers([1.0, 1], [[1, 0], [2, 0], [0, 1]], [0, 1e-10, 1e3]),  # a user's own margin
        on_numbers([1.0, 1], [[1e-13, 0], [0, 1]], [-1e-13, 1]),  # a row in other units
        on_numbers([1.0, 1], [[1, 0], [0, 1]], [-1e-15, -1]),  # a true conflict beside the noise
    ],
)
def test_what_still_proves_infeasibility(problem):
    assert solve(problem).status == "primal_infeasible"


@pytest.mark.parametrize("small", [1e-13, 1e-14, 1e-16])
def test_a_problem_that_needs_its_noise_is_not_called_infeasible(small):
    """Without it, the first row would force the off-diagonal entry to zero."""
    rows = [np.diag([1.0, 0]), np.array([[0.0, 1], [1, 0]])]
    assert solve(Problem.from_matrices(np.diag([0.0, 1]), rows, [small, 2])).certificate is None


@given(st.integers(0, 1000), st.integers(-12, -7))
def test_dependent_rows_that_were_rounded_are_made_consistent(seed, power):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(7, 4)) @ random.normal(size=(4, 9))
    exact = rows @ random.random(9)
    b = exact * (1 + 10.0**power * random.normal(size=7))

    def equalities(b):
        problem = on_numbers(np.ones(9), rows, b)
        data = SparseLayout.of(problem).decompose(problem)
        return Equalities(data, np.ones(9), noise=np.zeros(7, dtype=bool))

    mended = equalities(b).made_consistent()
    found = mended.lower if mended else b
    assert np.linalg.norm(rows @ np.linalg.lstsq(rows, found)[0] - found) < 1e-12 * abs(b).max()
    assert abs(found - b).max() < 10.0 ** (power + 1) * abs(b).max()
    assert equalities(exact).made_consistent() is equalities(b + 0.1).made_consistent() is None
    assert equalities(exact).conflict() is None
    y = equalities(b + 0.1).conflict()
    assert abs(y @ rows).max() < 1e-9 * (y @ (b + 0.1))


@pytest.mark.parametrize("noise", [[False, True], [True, True]])
def test_a_row_of_noise_contradicts_no_other(noise):
    problem = on_numbers(np.ones(2), np.array([[1, 1], [1e-17, 1e-17]]), [1, -1e-17])
    data = SparseLayout.of(problem).decompose(problem)
    assert Equalities(data, np.ones(2), np.zeros(2, dtype=bool)).conflict() is not None
    equalities = Equalities(data, np.ones(2), np.array(noise))
    assert equalities.conflict() is equalities.made_consistent() is None
