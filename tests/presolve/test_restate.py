"""Every step of `restate`, forced on small problems whose answers are known beforehand."""

import weakref

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import (
    PSD,
    Exponential,
    Free,
    HermitianPSD,
    Nonnegative,
    Power,
    Problem,
    SecondOrder,
    Solver,
    solve,
)
from cdcs_py.check import check_result
from cdcs_py.driver.front import ProblemFront
from cdcs_py.ipm.engine import TreeEngine
from cdcs_py.presolve import restate, sides
from cdcs_py.presolve.stack import presolve
from cdcs_py.presolve.step import Claim, Options
from cdcs_py.result import Status, solution_of
from cdcs_py.stopping.solutions import examine
from tests.dense import assert_honest, assert_optimal
from tests.planted import planted, primal_infeasible, unbounded

BLOCKS = [
    (PSD(5), Free(3), Nonnegative(4), SecondOrder(3), Free(2), HermitianPSD(3), Nonnegative(1)),
    (Power([0.3, 0.8]), Free(4), Exponential(2), PSD(3), SecondOrder(4)),
    (Free(5), Nonnegative(6)),
    (Nonnegative(2), PSD(14), Free(3)),
]
CASES = st.integers(0, 10_000), st.sampled_from(BLOCKS), st.booleans()


def force(patch, dual):
    """However small the problem is, and on the given side wherever both exist."""
    patch.setattr(restate, "_may_shrink", lambda problem: True)
    patch.setattr(restate, "WORTHWHILE", np.inf)
    patch.setattr(sides, "_may_lose", lambda form: dual and form.layout.is_whole)
    weights = iter([0, 1] * 100)
    patch.setattr(sides, "_weigh", lambda form: next(weights))


def assert_restated_once(result):
    assert not any("without substitutions" in name for name in result.history.attempt)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(*CASES, st.booleans(), st.sampled_from([0.0, 0.4]), st.sampled_from([0.15, 0.6]))
def test_a_planted_optimum_comes_back(seed, blocks, dual, maximize, squared, fill):
    density = 0.1 if PSD(14) in blocks else 0.8
    options = {"maximize": maximize, "squared": squared, "fill": fill, "density": density}
    problem, value = planted(seed, blocks, **options)
    with pytest.MonkeyPatch.context() as patch:
        force(patch, dual)
        result = solve(problem, "ipm")
        presolved = presolve(problem, Options())
    assert_optimal(problem, result)
    assert_restated_once(result)
    assert result.objective == pytest.approx(value, rel=1e-5, abs=1e-5)

    # A solution goes forward as a solution too.
    start = presolved.forward(Claim(solution_of(result), Status.OPTIMAL)).solution
    assert max(examine(presolved.problem, start, Status.OPTIMAL).errors) < 1e-4


@settings(max_examples=30, deadline=None, derandomize=True)
@given(*CASES, st.sampled_from([(primal_infeasible, "primal"), (unbounded, "dual")]))
def test_a_certificate_comes_back(seed, blocks, dual, case):
    problem = case[0](seed, blocks)
    with pytest.MonkeyPatch.context() as patch:
        force(patch, dual)
        result = solve(problem, "ipm")
    assert result.status == f"{case[1]}_infeasible"
    assert_honest(problem, result)
    assert check_result(problem, result).ray_residual <= 1e-7


def tridiagonal_inequality(n, off=1.0):
    """Minimize t with `t I + off * T` PSD, for the path's adjacency T: a row for every entry."""
    i, j = np.triu_indices(n)
    rows, diagonal = np.arange(len(i)), np.flatnonzero(i == j)
    entries = (
        np.concatenate([[-1], rows, diagonal]),
        np.concatenate([[0], 1 + 0 * rows, 0 * diagonal]),
        *(np.concatenate([[0], index, 0 * diagonal]) for index in (i, j)),
        np.concatenate([[1.0], np.where(i == j, 1.0, 0.5), -np.ones(n)]),
    )
    problem = Problem.from_entries([Free(1), PSD(n)], *entries, off * (j == i + 1))
    return problem, 2 * off * np.cos(np.pi / (n + 1))


def test_a_matrix_inequality_in_rows_is_solved_as_its_sparse_dual(capsys):
    problem, value = tridiagonal_inequality(60)
    assert presolve(problem, Options()).problem.rows == 1
    result = solve(problem, verbose=True)
    assert "the dual is solved" in capsys.readouterr().err
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert result.history.objective[-1] == pytest.approx(result.objective, rel=1e-9)
    analysis = Solver(problem).analyze()
    assert analysis.problem is problem and analysis.tree.vertices == 61


