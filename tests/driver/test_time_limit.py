"""The time limit, on a clock that the tests move and a machine whose speed they choose."""

import time

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.admm import kkt
from cdcs_py.check import check_result
from cdcs_py.chordal import ordering
from cdcs_py.cvxpy import CDCS
from cdcs_py.engine.cliques import CliqueEngine
from cdcs_py.engine.costs import Prediction, Steps
from cdcs_py.ipm.engine import InteriorEngine
from cdcs_py.lowrank.monitor import FactorMonitor
from cdcs_py.prepare import patterns
from cdcs_py.runtime import deadline
from cdcs_py.stopping import definite, monitor
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS, planted

PROBLEM, _ = planted(0)


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(deadline, "_slowness", lambda: 1.0)
    return now


@pytest.fixture
def slow_machine(clock, monkeypatch):
    monkeypatch.setattr(deadline, "NEGLIGIBLE", 0.0)
    monkeypatch.setattr(deadline, "_slowness", lambda: 1e9)


def random_graph(n, degree=6):
    W = sp.triu(sp.random_array((n, n), density=degree / n, random_state=0), 1)
    return W + W.T


def assert_unstarted(result, step):
    assert (result.status, result.iterations) == ("time_limit", 0)
    assert result.message.startswith(step) and not result.y.any()


@given(st.floats(0.1, 100), st.floats(2, 12), st.sampled_from(["admm-primal", "ipm"]))
def test_no_iteration_starts_that_would_end_too_late(clock, each, count, method):
    def tick(_):
        clock[0] += each

    limit = each * count
    result = cdcs.solve(PROBLEM, method, 1e-14, time_limit=limit, callback=tick)
    assert limit - 2 * each <= result.seconds <= 1.1 * limit + 1
    assert result.status == "time_limit"


@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
def test_a_method_that_would_give_no_answer_says_so_at_once(slow_machine, settings):
    result = cdcs.solve(PROBLEM, time_limit=5, **settings)
    assert_unstarted(result, "")
    assert "time limit" in result.message
    assert_honest(PROBLEM, result)
    assert_optimal(PROBLEM, cdcs.solve(PROBLEM, warm_start=result, **settings))


@pytest.mark.parametrize(
    "blocks",
    [
        [cdcs.HermitianPSD(3), cdcs.Nonnegative(2), cdcs.Free(1)],
        [cdcs.PSD(3), cdcs.SecondOrder(3), cdcs.Exponential(1), cdcs.Power([0.3])],
    ],
)
def test_the_origin_can_be_saved_and_checked(slow_machine, tmp_path, blocks):
    problem, _ = planted(0, blocks, rows=3)
    result = cdcs.solve(problem, time_limit=5)
    cdcs.save_result(result, tmp_path / "origin.npz")
    for found in result, cdcs.load_result(tmp_path / "origin.npz"):
        assert check_result(problem, found).errors == pytest.approx(result.errors, abs=1e-9)


def test_a_refusal_loses_no_earlier_work(slow_machine, tmp_path):
    path = tmp_path / "run.npz"
    solver = cdcs.Solver(PROBLEM, method="admm-primal", checkpoint=path)
    first, saved = solver.solve(), path.read_bytes()
    assert solver.solve(time_limit=5).iterations == 0 and path.read_bytes() == saved
    assert solver.solve().iterations < first.iterations / 4


@pytest.mark.parametrize("method", ["admm-primal", "ipm"])
def test_with_time_for_one_check_a_solved_problem_is_still_optimal(monkeypatch, method):
    monkeypatch.setattr(monitor, "is_last_chance", lambda: True)
    monkeypatch.delattr(monitor.Monitor, "_check")
    result = cdcs.solve(PROBLEM, method, time_limit=1e6)
    assert_honest(PROBLEM, result)
    assert result.status == ("optimal" if max(result.errors) <= result.tol else "time_limit")
    assert method != "ipm" or result.status == "optimal"


def test_the_front_ends_take_a_refusal(slow_machine):
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(X[0, 1]), [cp.diag(X) == 1])
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(CDCS(time_limit=5))
    assert model.status == "user_limit"
    cut = models.max_cut(np.ones((4, 4)), time_limit=5)
    assert cut.result.iterations == 0 and cut.bound >= 4 == cut.value
    assert cdcs.Solver(PROBLEM, time_limit=5).analyze().method == "ipm"
    flow = models.opf("case9", time_limit=5)
    assert flow.status == "time_limit" and flow.lower_bound <= 5296.69


