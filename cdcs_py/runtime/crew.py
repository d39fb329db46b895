"""Threads that work through the stages of one kernel together, without returning to Python.

Every thread runs the same code, in which a stage is

    while take(crew, pieces):
        work(piece_of(crew))

Pieces are handed out as tickets, and none starts before all those of the earlier stages are done.
No thread waits for a ticket that nobody has drawn, so one thread alone gets through everything.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from numba import types

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import inlined, inner
from cdcs_py.runtime.simd import address, intrinsic, shift

LINE = 16  # counters lie this far apart, so that they share no line of the cache
DRAWN, FINISHED = 0, LINE
TICKET, EARLIER, WORKING = range(3)
SPINS = 2000  # before a waiting thread yields its core, which a busy machine may need

_sched_yield = types.ExternalFunction("sched_yield", types.int32())


class Crew(NamedTuple):
    """One thread's view: the counters that all share, and its own state."""

    shared: Array
    own: Array


def crews(threads: int) -> list[Crew]:
    """For one call of a kernel on each thread."""
    shared, own = np.zeros(2 * LINE, dtype=np.int64), np.zeros((threads, LINE), dtype=np.int64)
    own[:, TICKET] = -1
    return [Crew(shared, state) for state in own]


@intrinsic
def increment(_: Any, counter: Any) -> Any:
    """Atomically; returns the value before."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.atomic_rmw("add", values[0], context.get_constant(types.int64, 1), "acq_rel")

    return types.int64(counter), emit


@intrinsic
def _read(_: Any, counter: Any) -> Any:
    return types.int64(counter), lambda _, builder, __, v: builder.load_atomic(v[0], "acquire", 8)


def _yield_core() -> None:
    _sched_yield()


pause = inner(_yield_core if hasattr(os, "sched_yield") else lambda: None)


@inlined
def take(crew: Crew, pieces: int) -> bool:
    """Finish the piece in hand, and get another of this stage; False if none is left."""
    shared, own = address(crew.shared), address(crew.own)
    if own[WORKING]:
        increment(shift(shared, FINISHED))
    if own[WORKING] or own[TICKET] < 0:
        own[TICKET] = increment(shift(shared, DRAWN))
    own[WORKING] = own[TICKET] < own[EARLIER] + pieces
    if not own[WORKING]:
        own[EARLIER] += pieces
        return False
    wait(crew)
    return True


@inlined
def wait(crew: Crew) -> None:
    """For the end of the stages that this thread has left, so that it may read their results."""
    spins = 0
    while _read(shift(address(crew.shared), FINISHED)) < address(crew.own)[EARLIER]:
        spins += 1
        if spins > SPINS:
            pause()


@inlined
def piece_of(crew: Crew) -> int:
    """The number of the piece in hand, within its stage."""
    return address(crew.own)[TICKET] - address(crew.own)[EARLIER]
