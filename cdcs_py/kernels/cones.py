"""The stack of cones that the engines work on, and its cliques cut into jobs for threads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.arrays import Array, offsets, owners, ranges
from cdcs_py.kernels.lanes import WIDTH, aligned_zeros
from cdcs_py.kernels.threads import Workers, balance

# Above this order LAPACK beats the batched Jacobi sweeps (experiments/kernels.py).
LARGEST_BATCHED_ORDER = 40
# From this order a clique that outweighs a thread's share gets all threads through BLAS.
SMALLEST_SHARED_ORDER = 200
# A thread's work is cut into pieces, so that one that is done can relieve the others.
SHORTEST_PIECE, MOST_PIECES = 5e-4, 6  # seconds
SCRATCH_TILES = 5  # three matrices, and an eigensolver's workspace


def packed_sizes(orders: Array, hermitian: Array) -> Array:
    return np.where(hermitian, orders * orders, orders * (orders + 1) // 2)


@dataclass(frozen=True, eq=False)
class Cones:
    """A stacked vector holds free numbers, nonnegative numbers, second-order cones, then cliques.

    The cliques are packed (see `tiles`), real ones first, each kind by ascending order.
    """

    free: int
    nonnegative: int
    second_order: Array  # their orders
    orders: Array
    hermitian: Array

    @property
    def scalars(self) -> slice:
        """Where the nonnegative numbers are."""
        return slice(self.free, self.free + self.nonnegative)

    @cached_property
    def second_order_starts(self) -> Array:
        return self.scalars.stop + offsets(self.second_order)

    @cached_property
    def starts(self) -> Array:
        """Where each clique starts, and where the last ends."""
        return self.second_order_starts[-1] + offsets(packed_sizes(self.orders, self.hermitian))

    @property
    def size(self) -> int:
        return int(self.starts[-1])

    @property
    def degree(self) -> int:
        """The inner product of `identity` with itself."""
        return self.nonnegative + len(self.second_order) + int(self.orders.sum())

    @cached_property
    def diagonals(self) -> Array:
        """Where the cliques' diagonal entries are."""
        clique = owners(offsets(self.orders))
        n, j = self.orders[clique], ranges(np.zeros_like(self.orders), self.orders)
        below = j * (2 * n - j - 1) // 2
        return self.starts[clique] + j + below * (1 + self.hermitian[clique])

    def identity(self) -> Array:
        stack = np.zeros(self.size)
        stack[self.scalars] = stack[self.second_order_starts[:-1]] = stack[self.diagonals] = 1.0
        return stack


# A job is one row of integers: up to WIDTH cliques of one order, or one large clique.
ORDER, COUNT, START, FRAME, VALUES, FIRST = range(6)


class Share(NamedTuple):
    """Jobs of one type for one call, with the scratch array that tells kernels the type."""

    jobs: Array
    scratch: Array


class Schedule:
    """Runs a kernel over every clique.

    Each job has room for a matrix at FRAME, in an array from `frames`, and for its eigenvalues at
    VALUES, in an array from `values`. `seconds(orders, batched)` models the time of a real job.
    """

    def __init__(
        self, cones: Cones, workers: Workers, seconds: Callable[[Array, Array], Array]
    ) -> None:
        self.workers = workers
        first, count = _batches(cones)
        orders, hermitian = cones.orders[first], cones.hermitian[first]
        batched = orders <= LARGEST_BATCHED_ORDER
        widths = np.where(batched, WIDTH, 1)
        frames = offsets(-(-(orders * orders * widths * (1 + hermitian)) // WIDTH) * WIDTH)
        values = offsets(-(-(orders * widths) // WIDTH) * WIDTH)
        self._sizes = int(frames[-1]), int(values[-1])
        self.jobs = np.stack(
            [orders, count, cones.starts[first], frames[:-1], values[:-1], first], axis=1
        )
        self.hermitian, self.batched = hermitian, batched

        costs = seconds(orders, batched) * np.where(hermitian, 3.5, 1.0)
        shared = (orders >= SMALLEST_SHARED_ORDER) & (costs > 1.3 * costs.sum() / workers.count)
        threads = workers.shares(costs[~shared].sum())
        each = np.clip(costs[~shared].sum() / threads / SHORTEST_PIECE, 1, MOST_PIECES)
        each = int(each) if threads > 1 else 1
        piece = np.full(len(first), -1)
        piece[~shared] = balance(costs[~shared], threads * each)
        pieces = [self._shares(piece == k) for k in range(threads * each)]
        self._shared = self._shares(shared)
        self._threads = [sum(pieces[k * each : (k + 1) * each], []) for k in range(threads)]

    def frames(self) -> Array:
        return aligned_zeros(self._sizes[0])

    def values(self) -> Array:
        return aligned_zeros(self._sizes[1])

    def run(self, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The results of `kernel(jobs, scratch, *arguments)` on every share, in any order."""

        def work(share: Share) -> Any:
            return kernel(share.jobs, share.scratch, *arguments)

        results = self.workers.drain(work, self._threads)
        if self._shared:
            with self.workers.blas():
                results += map(work, self._shared)
        return results

    def _shares(self, chosen: Array) -> list[Share]:
        shares = []
        for batched in (False, True):
            for hermitian in (False, True):
                jobs = self.jobs[chosen & (self.batched == batched) & (self.hermitian == hermitian)]
                if len(jobs):
                    n = int(jobs[:, ORDER].max())
                    entries = SCRATCH_TILES * n * n + 12 * n + 4
                    scratch = aligned_zeros(entries * (WIDTH if batched else 1) * (1 + hermitian))
                    scratch = scratch.view(complex if hermitian else float)
                    shares.append(Share(jobs, scratch.reshape(-1, WIDTH) if batched else scratch))
        return shares


def _batches(cones: Cones) -> tuple[Array, Array]:
    """The first clique of each job, and how many it has."""
    key = 2 * cones.orders + cones.hermitian
    runs = np.append(np.flatnonzero(np.diff(key, prepend=-1)), len(key))
    place = np.arange(len(key)) - runs[owners(runs)]
    first = np.flatnonzero((place % WIDTH == 0) | (cones.orders > LARGEST_BATCHED_ORDER))
    return first, np.diff(first, append=len(key))
