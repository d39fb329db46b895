"""A solve repeats exactly, shares a process with others, and leaves nothing behind."""

import gc
import logging
import multiprocessing
import os
import pickle
import random
import signal
import sys
import threading
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cdcs_py import PSD, SecondOrder, Solver, solve
from cdcs_py.runtime import threads
from tests.dense import assert_optimal
from tests.planted import METHODS, banded, planted

PROBLEM, _ = planted(0)


@pytest.fixture
def eager_threads(monkeypatch):
    """Share even the work of a small problem."""
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1e-12)


def bits(result):
    parts = [part.values if hasattr(part, "values") else part for part in result.X]
    return result.iterations, [part.tobytes() for part in (*parts, result.y, result.history.gap)]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def global_state():
    return (
        blas_threads(),
        np.geterr(),
        pickle.dumps((np.random.get_state(), random.getstate())),
        (logging.root.level, list(logging.root.handlers), list(warnings.filters)),
        [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
        (gc.isenabled(), [t for t in threading.enumerate() if t.name.startswith("cdcs")]),
    )


@pytest.mark.parametrize("name", [name for name in METHODS if name != "auto"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_solve_repeats_bit_for_bit(eager_threads, name, count):
    settings = METHODS[name] | {"threads": count, "max_iter": 40, "merge": False}
    for problem in (PROBLEM, banded(70)):
        assert bits(solve(problem, **settings)) == bits(solve(problem, **settings))


@pytest.mark.parametrize("name", ["admm-primal", "admm-consensus", "ipm-tree", "ipm-schur"])
def test_shared_work_gives_the_same_answer(eager_threads, name):
    for problem in (PROBLEM, banded(70)):
        one, three = (solve(problem, threads=k, merge=False, **METHODS[name]) for k in (1, 3))
        assert_optimal(problem, three)
        assert three.objective == pytest.approx(one.objective, rel=10 * one.tol)


def test_no_global_state_changes_and_nothing_is_printed(eager_threads, capfd):
    def fail(progress):
        assert blas_threads() == {1}
        raise LookupError

    for settings in METHODS.values():  # imports may add warning filters
        solve(PROBLEM, max_iter=2, **settings)
    with threadpool_limits(2), np.errstate(all="raise"), warnings.catch_warnings(action="error"):
        before = global_state()
        for settings in METHODS.values():
            solve(PROBLEM, max_iter=20, threads=2, **settings)
            with pytest.raises(LookupError):
                solve(PROBLEM, callback=fail, threads=2, **settings)
        assert global_state() == before
    assert capfd.readouterr() == ("", "")


def test_solves_on_several_threads_at_once(eager_threads):
    chosen = [METHODS[name] for name in ("admm-primal", "admm-dual", "ipm-tree", "ipm-schur")]
    together = threading.Barrier(len(chosen))

    def meet(progress):
        if progress.iteration <= 3:
            together.wait(300)

    def run(settings, callback=meet):
        return bits(solve(PROBLEM, threads=2, max_iter=30, callback=callback, **settings))

    with threadpool_limits(2), ThreadPoolExecutor(len(chosen)) as pool:
        before = blas_threads()
        assert list(pool.map(run, chosen)) == [run(settings, None) for settings in chosen]
        assert blas_threads() == before


@pytest.mark.parametrize(
    "way", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_a_solve_in_a_child_process(eager_threads, way):
    settings = {"method": "ipm", "threads": 2}
    here = solve(PROBLEM, **settings)
    with multiprocessing.get_context(way).Pool(1) as pool:
        there = pool.apply_async(solve, [PROBLEM], settings).get(600)
    assert there.status == "optimal"
    assert there.objective == pytest.approx(here.objective, rel=1e-7)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this platform does not fork")
def test_a_child_forked_during_a_solve_gets_its_blas_threads_back():
    def in_the_child():
        seen = [threadpool_info()]
        with threads.Workers(2):
            seen.append(threadpool_info())
        sys.exit([*seen, threadpool_info()] != [free, held, free])

    child = multiprocessing.get_context("fork").Process(target=in_the_child)
    with threadpool_limits(2):
        free = threadpool_info()  # SCS, if it is loaded, has a BLAS that stays at one thread
        with threads.Workers(2):
            held = threadpool_info()
            child.start()
            child.join(300)
            assert threadpool_info() == held != free
    assert child.exitcode == 0


def test_many_solves_do_not_grow_the_memory():
    problem, _ = planted(0, [SecondOrder(3), PSD(6)], rows=3)
    solver = Solver(problem, method="admm-primal", max_iter=2)

    def held_after(rounds):
        for k in range(rounds):
            for name in ("admm-primal", "ipm-tree", "ipm-schur"):
                solve(problem, max_iter=2, **METHODS[name])
            solver.update(offset=k)
            solver.solve()
        sys._clear_type_cache()  # it holds on to a few thousand attribute names
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    held_after(1)
    tracemalloc.start()
    try:
        before = held_after(5)
        assert held_after(15) - before < 60 * 1000
    finally:
        tracemalloc.stop()
