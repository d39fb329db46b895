"""One problem on a real scheduler and real worker processes."""

import gc
import signal
import socket
import threading

import pytest

import cdcs_py as cdcs
from cdcs_py.cluster import connection
from cdcs_py.cluster.connection import connect
from tests.cluster.iterates import EXACT, assert_same_run
from tests.cluster.processes import Cluster, wait_until
from tests.command import PATIENCE, run, started, strict_json
from tests.cycles import cycle_value, write_cycle
from tests.dense import assert_honest, assert_optimal
from tests.planted import planted

distributed = pytest.importorskip("distributed")

KINDS = pytest.mark.parametrize("kind", [cdcs.PSD, cdcs.HermitianPSD])
ORDER = 9


def sparse_planted(kind):
    return planted(4, [kind(10)], rows=3, density=0.2, ranged=False)


@pytest.fixture
def cycle(tmp_path):
    return cdcs.read(write_cycle(tmp_path / "cycle.dat-s", ORDER))


@pytest.fixture
def client(cluster):
    """Every test that takes it also shows that the cluster is left clean."""

    def count_tasks(dask_scheduler):
        return len(dask_scheduler.tasks)

    def parts_and_threads(dask_worker):
        gc.collect()
        parts = sum(type(item).__name__ == "Interior" for item in gc.get_objects())
        threads = sum(thread.name.startswith("cdcs") for thread in threading.enumerate())
        return parts + threads + len(dask_worker.state.actors) + len(dask_worker.data)

    with connect(cluster.address) as opened:
        yield opened
        wait_until(lambda: not opened.run_on_scheduler(count_tasks))
        wait_until(lambda: list(opened.run(parts_and_threads).values()) == [0, 0])


def test_squares_and_triples_run_as_on_one_machine(client):
    blocks = cdcs.Power([0.2, 0.5, 0.7]), cdcs.PSD(10), cdcs.Exponential(3), cdcs.Power([0.9])
    problem, value = planted(4, blocks, rows=6, density=0.2, fill=0.3, squared=0.5)
    result = cdcs.solve(problem, client=client, **EXACT)
    assert_same_run(result, cdcs.solve(problem, **EXACT))
    assert_optimal(problem, result := cdcs.solve(problem, client=client))
    assert result.objective == pytest.approx(value, rel=1e-2)


@KINDS
def test_the_iterates_are_those_of_one_machine(client, kind):
    problem, _ = sparse_planted(kind)
    actors = []

    def count(row):
        if row.iteration == 1:
            actors.extend(client.run(lambda dask_worker: len(dask_worker.state.actors)).values())

    result = cdcs.solve(problem, client=client, callback=count, **EXACT)
    assert actors == [1, 1]
    assert_same_run(result, cdcs.solve(problem, **EXACT))


@KINDS
def test_acceleration_reaches_the_planted_optimum(client, kind):
    problem, value = sparse_planted(kind)
    result = cdcs.solve(problem, client=client)
    assert result.method == "admm-consensus"
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=2e-3)


def test_a_default_client_that_talks_to_the_workers_directly(cluster, cycle):
    with distributed.Client(cluster.address, direct_to_workers=True) as direct:
        assert_same_run(cdcs.solve(cycle, client=direct, **EXACT), cdcs.solve(cycle, **EXACT))


def _press(row):
    if row.iteration == 7:
        raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("settings", "status", "iterations"),
    [
        ({"max_iter": 7}, "iteration_limit", 7),
        ({"time_limit": 1e-9}, "time_limit", 1),
        ({"callback": lambda row: row.iteration == 7}, "interrupted", 7),
        ({"callback": _press}, "interrupted", 7),
    ],
)
def test_limits_return_the_best_iterate(client, cycle, settings, status, iterations):
    result = cdcs.solve(cycle, client=client, **EXACT | settings)
    assert (result.status, result.iterations) == (status, iterations)
    assert_same_run(result, cdcs.solve(cycle, **EXACT | settings))


def test_an_error_in_the_callback_reaches_the_caller(client, cycle):
    with pytest.raises(ZeroDivisionError):
        cdcs.solve(cycle, client=client, callback=lambda row: 1 / (3 - row.iteration) < 0)


def test_a_checkpoint_file_is_written_during_the_run(client, cycle, tmp_path):
    path, saved = tmp_path / "run.npz", []

    def read(row):
        if row.iteration == 5:
            saved.append(cdcs.io.load_result(path))

    settings = {"checkpoint": path, "checkpoint_interval": 0, "max_iter": 6}
    cdcs.solve(cycle, client=client, callback=read, **settings)
    assert saved[0].iterations == 4
    assert_honest(cycle, saved[0])


def test_a_solver_starts_again_from_its_last_solution(client, cycle):
    solver = cdcs.Solver(cycle, client=client, tol=1e-3)
    cold, warm = solver.solve(), solver.solve()
    assert_optimal(cycle, warm)
    assert warm.iterations < cold.iterations / 3


def test_the_command(client, cluster, tmp_path):
    path = write_cycle(tmp_path / "cycle.dat-s", ORDER)
    ran = run("solve", path, "--scheduler", cluster.address, "--json")
    answer = strict_json(ran.stdout)
    assert (ran.exit_code, answer["status"], answer["method"]) == (0, "optimal", "admm-consensus")
    assert answer["objective"] == pytest.approx(cycle_value(ORDER), rel=1e-3)


