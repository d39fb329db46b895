"""A clock that stands still while a kernel is compiled, and notice that one is."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import event


class _Stopwatch(event.Listener):
    """Compilations nest, and Numba's lock lets one thread compile at a time."""

    def __init__(self) -> None:
        self._depth = 0
        # The seconds so far, and when this compilation began. Other threads read both at once.
        self.reading: tuple[float, float | None] = 0.0, None
        self.watchers: set[Callable[[], None]] = set()

    def on_start(self, _: Any) -> None:
        self._depth += 1
        if self._depth == 1:
            self.reading = self.reading[0], time.perf_counter()
            for notify in list(self.watchers):
                notify()

    def on_end(self, _: Any) -> None:
        self._depth = max(self._depth - 1, 0)
        if self._depth == 0:
            self.reading = compile_time(), None


_STOPWATCH = _Stopwatch()
event.register("numba:compile", _STOPWATCH)


@contextmanager
def on_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel has to be compiled, rather than loaded, inside the block."""
    _STOPWATCH.watchers.add(once := cache(notify))
    try:
        yield
    finally:
        _STOPWATCH.watchers.remove(once)


def compile_time() -> float:
    """The seconds that this process has spent compiling."""
    seconds, since = _STOPWATCH.reading
    return seconds if since is None else seconds + time.perf_counter() - since


def working_time() -> float:
    """`time.perf_counter`, less `compile_time`."""
    seconds, since = _STOPWATCH.reading
    return (time.perf_counter() if since is None else since) - seconds