def test_starts_updates_and_checkpoints_pass_through(tmp_path):
    problem, value = tridiagonal_inequality(40)
    solver = Solver(problem, method="admm-primal", tol=1e-6, checkpoint=tmp_path / "c.npz")
    first = solver.solve(checkpoint_interval=0, max_iter=20)
    assert cdcs.load_result(tmp_path / "c.npz").y.shape == first.y.shape == (problem.rows,)
    cold = solve(problem, "admm-primal", 1e-6)
    assert solve(problem, "admm-primal", 1e-5, warm_start=cold).iterations < cold.iterations / 4

    solver.solve()
    solver.update(b=1.01 * problem.lower)
    again = solver.solve()
    assert_optimal(solver.problem, again)
    assert again.objective == pytest.approx(1.01 * value, rel=1e-4)
    assert again.iterations < cold.iterations


def cut_with_slacks(n):
    """MAX-CUT on an even cycle with `X_ii + s_i = 1`, whose value is n."""
    k = np.arange(n)
    rows = np.concatenate([-1 + 0 * k, -1 + 0 * k, k, k])
    i, j = np.tile(k, 4), np.concatenate([k, (k + 1) % n, k, k])
    values = np.repeat([0.5, -0.25, 1.0, 1.0], n)
    entries = rows, np.repeat([0, 0, 0, 1], n), i, j, values
    return Problem.from_entries([PSD(n), Nonnegative(n)], *entries, np.ones(n), maximize=True)


@pytest.mark.parametrize("method", ["ipm", "admm-primal", "low-rank"])
def test_a_large_sparse_matrix_stays_sparse(method):
    problem = cut_with_slacks(400)
    assert list(presolve(problem, Options(finds_symmetry=False)).problem.blocks) == [PSD(400)]
    result = solve(problem, method, 1e-5)
    assert result.status == "optimal" and result.objective == pytest.approx(400, rel=1e-4)
    assert_restated_once(result)
    assert max(check_result(problem, result).errors) <= 1e-5
    assert sp.csr_array(result.Z[0]).nnz < 10 * 400


@pytest.mark.parametrize("method", ["ipm", "admm-primal", "admm-dual"])
def test_rows_far_from_their_bounds_do_not_loosen_the_primal_error(method):
    """As ranged rows, the 400 of `1000 X_ii - s_i = 0` add their values to the norm of b."""
    n = 400
    k = np.arange(n)
    places = [
        (-1, 0, k, (k + 1) % n, 0.5),
        (k[:40], 0, k[:40], k[:40], 1.0),
        (-1, 0, k, k, 1.5),
        (40 + k, 0, k, k, 1000.0),
        (40 + k, 1, k, k, -1.0),
    ]
    entries = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in places)))
    b = np.append(np.ones(40), np.zeros(n))
    problem = Problem.from_entries([PSD(n), Nonnegative(n)], *entries, b)
    result = solve(problem, method, 1e-4)
    assert result.status == "optimal" and max(check_result(problem, result).errors) <= 1e-4
    assert_restated_once(result)


def test_the_second_check_waits_until_the_engine_has_freed_its_factor(monkeypatch):
    alive, seen = weakref.WeakSet(), []
    set_up, judged = TreeEngine.set_up, ProblemFront.judged

    def watched_set_up(*arguments):
        standard, newton = set_up(*arguments)
        alive.add(newton)
        seen.append(len(alive))
        return standard, newton

    def watched_judged(*arguments):
        seen.append(len(alive))
        return judged(*arguments)

    monkeypatch.setattr(TreeEngine, "set_up", watched_set_up)
    monkeypatch.setattr(ProblemFront, "judged", watched_judged)
    assert solve(cut_with_slacks(400), "ipm", normal_equations="tree").status == "optimal"
    assert seen == [1, 0]


@pytest.mark.parametrize("ordering", ["auto", [3, 2, 1, 0]])
@pytest.mark.parametrize(("cost", "value", "attempts"), [(1.0, 1.0, 1), (-1.0, -1e9, 2)])
def test_a_far_bound_comes_back_if_the_answer_misses_it(cost, value, attempts, ordering):
    rows = [[np.eye(2), None], [None, [1.0, 1.0]]]
    problem = Problem.from_matrices(
        [cost * np.eye(2), [1.0, 1.0]], rows, lower=[1, 0], upper=[1e9, 1e20]
    )
    result = solve(problem, "ipm", ordering=ordering)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert len({"far" in name for name in result.history.attempt}) == attempts


def test_a_problem_keeps_its_side_against_a_dual_of_about_the_same_size():
    """The least sum of the entries of a doubly nonnegative matrix with a unit diagonal is n."""
    n = 24
    i, j = np.triu_indices(n)
    row, slack = np.arange(len(i)), np.arange(np.count_nonzero(i < j))
    places = [
        (np.full(len(i), -1), 0, i, j, 1.0),
        (row, 0, i, j, 1.0),
        (row[i < j], 1, slack, slack, -1.0),
    ]
    entries = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in places)))
    problem = Problem.from_entries([PSD(n), Nonnegative(len(slack))], *entries, 1.0 * (i == j))
    assert Solver(problem).analyze().presolve == f"slacks taken as ranged rows: {len(slack)}"
    assert solve(problem).objective == pytest.approx(n, rel=1e-6)
