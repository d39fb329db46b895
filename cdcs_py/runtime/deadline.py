"""The time by which a solve must have ended, for the steps that cannot be interrupted.

Such a step says beforehand how long it is predicted to take, in the seconds of `base.rates`.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np

from cdcs_py.base.rates import PRODUCT_SECONDS
from cdcs_py.base.text import duration
from cdcs_py.runtime.clock import working_time

# A step may end this long after the time limit. The rest of the second that is promised is left
# for building the result.
GRACE_SHARE, GRACE_SECONDS = 0.1, 0.7
NEGLIGIBLE = 0.02  # a step that is predicted to be shorter fits in the grace, and is always taken


class OutOfTime(Exception):
    """A step has been refused. The message says which."""


class _Deadline(NamedTuple):
    """With `refuses`, `require_time` raises."""

    end: float
    refuses: bool
    aside: float = 0.0  # the seconds after `end` that are kept for a last step


_DEADLINE = ContextVar("deadline", default=_Deadline(math.inf, False))  # noqa: B039


@contextmanager
def _with(deadline: _Deadline) -> Iterator[None]:
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def limited(began: float, limit: float | None) -> AbstractContextManager[None]:
    """For a solve that began at this `working_time`."""
    end = began + (1 + GRACE_SHARE) * (limit or math.inf) + GRACE_SECONDS
    return _with(_Deadline(end, True))


def setting_aside(predicted: float) -> AbstractContextManager[None]:
    """Leave time for a step that must follow the block."""
    deadline, aside = _DEADLINE.get(), expected(predicted)
    return _with(deadline._replace(end=deadline.end - aside, aside=aside))


def is_last_chance() -> bool:
    """Whether the step for which time is set aside could not be taken twice."""
    return seconds_left() < _DEADLINE.get().aside


def without_refusals() -> AbstractContextManager[None]:
    """For work that must be done. It can still ask `has_time`, to choose a quicker way."""
    return _with(_DEADLINE.get()._replace(refuses=False))


def seconds_left() -> float:
    return _DEADLINE.get().end - working_time()


def expected(predicted: float) -> float:
    """The seconds to allow for a step on this machine; none if there is no time limit."""
    if predicted < NEGLIGIBLE or _DEADLINE.get().end == math.inf:
        return 0.0
    return _slowness() * predicted


def has_time(predicted: float) -> bool:
    return expected(predicted) <= max(seconds_left(), 0.0)


def may_refuse() -> bool:
    """Whether `require_time` has any use for a prediction."""
    deadline = _DEADLINE.get()
    return deadline.refuses and deadline.end < math.inf


def require_time(step: str, predicted: float, closer: Callable[[], float] | None = None) -> None:
    """Refuse a step that would end too late.

    With `closer`, `predicted` is an upper bound, and that is asked only if the bound is too long.
    """
    if not may_refuse() or has_time(predicted):
        return
    if closer is None or not has_time(predicted := closer()):
        raise OutOfTime(f"{step} would take about {duration(expected(predicted))}")


@cache
def _slowness() -> float:
    """How many times as long as predicted a product of matrices takes here."""
    square, times = np.ones((256, 256)), []
    for _ in range(3):
        began = time.perf_counter()
        square @ square
        times.append(time.perf_counter() - began)
    return max(min(times) / (PRODUCT_SECONDS * len(square) ** 3), 1.0)
