"""Squared rows and exponential and power cones, from the constructor to the saved result."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import PSD, Exponential, Free, HermitianPSD, Nonnegative, Power, Problem, solve
from cdcs_py.check import check_result, check_solution
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS, planted, primal_infeasible, unbounded

TRIPLES = (Power([0.3, 0.8]), PSD(9), Exponential(2), Free(1), HermitianPSD(4), Power([0.5]))
WITH_LOW_RANK = METHODS | {"low-rank": {"method": "low-rank"}}
SEEDS = st.integers(0, 10_000)


def nearest_semidefinite(A, weight=2.0, **given):
    """Minimize `weight / 2 * |X - A|^2`."""
    i, j = np.triu_indices(len(A))
    value, weights = np.where(i == j, 1, 0.5), weight * np.where(i == j, 1, 2)
    return Problem.from_entries(
        PSD(len(A)), np.arange(len(i)), 0, i, j, value, A[i, j], weights=weights, **given
    )


def most_entropy(n):
    """The triples are `(t, p, 1)`, and the p add up to 1. The value is `log(n)`."""
    k = 3 * np.arange(n)
    row, index = np.repeat([-1, 0], n), np.concatenate([k, k + 1, k + 2])
    row = np.append(row, 1 + np.arange(n))
    return Problem.from_entries(
        Exponential(n), row, 0, index, index, 1.0, np.ones(n + 1), maximize=True
    )


@pytest.mark.parametrize("name", WITH_LOW_RANK)
@pytest.mark.parametrize(("size", "weight"), [(1, 2), (1e6, 2), (1e-5, 2), (1, 1e-7), (1e3, 1e6)])
def test_the_nearest_semidefinite_matrix_in_any_units(name, size, weight):
    noise = size * np.random.default_rng(1).normal(size=(6, 6))
    values, vectors = np.linalg.eigh(noise + noise.T)
    result = solve(problem := nearest_semidefinite(noise + noise.T, weight), **WITH_LOW_RANK[name])
    assert result.status == "optimal" and max(check_result(problem, result).errors) <= result.tol
    least = weight / 2 * (values.clip(max=0) ** 2).sum()
    assert result.objective == pytest.approx(least, rel=30 * result.tol, abs=0)
    nearest = vectors * values.clip(min=0) @ vectors.T
    assert abs(result.X[0].complete() - nearest).max() <= max(100 * result.tol, 1e-3) * size


@pytest.mark.parametrize("name", WITH_LOW_RANK)
@settings(max_examples=4)
@given(seed=SEEDS, maximize=st.booleans())
def test_planted_squares(name, seed, maximize):
    blocks = Nonnegative(3), PSD(9), HermitianPSD(4)
    problem, value = planted(seed, blocks, maximize=maximize, squared=0.6)
    assert_optimal(problem, result := solve(problem, tol=1e-5, **WITH_LOW_RANK[name]))
    assert result.objective == pytest.approx(value, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", METHODS)
@settings(max_examples=4)
@given(seed=SEEDS, squared=st.sampled_from([0, 0.4]))
def test_planted_triples_beside_cliques(name, seed, squared):
    problem, value = planted(seed, TRIPLES, density=0.2, squared=squared)
    assert_optimal(problem, result := solve(problem, **METHODS[name]))
    assert result.objective == pytest.approx(value, rel=100 * result.tol, abs=100 * result.tol)


@pytest.mark.parametrize("name", ["admm-primal", "ipm-tree", "ipm-schur"])
@pytest.mark.parametrize("squared", [0, 0.4])
@pytest.mark.parametrize(
    ("make", "status"), [(primal_infeasible, "primal_infeasible"), (unbounded, "dual_infeasible")]
)
def test_certificates(name, squared, make, status):
    result = solve(problem := make(3, TRIPLES, squared=squared), **METHODS[name])
    assert result.status == status and check_result(problem, result).ray_residual <= 1e-7
    assert_honest(problem, result)


@pytest.mark.parametrize("name", METHODS)
def test_closed_forms(name):
    result = solve(most_entropy(7), **METHODS[name])
    assert result.objective == pytest.approx(np.log(7), rel=10 * result.tol)
    assert result.X[0].reshape(-1, 3) == pytest.approx(
        np.tile([np.log(7) / 7, 1 / 7, 1], (7, 1)), abs=2e-3
    )
    budget = Problem.from_matrices(
        [0, 0, 1.0], [[1.0, 1, 0]], 1.0, blocks=Power([0.2]), maximize=True
    )
    assert solve(budget, **METHODS[name]).X[0] == pytest.approx(
        [0.2, 0.8, 0.2**0.2 * 0.8**0.8], abs=2e-3
    )


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("power", [10, 20, 30, 60])
def test_a_huge_exponential_is_never_called_infeasible(name, power):
    problem = Problem.from_matrices([0, 0, 1.0], np.eye(3)[:2], [power, 1], blocks=Exponential(1))
    result = solve(problem, max_iter=500, **METHODS[name])
    assert result.certificate is None
    assert result.status != "optimal" or result.objective == pytest.approx(
        np.exp(power), rel=1e3 * result.tol
    )


def test_squares_keep_the_cliques():
    n, i = 200, np.arange(200)
    ends = np.append(i, i[:-1]), np.append(i, i[1:])
    b, weights = np.repeat([1.0, 3.0], [n, n - 1]), np.repeat([np.inf, 0.5], [n, n - 1])
    problem = Problem.from_entries(PSD(n), np.arange(2 * n - 1), 0, *ends, 1.0, b, weights=weights)
    result = solve(problem)
    assert (
        result.objective == pytest.approx((n - 1) / 4, rel=1e-6)
        and result.X[0].tree.sizes.max() == 2
    )


@pytest.mark.parametrize("name", WITH_LOW_RANK)
def test_weights_can_be_updated(name):
    """Minimize `x + w / 2 (x - 3)^2`, beside an empty row and a repeated one."""
    problem = Problem.from_matrices([1.0], [[1.0], [0.0], [1.0]], [3, 2, 3], weights=[1, 0, 0])
    solver = cdcs.Solver(problem, tol=1e-6, **WITH_LOW_RANK[name])
    cases = {(1, 0, 0): 2.5, (2, 3, 2): 8.875, (np.inf, 1, 5): 5, (0, 0, 0): 0, (0.1, 0, 0): 0.45}
    for weights, value in cases.items():
        solver.update(weights=weights)
        result = solver.solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=1e-4))
    solver.update(b=[13, 0, 0])
    assert solver.solve().objective == pytest.approx(8, abs=1e-4)


def test_a_solution_from_elsewhere_is_priced_with_its_squares():
    problem = Problem.from_matrices([1.0], [[1.0]], 3, weights=2, offset=1)
    checked = check_solution(problem, [[1.0]], [0.5], [[0.5]])
    assert checked[:2] == (1 + 1 + 4, 1 + 1.5 - 0.0625) and checked.errors[:2] == (0, 0)


@pytest.mark.parametrize("weights", [-1, np.nan, [1, 2], "a", 1j])
def test_bad_weights_are_refused(weights):
    with pytest.raises(cdcs.InputError, match="weights"):
        Problem.from_matrices([1.0], [[1.0]], 3, weights=weights)


def test_the_weights_are_a_private_copy_that_pickles_keep():
    problem = Problem.from_matrices([1.0], [[1.0]], 3, weights=(weights := np.array([2.0])))
    weights[0] = 5
    assert (
        pickle.loads(pickle.dumps(problem)).weights == [2] and not problem.weights.flags.writeable
    )


def test_a_saved_result_keeps_its_cones(tmp_path):
    result = solve(problem := planted(1, TRIPLES, squared=0.3)[0])
    cdcs.save_result(result, path := tmp_path / "result.npz")
    assert np.load(path)["version"] == 5
    assert_optimal(problem, loaded := cdcs.load_result(path))
    assert solve(problem, warm_start=loaded).iterations < result.iterations
    with pytest.raises(cdcs.InputError, match="blocks"):
        check_result(planted(1, (Power([0.3, 0.7]), *TRIPLES[1:]))[0], loaded)


def test_what_cannot_take_the_cones_says_so(tmp_path):
    result = solve(problem := most_entropy(2))
    for refused in (
        lambda: solve(problem, "low-rank"),
        lambda: cdcs.write(problem, tmp_path / "p.dat-s"),
        lambda: cdcs.write(problem, tmp_path / "p.mat"),
        lambda: cdcs.save_result(result, tmp_path / "p.sol"),
        lambda: cdcs.convert(problem, "dualized"),
        lambda: cdcs.io.to_sedumi(problem, result),
    ):
        with pytest.raises(cdcs.InputError, match="(?i)exponential"):
            refused()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["p.dat-s", "p.mat", "p.cbf"])
@pytest.mark.parametrize("maximize", [False, True])
def test_files_restate_the_squares(tmp_path, name, maximize):
    problem, value = planted(2, maximize=maximize, squared=0.5)
    cdcs.write(problem, tmp_path / name)
    found = solve(written := cdcs.read(tmp_path / name)).objective - written.offset
    assert written.sign * problem.sign * found + problem.offset == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("form", ["plain", "dualized", "auxiliary"])
def test_conversion_keeps_the_squares(form):
    blocks = TRIPLES if form == "plain" else (PSD(9), Nonnegative(2))
    problem, value = planted(5, blocks, squared=0.5, maximize=form == "auxiliary")
    conversion = cdcs.convert(problem, form)
    result = conversion.recover(solve(conversion.problem, tol=1e-9), tol=1e-6)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-6)
