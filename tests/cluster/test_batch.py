import os
from importlib import import_module

import joblib
import pytest

import cdcs_py as cdcs
from cdcs_py.cluster import connection
from cdcs_py.driver import batch
from cdcs_py.driver.batch import run_each, share_cores
from tests.cycles import cycle_value, write_cycle

ADMM = {"method": "admm-primal", "tol": 1e-5}
ORDERS = (101, 5, 7)
VALUES = pytest.approx([cycle_value(n) for n in ORDERS], rel=1e-3)


@pytest.fixture
def paths(tmp_path):
    return [write_cycle(tmp_path / f"c{n}.dat-s", n) for n in ORDERS]


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("loky", 2), ("threading", 2)])
def test_order_is_kept_and_failures_stay_in_place(paths, backend, n_jobs, capfd, monkeypatch):
    monkeypatch.chdir(paths[0].parent)
    sources = [paths[0], "missing.dat-s", cdcs.read(paths[1]), 42, paths[2].name]
    with joblib.parallel_config(backend=backend):
        results = cdcs.solve_many(iter(sources), n_jobs=n_jobs, **ADMM)
    assert [result.objective for result in results[::2]] == VALUES
    assert all(isinstance(error, cdcs.InputError) for error in results[1::2])
    assert results[2].X[0].to_sparse().diagonal() == pytest.approx([1] * 5, abs=1e-3)
    assert capfd.readouterr() == ("", "")


def test_verbose_counts_problems_not_iterations(paths, capsys):
    cdcs.solve_many(paths, n_jobs=1, verbose=True, **ADMM)
    log = capsys.readouterr().err
    assert "3 of 3 problems done" in log and "gap" not in log


def test_no_problems():
    assert cdcs.solve_many([]) == []


@pytest.mark.parametrize(
    "arguments",
    [{"n_jobs": 0}, {"n_jobs": 1.5}, {"toll": 1e-3}, {"checkpoint": "c.npz"}, {"client": object()}],
)
def test_bad_settings_are_raised_not_returned(paths, arguments):
    with pytest.raises(cdcs.InputError):
        cdcs.solve_many(paths, **{"n_jobs": 2} | arguments)


def test_one_path_is_not_a_batch(paths):
    with pytest.raises(cdcs.InputError, match="list"):
        cdcs.solve_many(str(paths[0]))


def test_cores_are_divided(paths, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 12)
    monkeypatch.setattr(batch, "cpu_quota", lambda: 11.5)
    assert share_cores(2, 40) == (2, 5)
    monkeypatch.setattr(batch, "cpu_quota", lambda: float("inf"))
    assert [share_cores(5, 40), share_cores(5, 2), share_cores(30, 40)] == [(5, 2), (2, 6), (30, 1)]
    seen, solve = [], cdcs.solve

    def spy(problem, **settings):
        seen.append(settings["threads"])
        return solve(problem, **settings)

    monkeypatch.setattr(import_module("cdcs_py.driver.solver"), "solve", spy)
    with joblib.parallel_config(backend="threading", n_jobs=3):
        cdcs.solve_many(paths, **ADMM)
        cdcs.solve_many(paths, threads=1, **ADMM)
    assert seen == [4, 4, 4, 1, 1, 1]


def test_a_dead_worker_costs_only_its_own_item():
    outcomes = dict(run_each(lambda k: os._exit(1) if k == 2 else k * k, range(6), jobs=2))
    assert isinstance(outcomes.pop(2), Exception)
    assert outcomes == {k: k * k for k in (0, 1, 3, 4, 5)}


def test_ctrl_c_ends_the_batch_but_a_callback_ends_one_solve(paths):
    def press(row):
        if row.iteration >= 3:
            raise KeyboardInterrupt

    first, *rest = cdcs.solve_many(paths, n_jobs=1, callback=press, **ADMM)
    assert first.status == "interrupted" and all(isinstance(r, InterruptedError) for r in rest)
    stopped = cdcs.solve_many(paths, n_jobs=1, callback=lambda _: True, **ADMM)
    assert [result.status for result in stopped] == ["interrupted"] * 3


def test_a_batch_runs_on_dask_workers(paths, cluster, tmp_path):
    def sign(_):
        (tmp_path / f"pid-{os.getpid()}").touch()

    sources = [paths[0], cdcs.read(paths[1]), paths[2], "missing.dat-s"]
    with (
        connection.connect(cluster.address) as client,
        joblib.parallel_config(backend="dask", client=client),
    ):
        *results, failure = cdcs.solve_many(sources, callback=sign, **ADMM)
        workers = {f"pid-{pid}" for pid in client.run(os.getpid).values()}
        assert share_cores(None, 4).threads == 1
    assert [result.objective for result in results] == VALUES
    assert isinstance(failure, cdcs.InputError)
    signed = {path.name for path in tmp_path.glob("pid-*")}
    assert signed and signed <= workers
    assert client.status == "closed" and cluster.scheduler.poll() is None
