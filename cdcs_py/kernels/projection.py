"""Projection of a stacked vector onto its cones."""

import math
from typing import Any

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel
from cdcs_py.kernels.cones import (
    COUNT,
    FIRST,
    FRAME,
    LARGEST_BATCHED_ORDER,
    ORDER,
    START,
    Cones,
    Schedule,
)
from cdcs_py.kernels.lanes import (
    WIDTH,
    address,
    maximum,
    real,
    reals_at,
    shift,
    sqrt,
    tile_at,
)
from cdcs_py.kernels.lapack import ADJOINT, PLAIN
from cdcs_py.kernels.subspace import AGE, MEMORY, project_large
from cdcs_py.kernels.threads import Workers
from cdcs_py.kernels.tiles import (
    Tile,
    by_type,
    cholesky,
    congruence,
    jacobi,
    multiply,
    pack,
    set_identity,
    unpack,
)


def job_seconds(orders: Array, batched: Array) -> Array:
    """The time to project a batch or one large clique, warm (see experiments/kernels.py)."""
    n = orders.astype(float)
    large = np.minimum(1e-7 * n**2 + 1.5e-10 * n**3, 3e-4 + 2.5e-8 * n**2 + 4e-12 * n**3)
    return np.where(batched, 3.5e-8 * n**2 + 3e-9 * n**3, large)


def clique_seconds(orders: Array) -> Array:
    """The time to project one clique among many."""
    batched = orders <= LARGEST_BATCHED_ORDER
    return job_seconds(orders, batched) / np.where(batched, WIDTH, 1)


class Projector:
    """Projects onto `cones`, starting from the eigenvectors of its last call."""

    def __init__(self, cones: Cones, workers: Workers) -> None:
        self.cones = cones
        self._schedule = Schedule(cones, workers, job_seconds)
        self._frames = self._schedule.frames()
        self._memory = np.zeros((len(cones.orders), MEMORY), dtype=np.int64)

    def forget(self) -> None:
        self._memory[:] = 0

    def __call__(self, stack: Array, accuracy: float = 0.0) -> Array:
        """The projection, with an error of about `accuracy` per entry of a clique.

        Numbers after the end of the stack are copied.
        """
        return self._project(stack, accuracy, False)

    def nearly_inside(self, stack: Array) -> Array:
        """The exact projection from a cold start, quick where cliques are positive definite.

        A clique whose eigensolver fails still gets a point of its cone, though not the nearest.
        """
        self.forget()
        return self._project(stack, 0.0, True)

    def _project(self, stack: Array, accuracy: float, test_first: bool) -> Array:
        cones = self.cones
        out = np.empty_like(stack)
        out[: cones.free], out[cones.size :] = stack[: cones.free], stack[cones.size :]
        np.maximum(stack[cones.scalars], 0.0, out=out[cones.scalars])
        if len(cones.second_order):
            _project_second_order(cones.second_order_starts, stack, out)
        self._schedule.run(
            _project_cliques, stack, out, self._frames, self._memory, accuracy, test_first
        )
        return out


@fast_kernel
def _project_second_order(starts: Array, stack: Array, out: Array) -> None:
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        squares = 0.0
        for e in range(head + 1, stop):
            squares += stack[e] * stack[e]
        top, radius = stack[head], math.sqrt(squares)
        out[head] = top if radius <= top else max(0.5 * (top + radius), 0.0)
        scale = out[head] / radius if radius > abs(top) else 1.0 if top > 0 else 0.0
        for e in range(head + 1, stop):
            out[e] = scale * stack[e]


def _project_batch(
    a: Tile, n: int, vectors: Tile, values: Tile, work: Tile, memory: Any, accuracy: float
) -> None:
    if memory[AGE] == 0:
        memory[AGE] = 1
        set_identity(vectors, n)
    else:
        congruence(a, n, vectors, ADJOINT, work)
    jacobi(a, vectors, n, accuracy)
    for j in range(n):
        root = sqrt(maximum(real(a[j + j * n]), 0.0))
        for i in range(n):
            work[i + j * n] = vectors[i + j * n] * root
    multiply(a, n, work, PLAIN, work, ADJOINT, 1)


_project_tile = by_type(_project_batch, project_large)


@fast_kernel
def _project_cliques(
    jobs: Array,
    scratch: Array,
    stack: Array,
    out: Array,
    frames: Array,
    memory: Array,
    accuracy: float,
    test_first: bool,
) -> None:
    values = reals_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count = jobs[k, ORDER], jobs[k, COUNT]
        source, target = shift(address(stack), jobs[k, START]), shift(address(out), jobs[k, START])
        a = shift(tile_at(scratch, scratch, 0), n)
        work = shift(a, n * n)
        unpack(a, n, source, count)
        inside = False
        if test_first:
            unpack(work, n, source, count)
            inside = cholesky(work, n)
        if not inside:
            remembered = shift(address(memory), MEMORY * jobs[k, FIRST])
            frame = tile_at(scratch, frames, jobs[k, FRAME])
            _project_tile(a, n, frame, values, work, remembered, accuracy)
        pack(a, n, target, count)