def test_auto_leaves_cliques_whose_eigenvalues_would_take_too_long(clock, monkeypatch):
    monkeypatch.delattr(CliqueEngine, "prepare")
    problem = models.theta_problem(random_graph(6000))
    result = cdcs.solve(problem, time_limit=1, threads=1, max_iter=1)
    assert (result.method, result.iterations) == ("low-rank", 1)
    result = cdcs.solve(problem, "admm-primal", time_limit=1, threads=1)
    assert_unstarted(result, "A first answer from ADMM")


@pytest.mark.parametrize(("setup", "method"), [(1e5, "refine"), (1e7, "admm-primal")])
def test_admm_hands_over_only_to_a_method_that_has_time(clock, monkeypatch, setup, method):
    monkeypatch.setattr(deadline, "NEGLIGIBLE", 0.0)
    monkeypatch.setattr("cdcs_py.engine.candidates.SHORT_SECONDS", 0.0)
    monkeypatch.setattr("cdcs_py.admm.candidate._predict", lambda *_: (Prediction(1, 1), 20.0))
    monkeypatch.setattr(InteriorEngine, "steps", lambda _: Steps(setup))
    result = cdcs.solve(PROBLEM, tol=1e-7, time_limit=1e6)
    assert result.method == method
    assert_optimal(PROBLEM, result)


def test_the_search_for_cliques_is_given_longer_on_an_expander(clock, monkeypatch):
    monkeypatch.setattr(patterns.rates, "TREE_SECONDS", 1e-4)
    n, settings = 3000, {"time_limit": 1, "max_iter": 1}
    band = sp.diags_array([np.ones(n - k) for k in (1, 2, 3)], offsets=(1, 2, 3))
    narrow, wide = (models.max_cut_problem(W) for W in (band + band.T, random_graph(n)))
    assert cdcs.solve(narrow, "admm-primal", **settings).iterations == 1
    assert_unstarted(cdcs.solve(wide, "admm-primal", **settings), "Finding the cliques")


@pytest.mark.parametrize(("n", "name"), [(200_000, "auto"), (6000, "min-fill")])
def test_an_ordering_that_would_take_too_long_is_not_begun(clock, monkeypatch, n, name):
    monkeypatch.delattr(ordering, "qdldl" if name == "auto" else "minimum_fill")
    u, v = np.random.default_rng(0).integers(n, size=(2, 3 * n))
    W = sp.csr_array((np.ones(len(u)), (u, v)), (n, n))
    problem = models.max_cut_problem(W + W.T)
    result = cdcs.solve(problem, "admm-primal", time_limit=1, ordering=name)
    assert_unstarted(result, "Ordering")


@pytest.mark.parametrize("library", ["auto", "qdldl"])
def test_nor_is_a_factorization(clock, monkeypatch, library):
    monkeypatch.delattr(kkt, "qdldl")
    u, v = np.random.default_rng(0).integers(15_000, size=(2, 90_000))
    A = sp.csr_array((np.ones(len(u)), (u, v))) + sp.eye_array(15_000)
    problem = cdcs.Problem.from_matrices(np.ones(15_000), A, A.sum(axis=1))
    result = cdcs.solve(problem, "admm-primal", time_limit=1, factorization=library)
    assert_unstarted(result, "ADMM's factorization")


def test_nor_is_a_long_search_for_rows_of_low_rank(clock, monkeypatch):
    monkeypatch.delattr("cdcs_py.lowrank.terms.split_dyads")
    rows = np.random.default_rng(0).normal(size=(400, 30, 30))
    rows += rows.transpose(0, 2, 1)
    problem = cdcs.Problem.from_matrices(np.eye(30), list(rows), np.trace(rows, 0, 1, 2))
    assert_unstarted(cdcs.solve(problem, "low-rank", time_limit=0.1), "The search for rows")


def test_a_last_proof_that_is_out_of_time_takes_few_attempts(clock, monkeypatch):
    """Its first shift is far too small, and so is a share of the mean diagonal."""
    prove, attempts = definite.Prover.prove, []

    def slow_prove(*arguments):
        clock[0] += 10
        attempts.append(prove(*arguments))
        return attempts[-1]

    monkeypatch.setattr(definite.Prover, "prove", slow_prove)
    monkeypatch.setattr(FactorMonitor, "_shift", lambda *_: 1e-12)
    monkeypatch.setattr("cdcs_py.lowrank.monitor.EASY_SHARE", 1e-9)
    problem = models.max_cut_problem(random_graph(300))
    result = cdcs.solve(problem, "low-rank", 1e-9, time_limit=1, max_iter=1, rank=1)
    assert 2 < len(attempts) <= 4
    assert np.linalg.eigvalsh(result.Z[0].toarray())[0] > 0
