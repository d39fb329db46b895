"""Symmetries: what is found, and that everything works through them."""

import gc
import weakref
from math import comb

import cvxpy as cp
import numpy as np
import picos
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cdcs_py as cdcs
import cdcs_py.picos
from cdcs_py import PSD, HermitianPSD, Nonnegative, Problem, Solver, solve
from cdcs_py.check import check_result
from cdcs_py.cvxpy import CDCS
from cdcs_py.models import max_cut_problem, theta_problem
from cdcs_py.presolve.stack import reduced
from cdcs_py.presolve.step import Options
from tests import hidden
from tests.command import run, strict_json
from tests.dense import assert_honest, assert_optimal, dense_data
from tests.planted import METHODS, planted

SEEDS = st.integers(0, 10**6)


def theta(edges):
    """Densely, as the files of coding bounds state it."""
    n, (i, j) = len(edges), np.nonzero(np.triu(edges))
    a, b = np.triu_indices(n)
    row = np.concatenate([-np.ones_like(a), np.zeros(n, int), 1 + np.arange(len(i))])
    u, v = (np.concatenate([all_, np.arange(n), own]) for all_, own in ((a, i), (b, j)))
    return Problem.from_entries(PSD(n), row, 0, u, v, 1.0, np.eye(1 + len(i))[0], maximize=True)


def kneser(n, k):
    """The graph of disjoint subsets. Lovász showed that its theta is `comb(n - 1, k - 1)`."""
    sets = np.flatnonzero(np.bitwise_count(np.arange(2**n)) == k)
    return (sets & sets[:, None]) == 0


def cycle(n):
    return np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0)


KNESER, THETA = theta(kneser(9, 3)), comb(8, 2)


def shape(problem):
    left = reduced(problem, Options()).problem
    return left.rows, sorted(zip(left.blocks.kinds.tolist(), left.blocks.orders.tolist()))


def test_a_distance_transitive_graph_leaves_a_linear_program():
    assert shape(KNESER) == (2, [(Nonnegative.kind, 4)])


@pytest.mark.parametrize("name", [*METHODS, "low-rank"])
def test_every_engine_solves_the_reduced_problem(name):
    solver = Solver(KNESER, tol=1e-6, **METHODS.get(name, {"method": name}))
    assert "symmetry" in solver.analyze().presolve
    assert_optimal(KNESER, result := solver.solve())
    assert result.objective == pytest.approx(THETA, rel=1e-5)
    assert not any("unreduced" in attempt for attempt in result.history.attempt)
    assert np.linalg.eigvalsh(result.X[0].complete("max-det"))[0] > -1e-6
    assert np.sum(result.X[0].factor().sum(axis=0) ** 2) == pytest.approx(THETA, rel=1e-4)


@given(SEEDS, st.sampled_from(list(hidden.GROUPS)))
def test_the_reduction_does_not_depend_on_numbers_signs_or_scales(seed, group):
    random = np.random.default_rng(seed)
    problem = hidden.symmetric(random, group).problem
    assert shape(hidden.hidden(random, problem)) == shape(problem)


@given(SEEDS)
def test_a_hermitian_block_is_found_in_its_real_form(seed):
    problem, value = planted(seed, [HermitianPSD(5)], 4, density=1, fill=1)
    C, *As = (np.block([[A.real, -A.imag], [A.imag, A.real]]) / 2 for A in dense_data(problem)[0])
    real = Problem.from_matrices(C, As, lower=problem.lower, upper=problem.upper, offset=0.5)
    real = hidden.hidden(np.random.default_rng(seed), real)
    assert shape(real) == (5, [(HermitianPSD.kind, 5)])
    with hidden.always_reducing():
        assert_optimal(real, result := solve(real))
    assert result.objective == pytest.approx(value, rel=1e-5, abs=1e-5)


