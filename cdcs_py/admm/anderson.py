"""Safeguarded Anderson acceleration (type II) of the relaxed map v -> v + relaxation * residual."""

import numpy as np
from scipy.linalg.lapack import dposv

from cdcs_py.arrays import Array
from cdcs_py.kernels.differences import Differences, extrapolate, record
from cdcs_py.kernels.threads import Workers

REGULARIZATION = 1e-8  # of the least-squares problem, relative to each column
MAX_GROWTH = 2.0  # an extrapolation that multiplies the residual by more than this is undone
MAX_WEIGHT = 1e4  # larger weights mean that the residual has stopped changing
PASS_SECONDS = 1.5e-10  # per stored number


class Anderson:
    def __init__(self, size: int, memory: int, relaxation: float, workers: Workers) -> None:
        self._memory, self._relaxation, self._workers = memory, relaxation, workers
        self._store = Differences(*np.empty((2, memory, size), dtype=np.float32))
        self._gram = np.zeros((memory, memory))
        parts = workers.slices(size, size * memory * PASS_SECONDS)
        self._spans = [(part.start, part.stop) for part in parts]
        self.reset()

    def reset(self) -> None:
        """Forget the past, as is needed whenever the map changes."""
        self._steps = 0
        self._last: tuple[Array, Array] | None = None
        self._bar = np.inf  # the residual that an extrapolated vector must not pass

    def rejects(self, size: float) -> bool:
        """Whether the last extrapolation, whose residual has this norm, should be undone."""
        return self._bar < np.inf and not size <= self._bar

    def retreat(self) -> Array:
        """The plain step that the last extrapolation replaced."""
        assert self._last is not None
        vector = self._combine(self._last, np.zeros(0))
        self.reset()
        return vector

    def advance(self, vector: Array, residual: Array, size: float) -> Array:
        """The next vector, given the residual at this one and its norm."""
        now, before = (vector, residual), self._last
        self._last, self._bar = now, np.inf
        if before is None or self._memory == 0:
            return self._combine(now, np.zeros(0))
        slot, rows = self._steps % self._memory, min(self._steps + 1, self._memory)
        self._steps += 1
        products = self._products(slot, rows, now, before)
        self._gram[slot, :rows] = self._gram[:rows, slot] = products[:, 0]
        gram = self._gram[:rows, :rows].copy()
        gram.flat[:: rows + 1] *= 1 + REGULARIZATION
        _, weights, failed = dposv(gram, products[:, 1])
        if failed or not abs(weights).max() < MAX_WEIGHT:
            self._steps = 0
            return self._combine(now, np.zeros(0))
        self._bar = MAX_GROWTH * size
        return self._combine(now, weights)

    def _products(
        self, slot: int, rows: int, now: tuple[Array, Array], before: tuple[Array, Array]
    ) -> Array:
        def work(span: tuple[int, int]) -> Array:
            products = np.zeros((rows, 2))
            record(self._store, slot, now, before, self._relaxation, span, products)
            return products

        first, *others = self._workers.map(work, self._spans)
        return sum(others, first)

    def _combine(self, now: tuple[Array, Array], weights: Array) -> Array:
        out = np.empty_like(now[0])
        self._workers.map(
            lambda span: extrapolate(self._store, weights, now, self._relaxation, span, out),
            self._spans,
        )
        return out
