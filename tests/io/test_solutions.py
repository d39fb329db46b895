import shutil
import subprocess
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import cdcs_py as cdcs
from cdcs_py import io
from cdcs_py.check import check_solution
from tests.io.samples import made_up_result, mixed_problem

needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")
FITTING = cdcs.Problem.from_matrices([np.eye(3), np.ones(2)], [None, None], 0)


def assert_made_up(found, status):
    result, X, Z = made_up_result(status=status)
    for field in fields(result):
        if field.name not in ("history", "_solution"):
            assert getattr(found, field.name) == getattr(result, field.name)
    assert found.status is status
    np.testing.assert_equal(vars(found.history), vars(result.history))
    np.testing.assert_equal(found.X[0].to_sparse().toarray(), X * (Z != 0))
    np.testing.assert_equal(found.Z[0].toarray(), Z)
    np.testing.assert_equal([found.X[1], found.y, found.Z[1]], [[7, 0], [0.5, -1.5], [0, 8]])


@pytest.mark.parametrize("name", ["r.npz", "R.NPZ", "r.npz.xz"])
def test_a_result_loads_back_whole(tmp_path, name):
    cdcs.save_result(made_up_result(status=cdcs.Status.DUAL_INFEASIBLE)[0], tmp_path / name)
    loaded = cdcs.load_result(tmp_path / name)
    assert_made_up(loaded, cdcs.Status.DUAL_INFEASIBLE)
    assert loaded.certificate.residual == 1e-9


def test_a_file_of_version_1_opens():
    loaded = cdcs.load_result(Path(__file__).parent / "data" / "result-version-1.npz")
    assert_made_up(loaded, cdcs.Status.OPTIMAL)


def test_a_saved_result_is_a_warm_start(tmp_path):
    problem, value = mixed_problem()
    cold = cdcs.solve(problem, method="admm-primal", tol=1e-7)
    cdcs.save_result(cold, tmp_path / "r.npz")
    start = io.read_solution(tmp_path / "r.npz", problem)
    warm = cdcs.solve(problem, method="admm-primal", tol=1e-5, warm_start=start)
    assert warm.objective == pytest.approx(value, abs=1e-3)
    assert warm.iterations < cold.iterations / 2
    with pytest.raises(cdcs.InputError, match="but the problem has"):
        io.read_solution(tmp_path / "r.npz", FITTING)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 6}, "version 6.*upgrade"),
        ({"format": "other"}, "not a solution"),
        ({"status": "splendid"}, "unknown"),
        ({"y": None}, "y is missing"),
        ({"y": np.array([{}, {}])}, "not a readable"),
        ({"y": [np.nan, 1]}, "not finite"),
        ({"x": np.ones(3)}, "x has length 3"),
        ({"history_gap": np.ones(3)}, "history_gap has length 3"),
        ({"tol": [1.0]}, "type or shape"),
        ({"tree_order": [0, 1, 2, 3, 99]}, "damaged"),
        ({"block_orders": [2, 3]}, "does not fit"),
        ({"block_orders": [3, 3]}, "does not fit"),
        ({"block_kinds": [1, 4]}, "does not fit"),
        ({"block_kinds": [4, 257]}, "unknown kind"),
        ({"block_kinds": [3, 1]}, "x has the wrong type"),
    ],
)
def test_damage_is_found_on_loading(tmp_path, change, message):
    cdcs.save_result(made_up_result()[0], tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as stored:
        arrays = {key: value for key, value in {**stored, **change}.items() if value is not None}
    np.savez(tmp_path / "r.npz", **arrays)
    with pytest.raises(cdcs.InputError, match=f"r.npz: .*{message}"):
        cdcs.load_result(tmp_path / "r.npz")


def test_a_sol_file_holds_the_completion(tmp_path):
    result, X, Z = made_up_result(cdcs.PSD)
    cdcs.save_result(result, tmp_path / "r.sol")
    found_X, y, found_Z = io.read_solution(tmp_path / "r.sol", FITTING)
    np.testing.assert_allclose(found_X[0], X, atol=1e-9)
    np.testing.assert_equal(found_Z[0].toarray(), Z)
    np.testing.assert_equal([found_X[1], y, found_Z[1]], [[7, 0], [0.5, -1.5], [0, 8]])
    with pytest.raises(cdcs.InputError, match="whole result"):
        cdcs.load_result(tmp_path / "r.sol")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3\n", "line 1: expected 2 numbers"),
        ("1 2\n2 1 1 1 1\n0 1 1 1 1\n", "line 3: matrix 0 is neither"),
        ("1 2\n2 1 1 4 1\n", "line 2: .*outside"),
    ],
)
def test_a_sol_file_of_another_problem(tmp_path, text, message):
    (tmp_path / "r.sol").write_text(text)
    with pytest.raises(cdcs.InputError, match=message):
        io.read_solution(tmp_path / "r.sol", FITTING)


@pytest.mark.parametrize(
    ("block", "name", "message"),
    [
        (cdcs.PSD(5001), "r.sol", "limit of 5,000.*npz"),
        (cdcs.HermitianPSD(2), "r.sol", "Hermitian"),
        (cdcs.PSD(2), "r.txt", "must end in"),
        (cdcs.PSD(2), "absent/r.npz", "cannot be written"),
    ],
)
def test_refusals_come_before_the_solve(tmp_path, block, name, message):
    problem = cdcs.Problem.from_entries(block, 0, 0, 0, 0, 1, 1)
    io.require_solution_path(problem, tmp_path / "r.npz")
    with pytest.raises(cdcs.InputError, match=message):
        io.require_solution_path(problem, tmp_path / name)


@pytest.fixture
def cycle(tmp_path):
    """MAX-CUT on a cycle of 7, with diag(X) <= 1, as an SDPA file; and its value."""
    step = np.roll(np.eye(7), 1, axis=0)
    C = (2 * np.eye(7) - step - step.T) / 4
    problem = cdcs.Problem.from_matrices(C, map(np.diag, np.eye(7)), upper=1, maximize=True)
    cdcs.write(problem, tmp_path / "cycle.dat-s")
    return tmp_path / "cycle.dat-s", 3.5 * (1 + np.cos(np.pi / 7))


@needs_csdp
def test_csdps_solution_passes_our_check(tmp_path, cycle):
    path, value = cycle
    subprocess.run(["csdp", path, tmp_path / "c.sol"], capture_output=True, check=True)
    problem = cdcs.read(path)
    checked = check_solution(problem, *io.read_solution(tmp_path / "c.sol", problem))
    assert max(checked.errors) < 1e-7
    assert checked.objective == pytest.approx(value, abs=1e-6)


@needs_csdp
def test_csdp_takes_our_solution_as_its_start(tmp_path, cycle):
    path, value = cycle
    cdcs.save_result(cdcs.solve(cdcs.read(path), method="ipm", tol=1e-4), tmp_path / "start.sol")
    command = ["csdp", path, tmp_path / "end.sol", tmp_path / "start.sol"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    first = next(line.split() for line in run.stdout.splitlines() if line.startswith("Iter:"))
    objectives = [float(first[first.index(label) + 1]) for label in ("Pobj:", "Dobj:")]
    assert objectives == pytest.approx([value, value], abs=1e-2)
