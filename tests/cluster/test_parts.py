"""The cut problem, with its parts in this process, so that many ways of cutting are tried."""

import pickle
from functools import partial

import numpy as np
import pytest
from scipy.linalg import toeplitz

import cdcs_py as cdcs
from cdcs_py import models
from tests.cluster.iterates import EXACT, assert_same_run
from tests.dense import assert_honest, assert_optimal
from tests.planted import planted, unbounded

engine = pytest.importorskip("cdcs_py.cluster.engine", exc_type=ImportError)
actors = pytest.importorskip("cdcs_py.cluster.actors", exc_type=ImportError)


class Nearby(actors.Actors):
    """Actors without Dask. Their "client" is a list, which gets every message that is sent."""

    def start(self, threads):
        self._actors = [actors.Host(count) for count in threads.values()]

    def _call(self, method, arguments):
        self._client.append([message for (message,) in arguments])
        return [getattr(host, method)(*own) for host, own in zip(self._actors, arguments)]


@pytest.fixture
def in_parts(monkeypatch):
    def solve(problem, counts, messages=None, **settings):
        monkeypatch.setattr(engine, "Actors", Nearby)
        monkeypatch.setattr(engine, "available_workers", lambda *_: dict(enumerate(counts)))
        return cdcs.solve(problem, client=[] if messages is None else messages, **settings)

    return solve


def graph_problem(vertices):
    return models.max_cut_problem(models.sparse_graph(vertices, 6), k=3)


PROBLEMS = {
    "mixed": lambda: planted(0)[0],
    "sparse rows": lambda: planted(1, fill=0.1, maximize=True)[0],
    "one cone": lambda: planted(2, [cdcs.PSD(4)], density=1)[0],
    "numbers": lambda: planted(3, [cdcs.Free(3), cdcs.Nonnegative(60)], fill=0.1)[0],
    "cut": lambda: graph_problem(200),
    "theta": lambda: models.theta_problem(models.sparse_graph(100, 4)),
    "no objective": lambda: cdcs.Problem.from_matrices(np.zeros((3, 3)), [np.eye(3)], [1.0]),
    # With many other costs, two iterates tie for the best, and rounding picks one.
    "no rows": lambda: cdcs.Problem.from_matrices(toeplitz([2, 1, 0, 0]), [], []),
}


@pytest.mark.parametrize("threads", [[1], [1, 1], [1, 3, 2], [1] * 9], ids=len)
@pytest.mark.parametrize("name", PROBLEMS)
def test_any_cut_has_the_iterates_of_one_machine(in_parts, name, threads):
    problem = PROBLEMS[name]()
    assert_same_run(in_parts(problem, threads, **EXACT), cdcs.solve(problem, **EXACT))


@pytest.mark.parametrize("settings", [{}, {"scale": False, "merge": False}], ids=str)
def test_a_warm_start_is_cut_too(in_parts, settings):
    problem = planted(4, fill=0.2)[0]
    settings = EXACT | settings | {"warm_start": cdcs.solve(problem, "admm-primal", max_iter=20)}
    assert_same_run(in_parts(problem, [1] * 3, **settings), cdcs.solve(problem, **settings))


def test_acceleration_reaches_the_planted_optimum(in_parts):
    problem, value = planted(2)
    result = in_parts(problem, [1] * 3, tol=1e-5)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-3, abs=1e-3)


def torn():
    """A path whose matrix has a unit diagonal, and entries beside it that add up to too much."""
    diagonal = [np.diag(row) for row in np.eye(12)]
    beside = np.eye(12, k=1) + np.eye(12, k=-1)
    return cdcs.Problem.from_matrices(np.eye(12), [*diagonal, beside], [*np.ones(12), 40.0])


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize(
    ("plant", "status"), [(torn, "primal_infeasible"), (partial(unbounded, 3), "dual_infeasible")]
)
def test_certificates_are_found(in_parts, plant, status, scale):
    problem = plant()
    result = in_parts(problem, [1] * 3, scale=scale)
    assert result.status == status
    assert_honest(problem, result)


def test_an_iteration_is_two_round_trips_and_one_fetch_ends_the_run(in_parts):
    messages = []
    in_parts(graph_problem(200), [1, 1], messages, max_iter=10, tol=1e-12)
    names = [pickle.loads(trip[0])[0] for trip in messages]
    steps = ["gather", "conclude"] * 10
    steps.insert(8, "sizes")  # the penalty's first window ends after four iterations
    assert names == ["load", "start", *steps, "iterate"]


@pytest.mark.parametrize(("threads", "ratio"), [(None, 3), (2, 2)])
def test_parts_follow_the_workers_threads(in_parts, threads, ratio):
    messages = []
    in_parts(graph_problem(3000), [1, 3], messages, max_iter=1, threads=threads)
    small, large = (pickle.loads(message)[1][0] for message in messages[0])
    assert large.data.cones.size / small.data.cones.size == pytest.approx(ratio, rel=0.1)
    assert small.foreign_entries < 0.02 * len(small.data.c)


def test_a_cut_without_metis_follows_the_threads_and_keeps_the_iterates(in_parts, without_metis):
    problem, messages = graph_problem(3000), []
    assert_same_run(in_parts(problem, [1, 3], messages, **EXACT), cdcs.solve(problem, **EXACT))
    small, large = (pickle.loads(message)[1][0] for message in messages[0])
    assert large.data.cones.size / small.data.cones.size == pytest.approx(3, rel=0.1)
    assert small.foreign_entries < 0.02 * len(small.data.c)


@pytest.mark.parametrize(
    ("settings", "status", "warnings"),
    [({}, "interrupted", engine.MAX_LOSSES), ({"time_limit": 1e-9}, "time_limit", 1)],
)
def test_workers_that_always_die_end_the_run(in_parts, monkeypatch, settings, status, warnings):
    def die(*_):
        raise actors.WorkerLost

    monkeypatch.setattr(Nearby, "_call", die)
    problem = graph_problem(20)
    with pytest.warns(RuntimeWarning) as caught:
        result = in_parts(problem, [1, 1], **settings)
    assert (result.status, result.iterations, len(caught)) == (status, 0, warnings)
    assert_honest(problem, result)