def test_a_hermitian_block_with_real_data_is_real():
    problem, _ = planted(0, [PSD(6)], 4, density=1, fill=1)
    C, *As = dense_data(problem)[0]
    stated = {"lower": problem.lower, "upper": problem.upper, "blocks": HermitianPSD(6)}
    assert shape(Problem.from_matrices(C, As, **stated)) == (5, [(PSD.kind, 6)])


def test_of_equal_blocks_one_is_kept():
    C = np.random.default_rng(0).normal(size=(4, 4))
    problem = Problem.from_matrices([C + C.T] * 30, [[np.eye(4)] * 30], [3.0])
    assert shape(problem) == (1, [(PSD.kind, 4)])
    with hidden.always_reducing():
        assert_optimal(problem, result := solve(problem))
    assert result.objective == pytest.approx(3 * np.linalg.eigvalsh(C + C.T)[0], rel=1e-6)


def test_an_even_polynomial_loses_its_odd_moments():
    """The least value of x^8 - 2 x^4 is -1, as the largest t that leaves a sum of squares."""
    i, j = np.triu_indices(5)
    problem = Problem.from_entries(PSD(5), i + j - 1, 0, i, j, 1.0, [0, 0, 0, -2, 0, 0, 0, 1])
    assert reduced(problem, Options()).problem.rows == 4
    with hidden.always_reducing():
        assert_optimal(problem, result := solve(problem))
    assert result.objective == pytest.approx(1, rel=1e-6) and not result.y[::2].any()


@pytest.mark.parametrize(("change", "is_found"), [(1e-6, False), (1e-10, False), (3e-16, True)])
def test_a_symmetry_must_hold_to_rounding(change, is_found):
    noise = np.random.default_rng(0).normal(size=(84, 84))
    problem = KNESER.updated(C=1 + change * (noise + noise.T))
    assert ("symmetry" in Solver(problem).analyze().presolve) == is_found


def test_what_should_have_cancelled_does_not_hide_a_symmetry():
    noise = 1e-17 * np.random.default_rng(0).normal(size=KNESER.rows)
    assert shape(KNESER.updated(b=KNESER.lower + noise)) == shape(KNESER)


def test_x_is_given_at_entries_that_are_only_rounding():
    C = np.random.default_rng(0).normal(size=(3, 3))
    C = np.kron(np.eye(2), C + C.T) + 1e-17 * np.kron(1 - np.eye(2), np.ones((3, 3)))
    problem = Problem.from_matrices(C, [np.eye(6)], [1.0])
    assert shape(problem) == (1, [(PSD.kind, 3)])
    with hidden.always_reducing():
        assert_optimal(problem, solve(problem))


def test_narrow_cliques_are_not_traded_for_dense_blocks():
    problem = theta_problem(sparse.csr_array(cycle(601)))
    assert shape(problem)[0] < 5 and not Solver(problem).analyze().presolve


def test_the_reduced_data_stay_sparse():
    """A reflection of a path: each cell has two vertices."""
    problem = max_cut_problem(np.eye(201, k=1) + np.eye(201, k=-1))
    left = reduced(problem, Options()).problem
    assert left.blocks.orders.max() == 101
    assert len(left.entries.value) <= len(problem.entries.value)


def test_a_certificate_comes_back_through_a_symmetry():
    C, *As = dense_data(KNESER)[0]
    bounds = {"lower": [*KNESER.lower, THETA + 1], "upper": [*KNESER.upper, np.inf]}
    problem = Problem.from_matrices(C, [*As, C], **bounds)
    result = solve(problem)
    assert result.status == "primal_infeasible" and result.face is None
    assert not any("unreduced" in attempt for attempt in result.history.attempt)
    assert_honest(problem, result)


@given(SEEDS, st.sampled_from(list(hidden.GROUPS)))
def test_a_start_goes_forward_through_it(seed, group):
    problem = hidden.symmetric(np.random.default_rng(seed), group).problem
    whole = solve(problem, tol=1e-9, reduce=False)
    with hidden.always_reducing():
        result = solve(problem, "admm-primal", 1e-5, warm_start=whole)
    assert result.status == "optimal" and result.iterations <= 5


