"""A solve is one lazy sequence of named attempts, which share the limits of one `Run`.

The generator that yields an attempt looks at its monitor afterwards, and so decides on the next.
"""

from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

from cdcs_py.result import Status
from cdcs_py.runtime.deadline import OutOfTime
from cdcs_py.stopping.run import Run

STOPS = KeyboardInterrupt, OutOfTime


class Attempt(NamedTuple):
    """One run of one loop. Its name stands in the log, the history and the plots."""

    name: str
    iterate: Callable[[], object]


T = TypeVar("T")
Attempts = Generator[Attempt, None, T]  # T is what comes of them


def follow(attempts: Attempts[T], run: Run) -> T:
    """Make each attempt in turn. If one is cut short, the generator is told where it waits."""
    try:
        attempt = next(attempts)
        while True:
            try:
                with run.attempting(attempt.name):
                    attempt.iterate()
            except STOPS as stop:
                attempt = attempts.throw(stop)
            else:
                attempt = next(attempts)
    except StopIteration as end:
        return end.value
    finally:
        attempts.close()


def status_after(stop: BaseException) -> Status:
    return Status.TIME_LIMIT if isinstance(stop, OutOfTime) else Status.INTERRUPTED
