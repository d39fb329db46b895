"""Many problems at once, on whichever backend joblib has been given."""

import os
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, NamedTuple

import joblib
from joblib.parallel import BACKENDS, get_active_backend

from cdcs_py.base.limits import cpu_quota
from cdcs_py.driver.report import Tally
from cdcs_py.errors import InputError
from cdcs_py.problem import Problem
from cdcs_py.result import Progress, Result, Status
from cdcs_py.settings import Settings

Source = Problem | str | os.PathLike[str]

_LOCAL_BACKENDS = ("loky", "multiprocessing", "sequential", "threading")


class Share(NamedTuple):
    """How the cores are divided: `jobs` solves at once, with `threads` each."""

    jobs: int
    threads: int | None  # None: all of them


def solve_many(
    problems: Iterable[Source], n_jobs: int | None = None, **settings: Any
) -> list[Result | Exception]:
    """Solve problems, or the files that hold them, `n_jobs` at a time with the same settings.

    The list keeps the input's order. A problem that fails has its exception in its place, and after
    Ctrl-C each unfinished one has an `InterruptedError`. `n_jobs` counts as in joblib; by default
    it is that of an enclosing `joblib.parallel_config`, or else every core. `verbose=True` shows
    one progress bar for the batch.
    """
    sources = _listed(problems)
    checked = Settings.of(**settings)
    share = share_cores(n_jobs, len(sources))
    if checked.checkpoint is not None and len(sources) > 1:
        raise InputError("Setting checkpoint names one file, which several solves cannot share.")
    if checked.client is not None and share.jobs != 1:
        raise InputError(
            "Setting client spreads one problem over a cluster, and needs n_jobs=1. To spread the "
            'batch, call solve_many inside joblib.parallel_config(backend="dask").'
        )
    settings |= {"verbose": False, "threads": checked.threads or share.threads}
    outcomes: list[Any] = [InterruptedError("The batch was interrupted.") for _ in sources]
    with Tally(len(sources), shown=checked.verbose) as tally:
        try:
            for k, outcome in run_each(partial(_solve_one, settings), sources, share.jobs):
                outcomes[k] = outcome if isinstance(outcome, Exception) else outcome.result
                tally.count(failed=isinstance(outcome, Exception))
                if isinstance(outcome, _Solved) and outcome.by_keyboard:
                    break
        except KeyboardInterrupt:
            pass  # as in a single solve, what has been computed is returned
    return outcomes


def share_cores(n_jobs: int | None, count: int) -> Share:
    """Divide the cores among `count` solves so that no core has two threads."""
    backend, configured = get_active_backend()
    if n_jobs is None:
        n_jobs = configured or -1
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise InputError(f"n_jobs is {n_jobs!r}; it must be a positive integer, or -1 for all.")
    if not isinstance(backend, tuple(BACKENDS[n] for n in _LOCAL_BACKENDS if n in BACKENDS)):
        # A cluster runs a task on each of its threads. With one job, joblib would not use it.
        return Share(int(n_jobs), 1)
    jobs = max(1, min(joblib.effective_n_jobs(int(n_jobs)), count))
    cores = int(min(joblib.cpu_count(), cpu_quota()))  # joblib rounds a quota up
    return Share(jobs, None if jobs == 1 else max(1, cores // jobs))


def run_each(
    task: Callable[[Any], Any], items: Sequence[Any], jobs: int
) -> Iterator[tuple[int, Any]]:
    """Yield each item's index with `task(item)`, or with the exception, as the tasks finish.

    A worker that dies, say for lack of memory, takes joblib's whole call with it. The items that
    were under way are then run one at a time, so that only the one at fault fails.
    """
    pending = dict(enumerate(items))
    suspects = 0
    while pending:
        batch = dict(islice(pending.items(), 1 if suspects else None))
        try:
            for k, outcome in _in_parallel(task, batch, jobs):
                del pending[k]
                yield k, outcome
        except Exception as error:
            if len(batch) > 1:
                suspects = joblib.effective_n_jobs(jobs)
                continue
            (k,) = batch
            del pending[k]
            yield k, error
        suspects = max(0, suspects - 1)


def _in_parallel(task: Callable[[Any], Any], batch: dict[int, Any], jobs: int) -> Any:
    streams = get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(
        jobs,
        return_as="generator_unordered" if streams else "list",
        batch_size=1,
        max_nbytes=None,  # memory maps are read-only, and kernels would be compiled again for them
    )
    return parallel(joblib.delayed(_attempt)(task, k, item) for k, item in batch.items())


def _attempt(task: Callable[[Any], Any], k: int, item: Any) -> tuple[int, Any]:
    try:
        return k, task(item)
    except Exception as error:
        traceback.clear_frames(error.__traceback__)  # they hold the failed solve's arrays
        return k, error


class _Solved(NamedTuple):
    """What a job sends back."""

    result: Result
    by_keyboard: bool  # the solve absorbed a Ctrl-C that was meant for the whole batch


def _solve_one(settings: dict[str, Any], source: Source) -> _Solved:
    from cdcs_py.driver.solver import solve
    from cdcs_py.io import read

    asked_to_stop = False

    def relay(row: Progress) -> Any:
        nonlocal asked_to_stop
        asked_to_stop = settings["callback"](row)
        return asked_to_stop

    if not isinstance(source, Problem | str):
        raise InputError(f"Expected a Problem or a path, not a {type(source).__name__}.")
    problem = source if isinstance(source, Problem) else read(source)
    relayed: dict[str, Any] = {"callback": relay} if settings.get("callback") else {}
    result = solve(problem, **settings | relayed)
    return _Solved(result, result.status == Status.INTERRUPTED and not asked_to_stop)


def _listed(problems: Iterable[Source]) -> list[Source]:
    """Paths are made absolute, since a worker need not share the caller's working folder."""
    if isinstance(problems, str | bytes) or not isinstance(problems, Iterable):
        raise InputError("problems must be a list of Problems or paths; for just one, use solve.")
    return [os.path.abspath(p) if isinstance(p, str | os.PathLike) else p for p in problems]
