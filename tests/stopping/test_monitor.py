"""Limits, the callback, Ctrl-C and checkpoints all leave the best iterate with its true errors."""

import shutil
import signal
import time

import numpy as np
import pytest

from cdcs_py import InputError, InputWarning, Solver, load_result, solve
from cdcs_py.prepare.prepared import Prepared
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS, planted

PROBLEM, _ = planted(0)
every_method = pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)


def assert_stopped(result, status, iterations):
    assert (result.status, result.iterations) == (status, iterations)
    assert len(result.history) == iterations
    assert_honest(PROBLEM, result)


@every_method
@pytest.mark.parametrize("limit", [1, 4])
def test_the_iteration_limit(settings, limit):
    assert_stopped(solve(PROBLEM, max_iter=limit, **settings), "iteration_limit", limit)


@every_method
def test_the_time_limit_acts_within_an_iteration(settings):
    assert_stopped(solve(PROBLEM, time_limit=1e-9, **settings), "time_limit", 1)


def test_the_time_limit_spans_both_phases(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    def tick(progress):
        clock[0] += 1

    limit = list(solve(PROBLEM, "refine").history.phase).index("ipm") + 1
    assert_stopped(
        solve(PROBLEM, "refine", time_limit=limit, callback=tick), "time_limit", limit + 1
    )


@every_method
def test_the_callback_sees_the_history_and_stops_the_run(settings):
    rows = []
    result = solve(PROBLEM, callback=lambda row: rows.append(row) or len(rows) == 3, **settings)
    assert_stopped(result, "interrupted", 3)
    for field in rows[0]._fields:
        seen = [getattr(row, field) for row in rows]
        np.testing.assert_array_equal(getattr(result.history, field), seen)


@every_method
def test_ctrl_c_returns_and_the_solver_goes_on(settings):
    solver = Solver(PROBLEM, **settings)
    result = solver.solve(
        callback=lambda row: row.iteration == 3 and signal.raise_signal(signal.SIGINT)
    )
    assert_stopped(result, "interrupted", 3)
    assert_optimal(PROBLEM, solver.solve())


def test_ctrl_c_between_the_phases_keeps_the_first_one(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def arm(row):
        monkeypatch.setattr(Prepared, "of", interrupt)

    result = solve(PROBLEM, "refine", normal_equations="schur", callback=arm)
    assert result.status == "interrupted" and max(result.errors) < 1e-2
    assert_honest(PROBLEM, result)


def test_the_best_iterate_is_returned_and_not_the_last():
    plain = {"acceleration": 0, "adaptive_penalty": False, "penalty": 30, "relaxation": 1.99}
    history = solve(PROBLEM, "admm-primal", max_iter=200, **plain).history
    worst = np.max([history.primal, history.dual, history.gap], axis=0)
    last = np.argmax(worst / np.minimum.accumulate(worst))
    result = solve(PROBLEM, "admm-primal", max_iter=last + 1, **plain)
    assert result.objective != pytest.approx(history.objective[last])
    assert max(result.errors) < worst[last]


@pytest.mark.parametrize("name", ["admm-primal", "ipm-tree", "refine"])
def test_a_run_resumes_from_its_checkpoint(tmp_path, name):
    path, copy, cold = tmp_path / "run.npz", tmp_path / "copy.npz", solve(PROBLEM, **METHODS[name])

    def keep(row):
        if row.iteration == cold.iterations - 1:
            shutil.copy(path, copy)

    result = solve(PROBLEM, checkpoint=path, checkpoint_interval=0, callback=keep, **METHODS[name])
    assert load_result(path).objective == result.objective == cold.objective
    assert_stopped(load_result(copy), "interrupted", cold.iterations - 2)
    resumed = solve(PROBLEM, warm_start=load_result(copy), **METHODS[name])
    assert_optimal(PROBLEM, resumed)
    assert resumed.iterations < cold.iterations


def test_a_checkpoint_that_cannot_be_written(tmp_path):
    folder = tmp_path / "folder"
    with pytest.raises(InputError, match="folder"):
        solve(PROBLEM, checkpoint=folder / "run.npz", callback=pytest.fail)
    folder.mkdir()
    with pytest.warns(InputWarning, match="checkpoint was not written"):
        result = solve(
            PROBLEM, checkpoint=folder / "run.npz", callback=lambda _: shutil.rmtree(folder, True)
        )
    assert_optimal(PROBLEM, result)
