"""Projection of cliques onto the positive semidefinite cone."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import cold_projection_seconds, direct_seconds, following_seconds
from cdcs_py.kernels import dense, schedule
from cdcs_py.kernels.dense import Tile, cholesky, congruence, jacobi, multiply, pack, unpack
from cdcs_py.kernels.schedule import (
    COMPLEX,
    COUNT,
    FACTOR,
    FIRST,
    ORDER,
    START,
    Cliques,
    Schedule,
    Task,
)
from cdcs_py.kernels.spectral.direct import Request, Team, own_size, project_direct, shared_size
from cdcs_py.kernels.spectral.subspace import (
    AGE,
    COLUMNS,
    SIDE,
    follow,
    may_follow,
    project_exactly,
)
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.crew import Crew, crews
from cdcs_py.runtime.lapack import ADJOINT, PLAIN
from cdcs_py.runtime.simd import (
    WIDTH,
    address,
    aligned_zeros,
    maximum,
    parts,
    real,
    reals_at,
    shift,
    sqrt,
    tile_at,
)
from cdcs_py.runtime.threads import Workers

Past = tuple[Array, Array]  # the eigenvectors of the last call, and what each clique remembers
# It also remembers how often in a row the direct way has failed, as it does on repeated
# eigenvalues, and then avoids it for so many calls. Its CREW is 0 if it has none.
FAILURES, WAITS, CREW = range(AGE + 1, AGE + 4)
MEMORY = CREW + 1
READY, WANTED = 1, 2
# A smaller clique is quicker in the cache of one core, if the cores lie far apart.
SMALLEST_CREWED = 500
# The threads of BLAS spin for a while after each call, on the cores that a crew then needs. From
# this order on, they save more time than that takes.
LONGER_THAN_SPINNING = 2000


def job_seconds(orders: Array, batched: Array, hermitian: Array, follows: bool = True) -> Array:
    """If it `follows`, a large clique has a small eigenspace."""
    seconds = cold_projection_seconds(orders, batched)
    seconds = np.where(batched | hermitian, seconds, direct_seconds(orders))
    if follows:
        seconds = np.where(batched, seconds, np.minimum(seconds, following_seconds(orders)))
    return seconds * np.where(hermitian, COMPLEX, 1.0)


def clique_seconds(orders: Array, hermitian: Any = False, follows: bool = True) -> Array:
    """The time to project one clique among many, in an iteration."""
    batched = orders <= schedule.LARGEST_BATCHED_ORDER
    return job_seconds(orders, batched, hermitian, follows) / np.where(batched, WIDTH, 1)


def exact_clique_seconds(orders: Array, hermitian: Array) -> Array:
    """The same in a check."""
    batched = orders <= schedule.LARGEST_BATCHED_ORDER
    seconds = cold_projection_seconds(orders, batched) / np.where(batched, WIDTH, 1)
    return seconds * np.where(hermitian, COMPLEX, 1.0)


class CliqueProjection:
    """Projects the cliques of a stack, starting from the eigenvectors of its last call."""

    def __init__(self, cliques: Cliques, workers: Workers) -> None:
        def room(order: int) -> int:
            return shared_size(order, workers.count) + own_size(order)

        self._schedule = Schedule(cliques, workers, job_seconds, room)
        self._past = self._schedule.factors(), np.zeros((len(cliques.orders), MEMORY), np.int64)
        self._crewed = [
            Task(job[None], scratch)
            for jobs, scratch in self._schedule.shared
            for job in jobs
            if scratch.dtype == float and job[ORDER] >= SMALLEST_CREWED
        ]
        largest = max((int(task.jobs[0, ORDER]) for task in self._crewed), default=0)
        has_complex = any(task.scratch.dtype == complex for task in self._schedule.shared)
        self._wakes_blas = has_complex or largest >= LONGER_THAN_SPINNING
        self._own = [aligned_zeros(own_size(largest)) for _ in range(workers.count * bool(largest))]

    def __call__(self, stack: Array, out: Array, accuracy: float | None) -> None:
        """With no `accuracy` it starts cold, and is quick where cliques are positive definite.

        A clique whose eigensolver fails still gets a point of its cone, though not the nearest.
        """
        memories, arguments = self._past[1], (stack, out, self._past, accuracy or 0.0)
        if cold := accuracy is None:
            memories[:] = 0
        for jobs, _ in self._crewed:
            memories[jobs[0, FIRST], CREW] = READY
        self._schedule.run(_project_alone, *arguments, cold, blas=self._wakes_blas)
        for task in self._crewed:
            if (memory := memories[task.jobs[0, FIRST]])[CREW] == WANTED:
                self._by_crew(task, memory, arguments)

    def _by_crew(self, task: Task, memory: Array, arguments: tuple[Any, ...]) -> None:
        workers, members = self._schedule.workers, crews(len(self._own))

        def work(k: int) -> tuple[int, int]:
            own = len(members), k, members[k], self._own[k]
            return _project_together(task.jobs[0], task.scratch, *arguments, *own)

        if not _remember(memory, *workers.map(work, range(len(members)))[0]):
            memory[WAITS] += 1
            with workers.blas():
                _project_cliques(*task, *arguments, False, members[0])


def _project_alone(*arguments: Any) -> None:
    _project_cliques(*arguments, *crews(1))


@register_jitable
def _remember(memory: Any, side: int, columns: int) -> bool:
    """Take note of how the direct way has ended; True if it has succeeded."""
    memory[COLUMNS], memory[SIDE], memory[AGE] = columns if side else 0, side, 0
    memory[FAILURES] = memory[WAITS] = 0 if side else memory[FAILURES] + 1
    return side != 0


@inner
def _request(job: Any, stack: Array, out: Array, bases: Array, accuracy: float) -> Request:
    source, target = shift(address(stack), job[START]), shift(address(out), job[START])
    allowed = 0.5**0.5 * job[ORDER] * accuracy
    return Request(job[ORDER], source, target, allowed, shift(address(bases), job[FACTOR]))


@fast_kernel
def _project_together(
    job: Array,
    scratch: Array,
    stack: Array,
    out: Array,
    past: Past,
    accuracy: float,
    count: int,
    member: int,
    crew: Crew,
    own: Array,
) -> tuple[int, int]:
    team = Team(crew, count, member, address(scratch), address(own))
    return project_direct(_request(job, stack, out, past[0], accuracy), team)


def _project_real(_: Tile, request: Request, scratch: Array, memory: Any, crew: Crew) -> bool:
    if memory[WAITS]:
        memory[WAITS] -= 1
        return False
    if memory[CREW] == READY:
        memory[CREW] = WANTED
        return True
    own = shift(address(scratch), shared_size(request.n, 1))
    side, columns = project_direct(request, Team(crew, 1, 0, address(scratch), own))
    return _remember(memory, side, columns)


def _declined(*_: Any) -> bool:
    return False


def _project_batch(
    a: Tile, n: int, vectors: Tile, values: Tile, work: Tile, memory: Any, accuracy: float
) -> None:
    if memory[AGE] == 0:
        memory[AGE] = 1
        dense.set_identity(vectors, n)
    else:
        congruence(a, n, vectors, ADJOINT, work)
    jacobi(a, vectors, n, accuracy)
    for j in range(n):
        root = sqrt(maximum(real(a[j + j * n]), 0.0))
        for i in range(n):
            work[i + j * n] = vectors[i + j * n] * root
    multiply(a, n, work, PLAIN, work, ADJOINT, 1)


_follow_tile = dense.by_type(_declined, follow)
_project_directly = dense.by_type(_declined, _project_real, _declined)
_project_tile = dense.by_type(_project_batch, project_exactly)


@fast_kernel
def _project_cliques(
    jobs: Array,
    scratch: Array,
    stack: Array,
    out: Array,
    past: Past,
    accuracy: float,
    cold: bool,
    crew: Crew,
) -> None:
    """Each clique takes the first of three ways that works: to follow, directly, or exactly."""
    bases, memories = past
    values = reals_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count = jobs[k, ORDER], jobs[k, COUNT]
        request = _request(shift(address(jobs), k * jobs.shape[1]), stack, out, bases, accuracy)
        a = shift(tile_at(scratch, scratch, 0), n)
        work, vectors = shift(a, n * n), tile_at(scratch, bases, jobs[k, FACTOR])
        memory = shift(address(memories), MEMORY * jobs[k, FIRST])
        if accuracy > 0 and may_follow(memory):
            unpack(a, n, request.source, count)
            if _follow_tile(a, n, vectors, values, work, memory, accuracy):
                pack(a, n, request.target, count)
                continue
        if cold:
            unpack(a, n, request.source, count)
            if cholesky(a, n):
                for e in range(count * (n + parts(a) * (n * (n - 1) // 2))):
                    request.target[e] = request.source[e]
                continue
        if not _project_directly(a, request, scratch, memory, crew):
            unpack(a, n, request.source, count)
            _project_tile(a, n, vectors, values, work, memory, accuracy)
            pack(a, n, request.target, count)
