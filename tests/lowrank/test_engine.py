"""The engine against the interior-point method, closed forms and planted answers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.lowrank.form import Form
from cdcs_py.models import max_cut_problem
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.result import solution_of
from experiments import wide_problems as wide
from tests.cycles import cycle_value
from tests.dense import assert_honest, assert_optimal
from tests.lowrank.kinds import KEPT_EXACTLY, KINDS, cycle, draw
from tests.planted import primal_infeasible, rescaled, unbounded

TAKEN = cdcs.PSD(5), cdcs.Free(1), cdcs.HermitianPSD(3), cdcs.Nonnegative(2)


def form_of(problem):
    return Form(Prepared.of(problem, SparseLayout.of(problem), True), 1)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_it_agrees_with_the_interior_point_method(kind, seed):
    problem = draw(kind, seed)
    result, expected = cdcs.solve(problem, "low-rank"), cdcs.solve(problem, "ipm")
    assert_optimal(problem, result)
    assert (result.method, result.tol) == ("low-rank", 1e-6)
    assert result.objective == pytest.approx(expected.objective, rel=3e-5, abs=3e-5)


@pytest.mark.parametrize("kind", KEPT_EXACTLY)
@pytest.mark.parametrize("seed", [0, 1])
def test_fixed_rows_hold_at_every_iterate(kind, seed):
    problem = draw(kind, seed)
    result = cdcs.solve(problem, "low-rank", max_iter=1)
    assert_honest(problem, result)
    assert result.errors.primal < 1e-13


@pytest.mark.parametrize("kind", [KINDS[0], KINDS[4]])
def test_units_do_not_matter(kind):
    problem = draw(kind, 2)
    rows = 10.0 ** np.random.default_rng(0).integers(-4, 5, problem.rows)
    other = rescaled(problem, rows, 1e-5, 1e3)
    result = cdcs.solve(other, "low-rank")
    assert_optimal(other, result)
    assert result.objective == pytest.approx(1e-2 * cdcs.solve(problem, "ipm").objective, 1e-4)


def test_the_rank_grows_from_one():
    problem, ranks = cycle(31), []
    for max_iter in (1, None):
        result = cdcs.solve(problem, "low-rank", rank=1, max_iter=max_iter)
        ranks.append(result.X[0].factor(1e-6).shape[1])
    assert ranks == [1, 2]
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(cycle_value(31), 1e-6)


@pytest.mark.parametrize("rows", ["exact", "general"])
def test_it_escapes_from_a_saddle(rows):
    """With every vertex on one side the gradient vanishes, and the cut is empty."""
    problem = cycle(31)
    if rows == "general":
        problem = problem.updated(lower=np.ones(31), upper=np.full(31, 1 + 1e-9))
    earlier = cdcs.solve(problem, "low-rank", max_iter=1)
    saddle = replace(solution_of(earlier), U=np.ones((31, 1)), y=np.zeros(31))
    result = cdcs.solve(problem, "low-rank", warm_start=replace(earlier, _solution=saddle))
    assert abs(result.history.objective[0]) < 1e-6
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(cycle_value(31), 1e-5)


@pytest.mark.parametrize("make", [primal_infeasible, unbounded])
def test_a_problem_without_a_solution_is_never_optimal(make):
    problem = make(3, TAKEN, rows=4)
    result = cdcs.solve(problem, "low-rank", reduce=False)
    assert result.status == "inaccurate" and "'ipm'" in result.message


def test_contradicting_diagonals_are_not_optimal():
    problem = cdcs.Problem.from_matrices(np.ones((2, 2)), [np.eye(2), np.eye(2)], [1, 2])
    assert cdcs.solve(problem, "low-rank", reduce=False).status == "inaccurate"


def test_a_second_order_cone_is_refused_with_a_way_out():
    problem = cdcs.Problem.from_matrices([1, 0], [[1, 0]], [1], blocks=cdcs.SecondOrder(2))
    with pytest.raises(cdcs.InputError, match=r"SecondOrder\(2\).*use method 'ipm'"):
        cdcs.solve(problem, "low-rank")


@pytest.mark.parametrize(
    "planted", [wide.phases(150), wide.rotations(60), wide.completion(60, 2, 1500)]
)
def test_planted_answers_are_found(planted):
    result = cdcs.solve(planted.problem, "low-rank")
    assert result.status == "optimal"
    assert planted.error(result.X[0].factor()) < 1e-4


def test_two_threads_find_the_same_bound():
    problem = max_cut_problem(wide.random_graph(1200, 16))
    one, two = (cdcs.solve(problem, "low-rank", 1e-5, threads=count) for count in (1, 2))
    assert one.status == two.status == "optimal"
    assert one.objective == pytest.approx(two.objective, 2e-5)


def test_dense_data_are_kept_as_dyads():
    """On an even cycle, theta is half the order, and the relaxed bisection is the order times
    the second eigenvalue of the Laplacian."""
    n, ones = 40, np.ones((40, 40))
    ring = np.roll(np.eye(n), 1, axis=1)
    edges = [np.outer(a, b) + np.outer(b, a) for a, b in zip(np.eye(n), ring)]
    theta = cdcs.Problem.from_matrices(ones, [np.eye(n), *edges], np.eye(n + 1)[0], maximize=True)
    laplacian, rows = 2 * np.eye(n) - ring - ring.T, [ones, *map(np.diag, np.eye(n))]
    bisection = cdcs.Problem.from_matrices(laplacian, rows, 1 - np.eye(n + 1)[0])
    for problem, value in (theta, n / 2), (bisection, n * (2 - 2 * np.cos(2 * np.pi / n))):
        form = form_of(problem)
        assert form.dyads.vectors.shape == (n, 1) and len(form.i) == 2 * n
        result = cdcs.solve(problem, "low-rank")
        assert_optimal(problem, result)
        assert result.objective == pytest.approx(value, 1e-4)
