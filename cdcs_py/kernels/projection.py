"""Projection of cliques onto the positive semidefinite cone: their memory, and their threads."""

from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.projection_time import job_seconds
from cdcs_py.kernels.schedule import FIRST, ORDER, Cliques, Schedule, Task
from cdcs_py.kernels.spectral.direct import own_size, shared_size
from cdcs_py.kernels.spectral.ways import (
    CREW,
    MEMORY,
    READY,
    WAITS,
    WANTED,
    project_cliques,
    project_together,
    remember,
)
from cdcs_py.runtime.crew import crews
from cdcs_py.runtime.simd import aligned_zeros
from cdcs_py.runtime.threads import Workers

# A smaller clique is quicker in the cache of one core, if the cores lie far apart.
SMALLEST_CREWED = 500
COLUMNS_EACH = 150  # of a clique for each thread, since they all read each other's products
# The threads of BLAS spin for a while after each call, on the cores that a crew then needs. From
# this order on, they save more time than that takes.
LONGER_THAN_SPINNING = 2000


class CliqueProjection:
    """Projects the cliques of a stack, starting from the eigenvectors of its last call."""

    def __init__(self, cliques: Cliques, workers: Workers) -> None:
        def room(order: int) -> int:
            return shared_size(order, _crew_size(order, workers)) + own_size(order)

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
        self._own = [aligned_zeros(own_size(largest)) for _ in range(_crew_size(largest, workers))]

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
        workers = self._schedule.workers
        members = crews(_crew_size(int(task.jobs[0, ORDER]), workers))

        def work(k: int) -> tuple[int, int]:
            own = members[k], self._own[k]
            return project_together(task.jobs[0], task.scratch, *arguments, *own)

        if not remember(memory, *workers.map(work, range(len(members)))[0]):
            memory[WAITS] += 1
            with workers.blas():
                project_cliques(*task, *arguments, False, *crews(1))


def _crew_size(order: int, workers: Workers) -> int:
    return min(workers.count, order // COLUMNS_EACH) if order >= SMALLEST_CREWED else 1


def _project_alone(*arguments: Any) -> None:
    project_cliques(*arguments, *crews(1))
