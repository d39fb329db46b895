"""Threads that work through the stages of one kernel together, without returning to Python.

Every thread runs the same code, in which a stage is

    while take(crew, pieces):
        work(piece_of(crew))

Pieces are handed out as tickets, and none starts before all those of the earlier stages are done.
No thread waits for a ticket that nobody has drawn, so one thread alone gets through everything.

A ticket passes between the cores several times, which is too slow for stages of a microsecond. A
kernel may have one run of such *steps*, in which each thread has its own piece: see `next_piece`.
"""

import os
from typing import Any, NamedTuple

import numpy as np
from numba import types

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import inlined, inner
from cdcs_py.runtime.simd import address, intrinsic, shift

LINE = 16  # counters lie this far apart, so that they share no line of the cache
DRAWN, FINISHED = 0, LINE  # a pair for the tickets, and then one for each thread's steps
TICKET, EARLIER, WORKING, MEMBER, SIZE = range(5)
PATIENCE = 500  # spins, before a thread takes the step of one that seems to be absent
SPINS = 2000  # before a waiting thread yields its core, which a busy machine may need

_sched_yield = types.ExternalFunction("sched_yield", types.int32())


class Crew(NamedTuple):
    """One thread's view: the counters that all share, and its own state."""

    shared: Array
    own: Array


def crews(threads: int) -> list[Crew]:
    """For one call of a kernel on each thread."""
    shared = np.zeros(2 * LINE * (1 + threads), dtype=np.int64)
    own = np.zeros((threads, LINE), dtype=np.int64)
    own[:, TICKET], own[:, MEMBER], own[:, SIZE] = -1, range(threads), threads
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


@intrinsic
def _write(_: Any, counter: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store_atomic(values[1], values[0], "release", 8)
        return context.get_dummy_value()

    return types.none(counter, types.int64), emit


@intrinsic
def _advance(_: Any, counter: Any, old: Any) -> Any:
    """Atomically add one if it is at `old`; True if it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        new = builder.add(values[1], context.get_constant(types.int64, 1))
        return builder.extract_value(builder.cmpxchg(*values, new, "acq_rel", "acquire"), 1)

    return types.boolean(counter, types.int64), emit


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


@inlined
def size_of(crew: Crew) -> int:
    return address(crew.own)[SIZE]


@inner
def next_piece(crew: Crew, step: int, held: int) -> int:
    """Finish the piece that is `held`, if it is not -1, and get another of this step.

    The result is -1 once all are done. Steps count from zero, and have a piece for each thread.
    """
    counters, size = shift(address(crew.shared), 2 * LINE), size_of(crew)
    if held >= 0:
        _write(shift(counters, 2 * LINE * held + FINISHED), step + 1)
    piece, done, spins = address(crew.own)[MEMBER], 0, 0
    while done < size:
        own = shift(counters, 2 * LINE * piece)
        if _read(shift(own, FINISHED)) > step:
            piece, done = piece + 1 if piece + 1 < size else 0, done + 1
        elif (done == 0 or spins > PATIENCE) and _read(own) == step and _advance(own, step):
            return piece
        elif (spins := spins + 1) > SPINS:
            pause()
    return -1