def test_new_data_may_break_it_and_restore_it():
    solver = Solver(KNESER, method="admm-primal", tol=1e-5)
    solver.solve()
    weights = 1 + 1e-3 * np.random.default_rng(0).random(84)
    solver.update(C=np.outer(weights, weights))
    assert not solver.analyze().presolve
    assert_optimal(solver.problem, broken := solver.solve())
    assert broken.history.objective[0] == pytest.approx(THETA, rel=0.1)  # cold, it is 800
    solver.update(C=np.full((84, 84), 2.0))
    assert_optimal(solver.problem, result := solver.solve())
    assert result.objective == pytest.approx(2 * THETA, rel=1e-4)


def test_a_solver_is_freed_without_the_collector():
    gc.disable()
    try:
        solver = Solver(KNESER)
        solver.solve()
        parts = [weakref.ref(part) for part in (solver._pipeline, solver._front)]
        del solver
        assert [part() for part in parts] == [None, None]
    finally:
        gc.enable()


def test_it_can_be_switched_off_or_cut_short():
    assert not Solver(KNESER, reduce=False).analyze().presolve
    assert not Solver(KNESER, ordering=np.arange(84)).analyze().presolve
    result = solve(KNESER, "admm-primal", max_iter=2)
    assert result.status == "iteration_limit"
    assert_honest(KNESER, result)


def test_a_model_is_reduced(capsys):
    i, j = np.nonzero(np.triu(kneser(9, 3)))
    X = cp.Variable((84, 84), PSD=True)
    model = cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, X[i, j] == 0])
    assert model.solve(solver=CDCS(verbose=True)) == pytest.approx(THETA, rel=1e-6)
    assert "symmetry" in capsys.readouterr().err
    assert model.constraints[0].dual_value == pytest.approx(THETA, rel=1e-6)
    assert np.linalg.eigvalsh(X.value)[0] > -1e-9 and abs(X.value[i, j]).max() < 1e-8

    Y, other = picos.SymmetricVariable("Y", 84), picos.Problem()
    other.minimize = picos.Constant(1.0 * kneser(9, 3)) | Y
    other += [Y >> 0, picos.maindiag(Y) == 1]
    other.solve(solver="cdcs", verbosity=1)
    assert other.value == pytest.approx(-84 * comb(5, 2), rel=1e-6)  # the least eigenvalue
    assert "symmetry" in capsys.readouterr().err


def test_the_commands_show_it_check_it_and_write_it(tmp_path):
    cdcs.write(KNESER, path := tmp_path / "kneser.dat-s")
    given, left = run("info", path).stdout.split("which leaves: ")
    assert left.startswith("maximize over Nonnegative(4); 2 rows") and "\ncliques " in given
    left = {"rows": 2, "blocks": 1, "largest_block": 0}
    assert strict_json(run("info", path, "--json").stdout)["presolved"] == left
    assert strict_json(run("info", path, "--json", "--no-reduce").stdout)["presolved"] is None
    assert run("solve", path, "-o", tmp_path / "x.npz").exit_code == 0
    assert run("check", path, tmp_path / "x.npz").exit_code == 0
    assert max(check_result(KNESER, cdcs.load_result(tmp_path / "x.npz")).errors) <= 1e-7
    assert "symmetry" in run("convert", path, tmp_path / "small.dat-s", "--reduce").stdout
    small = cdcs.read(tmp_path / "small.dat-s")
    assert small.rows == 2 and solve(small).objective == pytest.approx(THETA, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "rows", "order"),
    [("large/keller4.mat", 62, 11), ("field/neu1.mat", 113, 25), ("large/taha1b.mat", 1643, 56)],
)
def test_public_problems_reduce_alike_however_they_are_numbered(shared, name, rows, order):
    problem = cdcs.read(shared / name)
    found = shape(problem)
    assert (found[0], found[1][-1][1]) == (rows, order)
    assert shape(hidden.hidden(np.random.default_rng(0), problem)) == found
