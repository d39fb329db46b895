"""The vectors of a run, behind an interface of scalars, so that they may live anywhere."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from cdcs_py.admm.anderson import PLAIN, Slot
from cdcs_py.admm.penalty import Sizes
from cdcs_py.admm.splitting import Splitting, Step
from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import Work
from cdcs_py.kernels.differences import Differences, extrapolate, record
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.stopping.estimates import Sums


class Reading(NamedTuple):
    """What the loop learns from a step. Those of the parts of a problem add up."""

    sums: Sums
    squares: float  # of the residual
    energy: float
    products: Array  # for `Anderson.weights`


class Iterates(Protocol):
    """After `start`, each `step` is followed by one of `advance`, `retreat` and `rescale`."""

    def start(self, iterate: Iterate | None, penalty: float) -> int:
        """Begin at `iterate`, or at zero; return the length of the vector."""

    def step(self, penalty: float, accuracy: float, slot: Slot) -> Reading:
        """Evaluate the map at the vector, and store the difference from the step before."""

    def iterate(self) -> Callable[[], Iterate]:
        """The means to get the last step's iterate, for as long as it is the last or the best."""

    def drift(self, offer: Callable[[Iterate], float]) -> float | None:
        """The residual that `offer` gives the iterate's change since the last call, if any."""

    def sizes(self) -> Sizes:
        """Those of the last step, and of its change since the last call."""

    def advance(self, weights: Array) -> None:
        """Take the relaxed step, less the stored differences with these weights."""

    def retreat(self) -> None:
        """Take the plain step that the last extrapolation replaced."""

    def rescale(self, penalty: float) -> None:
        """Stay at the same copies and multipliers under another penalty."""


class LocalIterates:
    """`Iterates` that live in this process."""

    vector: Array
    last: Step
    _before: tuple[Array, Array]  # the vector and the residual from which it last advanced

    def __init__(self, splitting: Splitting, memory: int, relaxation: float) -> None:
        self._splitting, self._workers = splitting, splitting.workers
        self._memory, self._relaxation = memory, float(relaxation)
        self._mark: Iterate | None = None
        self._sized: tuple[Array, Array] | None = None

    def start(self, iterate: Iterate | None, penalty: float) -> int:
        self.vector = self._splitting.start(iterate, penalty)
        size = len(self.vector)
        self._store = Differences(*np.empty((2, self._memory, size), dtype=np.float32))
        self._pass = size, Work(loops=2 * size * self._memory).seconds()  # two products with each
        return size

    def step(self, penalty: float, accuracy: float, slot: Slot) -> Reading:
        return self.read(self._splitting.step(self.vector, penalty, accuracy), slot)

    def read(self, step: Step, slot: Slot) -> Reading:
        """Take in a step from the vector."""
        self.last, now = step, (self.vector, step.residual)

        def work(start: int, stop: int) -> tuple[float, Array]:
            products, span = np.zeros((slot.rows, 2)), (start, stop)
            if slot.rows:
                record(self._store, slot.row, now, self._before, self._relaxation, span, products)
            return float(np.dot(own := step.residual[start:stop], own)), products

        (squares, products), *others = self._workers.split(work, *self._pass)
        for more in others:
            squares, products = squares + more[0], products + more[1]
        return Reading(step.sums, squares, step.energy, products)

    def sizes(self) -> Sizes:
        step, part = self.last, self._splitting.of_entries
        now = step.projected[part], step.penalty * (step.projected[part] - step.target[part])
        moves = map(np.subtract, now, self._sized or now)
        self._sized = now
        return Sizes(*(float(vector @ vector) for vector in (*now, *moves)))

    def iterate(self) -> Callable[[], Iterate]:
        splitting, step, face = self._splitting, self.last, self._splitting.face
        if face is None:
            return partial(splitting.iterate, step)
        return lambda: face.completed(splitting.iterate(step))

    def drift(self, offer: Callable[[Iterate], float]) -> float | None:
        ray = self.ray()
        return ray and offer(ray)

    def ray(self) -> Iterate | None:
        """The iterate's change since the last call."""
        mark, self._mark = self._mark, self._splitting.iterate(self.last)
        return mark and Iterate(*(now - before for now, before in zip(self._mark, mark)))

    def advance(self, weights: Array) -> None:
        self._before = self.vector, self.last.residual
        self._extrapolate(weights)

    def retreat(self) -> None:
        self._extrapolate(PLAIN)

    def rescale(self, penalty: float) -> None:
        self.vector = self._splitting.rescale(self.vector, self.last, penalty)

    def _extrapolate(self, weights: Array) -> None:
        self.vector = out = np.empty_like(self.vector)
        arguments = self._store, weights, self._before, self._relaxation
        self._workers.split(lambda *span: extrapolate(*arguments, span, out), *self._pass)
