"""The threads of one solve.

Kernels release the GIL and run on a plain thread pool: Numba's own parallel back ends abort on
concurrent calls or after a fork, and users do both.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import cycle
from typing import Any, Self

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.forks import FORKS
from cdcs_py.base.limits import cpu_quota
from cdcs_py.runtime.blas import BLAS
from cdcs_py.runtime.pool import PoolThread

# Handing work to a thread takes about this long, in seconds, so less than this is not shared.
SMALLEST_SHARE = 4e-5


def available_threads() -> int:
    """The cores that this process may use, and keep busy under a container's quota.

    Part of a core does not count: idle threads spin, which would spend the quota of the others.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(min(cores or 1, cpu_quota())))


class Workers:
    """`count` threads, the caller's among them. Outside a `with` block, tasks run in turn."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: list[PoolThread] = []
        self._process: int | None = None  # that of the threads, which a forked child does not have

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.enter_context(FORKS.closed())
            stack.callback(BLAS.restore, self)
            BLAS.hold(self)
            self._stack = stack.pop_all()
        self._process = os.getpid()
        return self

    def __exit__(self, *_: object) -> None:
        pool = self._pool if self._process == os.getpid() else []
        self._pool, self._process = [], None
        with self._stack:
            for thread in pool:
                thread.close()

    def map(self, function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
        if min(self.count, len(tasks)) < 2 or self._process != os.getpid():
            return [function(task) for task in tasks]
        pool, futures = self._pool, []
        while len(pool) < min(self.count, len(tasks)) - 1:
            pool.append(PoolThread(len(pool) + 1))
        try:
            for thread, task in zip(cycle(pool), tasks[1:]):
                futures.append(thread.submit(partial(function, task)))
            first = function(tasks[0])
            for thread in pool[: len(futures)]:
                thread.await_tasks()
            return [first, *(future.result() for future in futures)]
        except BaseException:
            wait(futures)  # they write into arrays that the caller may go on to use
            raise

    def drain(self, function: Callable[[Any], Any], lists: Sequence[Sequence[Any]]) -> list[Any]:
        """`map` over a list of tasks for each thread. A thread that is done takes the last tasks
        of the others, so the results are in no fixed order."""
        if len(lists) == 1:
            return [function(task) for task in lists[0]]
        queues, results = [deque(tasks) for tasks in lists if tasks], []

        def work(own: deque[Any]) -> None:
            for take in (own.popleft, *(queue.pop for queue in queues)):
                while True:
                    try:
                        task = take()
                    except IndexError:
                        break
                    results.append(function(task))

        self.map(work, queues)
        return results

    def shares(self, seconds: float) -> int:
        """How many threads a piece of work deserves."""
        return int(min(self.count, seconds / SMALLEST_SHARE)) if seconds > SMALLEST_SHARE else 1

    def split(self, work: Callable[..., Any], size: int, seconds: float, *arguments: Any) -> Any:
        """The results of `work(start, stop, *arguments)` on equal parts of `range(size)`."""
        if (parts := self.shares(seconds)) == 1:
            return [work(0, size, *arguments)]
        ends = [size * k // parts for k in range(parts + 1)]
        return self.map(lambda k: work(ends[k], ends[k + 1], *arguments), range(parts))

    @contextmanager
    def blas(self, wanted: bool = True) -> Iterator[None]:
        """Give all the threads to BLAS, for a few large matrices."""
        if not wanted or self.count == 1:
            yield
            return
        BLAS.allow(self.count)
        try:
            yield
        finally:
            BLAS.allow(1)


def balance(costs: Array, parts: int) -> Array:
    """The part, out of `parts`, that each task goes to, so that their total costs are level.

    The dearest tasks go one by one to the lightest part. The rest fill the parts up in their
    given order, which keeps neighbours in memory together.
    """
    part = np.zeros(len(costs), dtype=np.int64)
    loads = np.zeros(parts)
    large = costs > costs.sum() / (16 * parts)
    for task in np.flatnonzero(large)[np.argsort(-costs[large], kind="stable")]:
        part[task] = np.argmin(loads)
        loads[part[task]] += costs[task]
    room = np.maximum(costs.sum() / parts - loads, 0.0) + 1e-300
    middles = np.cumsum(costs[~large]) - costs[~large] / 2
    bounds = np.cumsum(room / room.sum()) * costs[~large].sum()
    part[~large] = np.searchsorted(bounds[:-1], middles)
    return part
