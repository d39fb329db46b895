"""What works around the engine: limits, starts, files, checks, models and the choice of `auto`."""

import pickle

import numpy as np
import pytest

import cdcs_py as cdcs
from cdcs_py.check import check_result, check_solution
from cdcs_py.lowrank import candidate as choice
from cdcs_py.models import max_cut, max_cut_problem
from cdcs_py.prepare import patterns
from experiments import wide_problems as wide
from tests.command import run, strict_json
from tests.cycles import cycle_value, write_cycle
from tests.dense import assert_honest, assert_optimal
from tests.lowrank.kinds import KINDS, cycle, draw

MIXED = draw(KINDS[-1], 1)


@pytest.fixture(scope="module")
def solved():
    return cdcs.solve(MIXED, "low-rank")


def interrupt(_):
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"max_iter": 3}, "iteration_limit"),
        ({"time_limit": 1e-9}, "time_limit"),
        ({"callback": lambda row: row.iteration == 2}, "interrupted"),
        ({"callback": interrupt}, "interrupted"),
    ],
)
def test_a_stopped_run_has_its_true_errors(settings, status):
    result = cdcs.solve(MIXED, "low-rank", **settings)
    assert result.status == status and set(result.history.phase) == {"low-rank"}
    assert_honest(MIXED, result)


def test_a_checkpoint_resumes(tmp_path, solved):
    path, seen = tmp_path / "run.npz", []

    def look(row):
        if row.iteration == 20:
            seen.append(cdcs.load_result(path))
        return bool(seen)

    cdcs.solve(MIXED, "low-rank", checkpoint=path, checkpoint_interval=0, callback=look)
    assert_honest(MIXED, seen[0])
    resumed = cdcs.solve(MIXED, "low-rank", warm_start=seen[0])
    assert resumed.status == "optimal" and resumed.iterations < solved.iterations


@pytest.mark.parametrize("other", ["ipm", "admm-primal"])
def test_warm_starts_go_both_ways(other, solved):
    cold = cdcs.solve(MIXED, other, 1e-5)
    assert cdcs.solve(MIXED, other, 1e-5, warm_start=solved).iterations < cold.iterations
    back = cdcs.solve(MIXED, "low-rank", warm_start=cold)
    assert_optimal(MIXED, back)
    assert back.iterations < solved.iterations


def test_updates():
    solver = cdcs.Solver(cycle(31), method="low-rank")
    assert solver.solve().objective == pytest.approx(cycle_value(31), 1e-6)
    solver.update(b=np.full(31, 2.0))
    assert solver.solve().objective == pytest.approx(2 * cycle_value(31), 1e-6)


def test_a_saved_result_holds_the_factor(tmp_path, solved):
    cdcs.save_result(solved, path := tmp_path / "result.npz")
    with np.load(path) as arrays:
        assert arrays["version"] == 5 and "factor" in arrays
    for loaded in cdcs.load_result(path), pickle.loads(pickle.dumps(solved)):
        for k in (0, 2):
            assert np.array_equal(loaded.X[k].factor(), solved.X[k].factor())
            assert (loaded.Z[k] != solved.Z[k]).nnz == 0
        assert check_result(MIXED, loaded).errors == pytest.approx(solved.errors, abs=1e-12)


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("pattern_members", lambda a: a + 1),
        ("pattern_members", lambda a: np.append(a[:-1], 10**9)),
        ("pattern_columns", lambda a: a[::-1]),
        ("factor", lambda a: a[1:]),
        ("factor", lambda a: a * 1j),
        ("factor", lambda a: a * np.nan),
        ("z", lambda a: a[1:]),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, solved, key, damage):
    cdcs.save_result(solved, path := tmp_path / "result.npz")
    with np.load(path) as loaded:
        arrays = dict(loaded)
    np.savez(path, **arrays | {key: damage(arrays[key])})
    with pytest.raises(cdcs.InputError, match="result.npz"):
        cdcs.load_result(path)


def test_a_factor_offers_what_a_partial_matrix_does(solved):
    X = solved.X[2]
    U = X.factor()
    whole, known = U @ U.conj().T, X.to_sparse().tocoo()
    assert isinstance(X, cdcs.PartialMatrix) and X.shape == whole.shape
    np.testing.assert_allclose(X.diagonal(), whole.diagonal().real)
    np.testing.assert_allclose(known.data, whole[known.coords], atol=1e-14)
    np.testing.assert_allclose(X.complete(), whole)
    np.testing.assert_allclose(X.complete("max-det")[known.coords], known.data, atol=1e-5)
    assert X.clique_eigenvalues().min() > -1e-12
    assert max(check_solution(MIXED, solved.X, solved.y, solved.Z).errors) <= 1e-6


@pytest.mark.parametrize("saved", ["cycle.npz", "cycle.sol"])
def test_the_command_solves_and_checks(tmp_path, saved):
    file, output = write_cycle(tmp_path / "cycle.dat-s", 21), tmp_path / saved
    options = "--method", "low-rank", "--set", "rank=2", "--plot", tmp_path / "run.png"
    found = strict_json(run("solve", file, *options, "--output", output, "--json", "-q").stdout)
    assert found["objective"] == pytest.approx(cycle_value(21), 1e-6)
    assert run("check", file, output, "--tol", "1e-6").exit_code == 0
    assert run("check", file, output, "--tol", "1e-9").exit_code == 4
    assert "low-rank" in run("info", file, "--method", "low-rank").stdout


@pytest.mark.parametrize("settings", [{}, {"max_iter": 1, "rank": 1}])
def test_the_bound_of_a_cut_holds_at_any_iterate(settings):
    ring = np.roll(np.eye(31), 1, axis=1)
    cut = max_cut(ring + ring.T, method="low-rank", **settings)
    assert cut.value <= 30 < cycle_value(31) <= cut.bound


def test_cvxpy():
    cp = pytest.importorskip("cvxpy")
    from cdcs_py.cvxpy import CDCS

    ring, X = np.roll(np.eye(9), 1, axis=1), cp.Variable((9, 9), PSD=True)
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(ring, 1 - X)) / 2), [cp.diag(X) == 1])
    model.solve(solver=CDCS(method="low-rank"))
    assert model.status == "optimal" and model.value == pytest.approx(cycle_value(9), 1e-5)
    assert np.linalg.eigvalsh(X.value)[0] > -1e-12


def test_auto_takes_an_expander_without_ordering_it(monkeypatch):
    monkeypatch.delattr(patterns, "clique_tree")
    for problem in max_cut_problem(wide.random_graph(5000)), wide.completion(900, 2, 2 * 10**4)[0]:
        assert cdcs.Solver(problem, tol=1e-6).analyze().method == "low-rank"


def test_auto_leaves_narrow_and_small_problems_alone():
    for problem in cycle(2001), max_cut_problem(wide.random_graph(100)):
        assert cdcs.Solver(problem).analyze().method == "ipm"


def test_auto_falls_back_and_proves_infeasibility():
    """Beside the unit diagonal, one more row asks for an entry of 2."""
    cut = max_cut_problem(wide.random_graph(200, 12))
    entries = (np.append(*pair) for pair in zip(cut.entries, (200, 0, 0, 1, 0.5)))
    problem = cdcs.Problem.from_entries(cut.blocks, *entries, [1] * 200 + [2], maximize=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "UNCERTAINTY", 1e-3)
        result = cdcs.solve(problem, tol=1e-6)
    assert result.history.phase[0] == "low-rank" and result.status == "primal_infeasible"
