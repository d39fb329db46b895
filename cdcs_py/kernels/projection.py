"""Projection of cliques onto the positive semidefinite cone."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import cold_projection_seconds, projection_seconds
from cdcs_py.kernels import dense, schedule
from cdcs_py.kernels.dense import Tile, cholesky, congruence, jacobi, multiply, pack, unpack
from cdcs_py.kernels.schedule import COUNT, FACTOR, FIRST, ORDER, START, Cliques, Schedule
from cdcs_py.kernels.subspace import AGE, MEMORY, project_large
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.lapack import ADJOINT, PLAIN
from cdcs_py.runtime.simd import WIDTH, address, maximum, real, reals_at, shift, sqrt, tile_at
from cdcs_py.runtime.threads import Workers

Past = tuple[Array, Array]  # the eigenvectors of the last call, and what each clique remembers


def clique_seconds(
    orders: Array, seconds: Callable[[Array, Array], Array] = projection_seconds
) -> Array:
    """The time to project one clique among many."""
    batched = orders <= schedule.LARGEST_BATCHED_ORDER
    return seconds(orders, batched) / np.where(batched, WIDTH, 1)


cold_clique_seconds = partial(clique_seconds, seconds=cold_projection_seconds)


class CliqueProjection:
    """Projects the cliques of a stack, starting from the eigenvectors of its last call."""

    def __init__(self, cliques: Cliques, workers: Workers) -> None:
        self._schedule = Schedule(cliques, workers, projection_seconds)
        self._vectors = self._schedule.factors()
        self._memory = np.zeros((len(cliques.orders), MEMORY), dtype=np.int64)

    def __call__(self, stack: Array, out: Array, accuracy: float | None) -> None:
        """With no `accuracy` it starts cold, and is quick where cliques are positive definite.

        A clique whose eigensolver fails still gets a point of its cone, though not the nearest.
        """
        if cold := accuracy is None:
            self._memory[:] = 0
        arguments = stack, out, (self._vectors, self._memory), accuracy or 0.0, cold
        self._schedule.run(_project_cliques, *arguments)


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


_project_tile = dense.by_type(_project_batch, project_large)


@fast_kernel
def _project_cliques(
    jobs: Array, scratch: Array, stack: Array, out: Array, past: Past, accuracy: float, cold: bool
) -> None:
    bases, memory = past
    values = reals_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count = jobs[k, ORDER], jobs[k, COUNT]
        source, target = shift(address(stack), jobs[k, START]), shift(address(out), jobs[k, START])
        a = shift(tile_at(scratch, scratch, 0), n)
        work = shift(a, n * n)
        unpack(a, n, source, count)
        inside = False
        if cold:
            unpack(work, n, source, count)
            inside = cholesky(work, n)
        if not inside:
            remembered = shift(address(memory), MEMORY * jobs[k, FIRST])
            vectors = tile_at(scratch, bases, jobs[k, FACTOR])
            _project_tile(a, n, vectors, values, work, remembered, accuracy)
        pack(a, n, target, count)
