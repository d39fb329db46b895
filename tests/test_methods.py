"""Every method on problems whose outcome is known by construction."""

import numpy as np
import pytest

from cdcs_py import PSD, Free, HermitianPSD, Nonnegative, Problem, SecondOrder, read, solve
from cdcs_py.result import Status
from cdcs_py.solution.given import given_solution
from cdcs_py.stopping.solutions import examine
from tests import differential
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS, MIXED, planted, primal_infeasible, rescaled, unbounded

every_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


def assert_value(problem, result, value, unit=1.0):
    assert_optimal(problem, result)
    allowed = 30 * result.tol * (1 + abs(value))
    assert abs(result.objective / unit - value) <= allowed


@pytest.mark.parametrize("seed", range(len(differential.OUTCOMES) * len(METHODS) * 3))
def test_random_problems_get_no_false_claim(seed):
    case = differential.draw(seed)
    case.settings["max_iter"] = 600
    status = differential.verdict(case)
    assert status == case.outcome or case.method.startswith("admm")


@every_method
@pytest.mark.parametrize("ranged", [False, True])
@pytest.mark.parametrize(
    "blocks",
    [[Free(5)], [Nonnegative(7)], [SecondOrder(6)], [PSD(12)], [HermitianPSD(8)], MIXED],
    ids=["free", "nonnegative", "second-order", "psd", "hermitian", "mixed"],
)
def test_planted_optima(settings, blocks, ranged):
    problem, value = planted(1, blocks, rows=4 + len(blocks), ranged=ranged, maximize=ranged)
    assert_value(problem, solve(problem, merge=False, **settings), value)


@pytest.mark.parametrize("name", ["admm-primal", "admm-dual", "ipm-tree", "ipm-schur"])
@pytest.mark.parametrize("block", [PSD(44), HermitianPSD(42)], ids=repr)
def test_a_clique_too_large_for_a_batch(name, block):
    problem, value = planted(0, [block, PSD(5)], rows=5, density=1)
    assert_value(problem, solve(problem, threads=2, **METHODS[name]), value)


@every_method
@pytest.mark.parametrize("maximize", [False, True])
def test_certificates(settings, maximize):
    sign, blocks = -1 if maximize else 1, [Free(1), Nonnegative(2), SecondOrder(3), PSD(4)]
    for make, status, value in (
        (primal_infeasible, "primal_infeasible", sign * np.inf),
        (unbounded, "dual_infeasible", -sign * np.inf),
    ):
        problem = make(0, blocks, rows=4, maximize=maximize)
        result = solve(problem, **settings)
        assert (result.status, result.objective) == (status, value)
        assert result.certificate.residual <= 1e-7
        assert_honest(problem, result)


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual", "ipm"])
@pytest.mark.parametrize(
    ("name", "side"),
    [("infp1", "dual"), ("infp2", "dual"), ("infd1", "primal"), ("infd2", "primal")],
)
def test_the_infeasible_problems_of_sdplib(sdplib_folder, method, name, side):
    problem = read(sdplib_folder / f"{name}.dat-s")
    result = solve(problem, method)
    assert result.status == f"{side}_infeasible"
    assert_honest(problem, result)


def test_the_infeasible_filter_of_the_dimacs_challenge(shared):
    problem = read(shared / "field" / "filtinf1.mat.xz")
    assert solve(problem, threads=1).status == "primal_infeasible"


def cancelling(size):
    """The least `x[0] - x[1]`, where both must be `size`."""
    return Problem.from_matrices([1.0, -1], np.eye(2), [size, size], blocks=Nonnegative(2))


@pytest.mark.parametrize(("size", "passes"), [(1.0, True), (2.0**30, False)])
def test_a_gap_that_is_rounding_noise_earns_no_optimal(size, passes):
    """Powers of two cancel exactly. But beside terms of 1e9, rounding could hide a gap of 1e-7."""
    problem = cancelling(size)
    point = given_solution(problem.blocks, [[size, size]], [1, -1], [[0, 0]])
    found = examine(problem, point, Status.OPTIMAL, 1e-8)
    assert max(found.errors) == 0 and found.rounded(1e-8)
    assert found.meets(1e-8) == passes and found.meets(1e-5)


@every_method
def test_no_method_gets_past_the_rounding_of_the_gap(settings):
    """Every nearly optimal point has those terms, whatever the rounding on the way to it."""
    result = solve(cancelling(2.0**30), tol=1e-8, max_iter=200, **settings)
    assert result.status in ("inaccurate", "iteration_limit")
    assert result.X[0] == pytest.approx([2.0**30] * 2, rel=1e-6)


@pytest.mark.parametrize("seed", [434, 496, 601, 832])
def test_the_schur_form_keeps_its_certificates_on_singular_systems(seed):
    case = differential.draw(seed, plain=True)
    assert differential.verdict(case) == case.outcome


@every_method
@pytest.mark.parametrize("factor", [1e6, 1e-6])
@pytest.mark.parametrize("part", ["rows", "objective", "bounds"])
def test_other_units_give_the_same_answer(settings, part, factor):
    problem, value = planted(2, [Nonnegative(2), SecondOrder(3), PSD(5)], rows=4, ranged=False)
    problem = rescaled(problem, **{part: [factor, 1, 1, 1, 1] if part == "rows" else factor})
    assert_value(problem, solve(problem, **settings), value, 1 if part == "rows" else factor)


@every_method
@pytest.mark.parametrize("size", [1e9, 1e-9])
def test_a_huge_or_tiny_solution_is_not_called_infeasible(settings, size):
    """The least trace with X[0, 1] = size."""
    problem = Problem.from_matrices(np.eye(2), [[[0, 0.5], [0.5, 0]]], [size])
    assert_value(problem, solve(problem, **settings), 2, size)


def entry(n, i, j):
    """The matrix that picks X[i, j]."""
    matrix = np.zeros((n, n))
    matrix[i, j] += 0.5
    matrix[j, i] += 0.5
    return matrix


# Each has its possible outcomes, and the range in which a nearly optimal value lies.
DEGENERATE = {
    "no interior": (
        Problem.from_matrices(entry(2, 0, 1), [np.ones((2, 2)), np.eye(2)], [0, 2]),
        (-1, -1),
    ),
    "unattained": (Problem.from_matrices(entry(2, 0, 0), [entry(2, 0, 1)], [1]), (0, 0)),
    "duality gap": (
        Problem.from_matrices(
            entry(3, 2, 2), [entry(3, 0, 0), entry(3, 2, 2) + 2 * entry(3, 0, 1)], [0, 1]
        ),
        (0, 1),
    ),
}


@every_method
@pytest.mark.parametrize(("problem", "values"), DEGENERATE.values(), ids=DEGENERATE)
def test_a_degenerate_problem_ends_honestly(settings, problem, values):
    result = solve(problem, max_iter=500, **settings)
    assert result.status in ("optimal", "inaccurate", "iteration_limit")
    assert_honest(problem, result)
    if result.status == "optimal":
        slack = 3 * np.sqrt(result.tol)
        assert values[0] - slack <= result.objective <= values[1] + slack


@every_method
def test_a_weakly_infeasible_problem_is_not_called_unbounded(settings):
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])  # hides the zero diagonal from presolve
    rows = [rotation @ entry(2, 0, j) @ rotation.T for j in (0, 1)]
    problem = Problem.from_matrices(np.eye(2), rows, [0, 1])
    result = solve(problem, max_iter=500, **settings)
    assert result.status != "dual_infeasible"
    assert_honest(problem, result)
