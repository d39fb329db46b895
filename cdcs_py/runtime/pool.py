"""Threads that stay awake between tasks.

An iteration hands out dozens of tasks of under a millisecond each, and waking a sleeping core can
take a good part of that, above all in a virtual machine. So each side spins before it blocks.
The counters that they spin on are only hints; the queue and the futures do the synchronizing.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.blas import BLAS
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.crew import increment, pause
from cdcs_py.runtime.simd import address, shift

SPINS = 5000  # yields of the processor: a few milliseconds, which span the pauses of an iteration
# Atomic increments, which take some nanoseconds on any processor. They give the thread that handed
# out a task the time to release the GIL, since waiting for that is sleeping too. Yields would not
# do: on a busy machine each of them gives a whole time slice away, while the task waits.
LINGER = 2500
GIVEN, DONE, LINGERED = range(3)


@fast_kernel
def _spin(counts: Array, done: int, watched: int, wanted: int, spins: int, linger: int) -> None:
    """Publish `done` unless it is negative, and wait a while for `counts[watched] >= wanted`."""
    if done >= 0:
        counts[DONE] = done
    for _ in range(spins):
        if counts[watched] >= wanted:
            break
        pause()
    for _ in range(linger):
        increment(shift(address(counts), LINGERED))


class PoolThread:
    """One thread of a solve, with its queue of tasks."""

    def __init__(self, number: int) -> None:
        self._tasks: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._counts = np.zeros(LINGERED + 1, dtype=np.int64)
        self._linger = LINGER * number
        self.await_tasks()  # compiles on the caller's thread
        self._thread = threading.Thread(target=self._serve, name=f"cdcs-{number}", daemon=True)
        self._thread.start()

    def submit(self, task: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        self._tasks.put((future, task))
        self._counts[GIVEN] += 1
        return future

    def await_tasks(self) -> None:
        """Spin until the tasks are done, or for a short while."""
        _spin(self._counts, -1, DONE, int(self._counts[GIVEN]), SPINS, 0)

    def close(self) -> None:
        self._tasks.put(None)
        self._counts[GIVEN] += 1
        self._thread.join()

    def _serve(self) -> None:
        BLAS.hold_helper()
        done = 0
        while (item := self._tasks.get()) is not None:
            future, task = item
            try:
                future.set_result(task())
            except BaseException as error:
                future.set_exception(error)
            del item, future, task  # they hold large arrays
            done += 1
            _spin(self._counts, done, GIVEN, done + 1, SPINS, self._linger)
