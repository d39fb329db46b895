"""The cliques of a stack, cut into jobs for threads."""

from collections.abc import Callable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets, owners
from cdcs_py.runtime.simd import WIDTH, aligned_zeros
from cdcs_py.runtime.threads import Workers, balance

# Above this order LAPACK beats the batched Jacobi sweeps (experiments/kernels.py).
LARGEST_BATCHED_ORDER = 40
# Above this order it also beats a batch that holds only one clique.
LARGEST_LONE_ORDER = 23
# From this order a clique that outweighs a thread's share gets all the threads.
SMALLEST_SHARED_ORDER = 200
# A thread's work is cut into pieces, so that one that is done can relieve the others. They are few,
# and last at least so many seconds, since each has its own scratch and takes the GIL.
SHORTEST_PIECE, MOST_PIECES = 5e-4, 6
COMPLEX = 3.5  # the time of a Hermitian clique, over that of a real one
SCRATCH_TILES = 5  # three matrices, and an eigensolver's workspace


class Cliques(NamedTuple):
    """Packed cliques in a stack: the real ones first, each kind by ascending order."""

    starts: Array  # and where the last one ends
    orders: Array
    hermitian: Array


# A job is one row of integers: up to WIDTH cliques of one order, or one large clique.
ORDER, COUNT, START, FACTOR, VALUES, FIRST = range(6)


class Task(NamedTuple):
    """Jobs of one type for one call, with the scratch array that tells kernels the type."""

    jobs: Array
    scratch: Array


class Schedule:
    """Runs a kernel over every clique.

    Each job has room for a matrix at FACTOR, in an array from `factors`, and for its eigenvalues at
    VALUES, in an array from `values`. `seconds(orders, batched, hermitian)` models a job's time,
    and `room(order)` is the scratch that a single real clique needs, if that is more than usual.
    """

    def __init__(
        self,
        cliques: Cliques,
        workers: Workers,
        seconds: Callable[[Array, Array, Array], Array],
        room: Callable[[int], int] = lambda _: 0,
    ) -> None:
        self.workers, self._room = workers, room
        first, count = _batches(cliques)
        orders, hermitian = cliques.orders[first], cliques.hermitian[first]
        batched = orders <= np.where(count == 1, LARGEST_LONE_ORDER, LARGEST_BATCHED_ORDER)
        widths = np.where(batched, WIDTH, 1)
        factors = offsets(-(-(orders * orders * widths * (1 + hermitian)) // WIDTH) * WIDTH)
        values = offsets(-(-(orders * widths) // WIDTH) * WIDTH)
        self._sizes = int(factors[-1]), int(values[-1])
        self.jobs = np.stack(
            [orders, count, cliques.starts[first], factors[:-1], values[:-1], first], axis=1
        )
        self.hermitian, self.batched = hermitian, batched

        self.shared: list[Task]  # those that get all the threads
        costs = seconds(orders, batched, hermitian)
        if workers.shares(costs.sum()) == 1:
            self.shared, self._threads = [], [self._tasks(orders > 0)]
            return
        shared = (orders >= SMALLEST_SHARED_ORDER) & (costs > 1.3 * costs.sum() / workers.count)
        threads = workers.shares(costs[~shared].sum())
        each = np.clip(costs[~shared].sum() / threads / SHORTEST_PIECE, 1, MOST_PIECES)
        each = int(each) if threads > 1 else 1
        piece = np.full(len(first), -1)
        piece[~shared] = balance(costs[~shared], threads * each)
        pieces = [self._tasks(piece == k) for k in range(threads * each)]
        self.shared = self._tasks(shared)
        self._threads = [sum(pieces[k * each : (k + 1) * each], []) for k in range(threads)]

    def factors(self) -> Array:
        return aligned_zeros(self._sizes[0])

    def values(self) -> Array:
        return aligned_zeros(self._sizes[1])

    def run(self, kernel: Callable[..., Any], *arguments: Any, blas: bool = True) -> list[Any]:
        """The results of `kernel(jobs, scratch, *arguments)` on every task, in any order.

        `blas` says whether the shared tasks give it their threads.
        """

        def work(task: Task) -> Any:
            return kernel(task.jobs, task.scratch, *arguments)

        results = self.workers.drain(work, self._threads)
        if self.shared:
            with self.workers.blas(blas):
                results += map(work, self.shared)
        return results

    def _tasks(self, chosen: Array) -> list[Task]:
        tasks = []
        for batched, hermitian in product((False, True), repeat=2):
            jobs = self.jobs[chosen & (self.batched == batched) & (self.hermitian == hermitian)]
            if len(jobs):
                order = int(jobs[:, ORDER].max())
                entries = max(scratch_size(order), 0 if batched or hermitian else self._room(order))
                scratch = aligned_zeros(entries * (WIDTH if batched else 1) * (1 + hermitian))
                scratch = scratch.view(complex if hermitian else float)
                tasks.append(Task(jobs, scratch.reshape(-1, WIDTH) if batched else scratch))
        return tasks


def scratch_size(order: int) -> int:
    return SCRATCH_TILES * order * order + 12 * order + 4


def _batches(cliques: Cliques) -> tuple[Array, Array]:
    """The first clique of each job, and how many it has."""
    key = 2 * cliques.orders + cliques.hermitian
    runs = np.append(np.flatnonzero(np.diff(key, prepend=-1)), len(key))
    place = np.arange(len(key)) - runs[owners(runs)]
    first = np.flatnonzero((place % WIDTH == 0) | (cliques.orders > LARGEST_BATCHED_ORDER))
    return first, np.diff(first, append=len(key))