def test_ctrl_c_in_the_command(client, cluster, tmp_path):
    path, saved = write_cycle(tmp_path / "cycle.dat-s", 101), tmp_path / "run.npz"
    endless = "--tol", "1e-15", "--set", "acceleration=0", "--set", "checkpoint_interval=0.2"
    flags = "--scheduler", cluster.address, "--json", "-q", "--no-reduce", "--checkpoint", saved
    with started("solve", path, *endless, *flags) as process:
        wait_until(lambda: saved.exists() or process.poll() is not None)
        process.send_signal(signal.SIGINT)
        output, log = process.communicate(timeout=PATIENCE)
    assert (process.returncode, strict_json(output)["status"], log) == (4, "interrupted", "")


def _killing(process, iteration):
    def callback(row):
        if row.iteration == iteration:
            process.kill()
            process.wait()

    return callback


def test_workers_die_and_then_the_scheduler(cycle, tmp_path, monkeypatch, caplog):
    """One story, since each cluster takes seconds to start."""
    for wait in ("CONNECT_SECONDS", "REJOIN_SECONDS"):
        monkeypatch.setattr(f"cdcs_py.cluster.engine.{wait}", 0.2)
    problem, value = cycle, cycle_value(ORDER)
    # The last checkpoint before a death in iteration 10 is the best of the first 9.
    settings = {"method": "admm-consensus", "tol": 1e-3, "acceleration": 0, "penalty": 1.0}
    settings |= {"adaptive_penalty": False}
    alone = cdcs.Solver(problem, **settings)
    checkpoint, next_step = alone.solve(max_iter=9), alone.solve(max_iter=1)
    with Cluster(tmp_path, threads=[1] * 3) as cluster, connect(cluster.address) as client:

        def solve(victim, interval, warning):
            own = {"callback": _killing(victim, 10), "checkpoint_interval": interval}
            with pytest.warns(RuntimeWarning, match=warning):
                return cdcs.solve(problem, client=client, **settings, **own)

        resumed = solve(cluster.workers[0], 0, "goes on from its last checkpoint, on 2")
        restarted = solve(cluster.workers[1], 1e9, "goes on from its last checkpoint, on 1")
        for result in (resumed, restarted):
            assert_optimal(problem, result)
            assert result.objective == pytest.approx(value, rel=1e-2)
        assert restarted.history.objective[10] == pytest.approx(restarted.history.objective[0])
        assert resumed.history.objective[10] == pytest.approx(next_step.history.objective[0])

        def assert_ends_at_the_checkpoint(victim):
            result = solve(victim, 0, "ends at its last checkpoint")
            assert (result.status, result.iterations) == ("interrupted", 10)
            assert result.objective == pytest.approx(checkpoint.objective)
            assert_honest(problem, result)

        assert_ends_at_the_checkpoint(cluster.workers[2])
        with pytest.raises(cdcs.InputError, match="no workers"):
            cdcs.solve(problem, client=client)
        cluster.add_workers([1])
        assert_ends_at_the_checkpoint(cluster.scheduler)
    assert "Traceback" not in caplog.text


def test_a_worker_with_another_version_is_refused(client, cycle, monkeypatch):
    monkeypatch.setattr(cdcs, "__version__", "0.0.0")
    with pytest.raises(cdcs.InputError, match=r"Install cdcs-py 0\.0\.0"):
        cdcs.solve(cycle, client=client)


def test_what_is_not_an_open_client_is_refused(cluster, cycle):
    with connect(cluster.address) as closed:
        pass
    with pytest.raises(cdcs.InputError, match="not connected"):
        cdcs.solve(cycle, client=closed)
    with pytest.raises(cdcs.InputError, match="must be a dask.distributed Client"):
        cdcs.solve(cycle, client=cluster.address)


@pytest.mark.parametrize(
    ("address", "method", "words"),
    [
        ("tcp://127.0.0.1:{}", "auto", "No Dask scheduler answered"),
        ("nosuch://127.0.0.1:{}", "auto", "Cannot use the scheduler address"),
        ("", "auto", "address is empty"),
        ("tcp://127.0.0.1:{}", "ipm", "cannot be distributed"),
    ],
)
def test_an_unusable_scheduler_or_method_is_bad_input(
    address, method, words, tmp_path, monkeypatch
):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.3)
    path = write_cycle(tmp_path / "cycle.dat-s", 5)
    with socket.socket() as ours:  # holds a port, and refuses connections to it
        ours.bind(("127.0.0.1", 0))
        address = address.format(ours.getsockname()[1])
        ran = run("solve", path, "--scheduler", address, "--method", method)
    assert ran.exit_code == 2 and words in ran.stderr


@pytest.mark.parametrize("scheme", ["nosuch", "tls"])
def test_a_client_that_fails_to_start_is_closed(scheme, cluster):
    before = set(threading.enumerate())
    with pytest.raises(cdcs.InputError), connect(cluster.address.replace("tcp", scheme)):
        pass
    assert not [thread for thread in set(threading.enumerate()) - before if "loop" in thread.name]
