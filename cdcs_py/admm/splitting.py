"""What every variant of ADMM gives the loop: a fixed-point map on one vector."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cdcs_py.admm.face import CliqueFace
from cdcs_py.base.arrays import Array
from cdcs_py.cones.product import Projector
from cdcs_py.kernels.passes import Passes, gather_difference, scatter
from cdcs_py.kernels.projection import SMALLEST_CREWED
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimator, Sums


class Step(NamedTuple):
    """One pass from a vector v. Plain ADMM goes on from `v + residual`. No array is reused."""

    residual: Array
    x: Array
    y: Array
    target: Array  # what was projected
    projected: Array  # the copies of x in the cones; `penalty * (projected - target)` is z
    penalty: float
    sums: Sums
    energy: float = math.nan


class Splitting(ABC):
    """The vector begins with the stack of cones. The penalty is that of the primal problem."""

    of_entries: slice  # the part of the vector that has the size of single entries
    face: CliqueFace | None = None  # that the projection keeps to

    def __init__(self, estimator: Estimator, workers: Workers) -> None:
        self.data, self.estimator, cones = estimator.data, estimator, estimator.data.cones
        self.projector = Projector(cones, workers)
        # If one thread projects most of a short vector, that stays in its cache for the passes too.
        order = int(cones.semidefinite.orders.max(initial=0))
        is_local = order < SMALLEST_CREWED and cones.size < order * order
        self.workers = Workers(1) if is_local else workers
        self.passes = Passes(self.workers)
        self._is_whole = np.array_equal(self.data.index, np.arange(len(self.data.c)))  # H = I

    @abstractmethod
    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        """The vector that stands for `iterate`; zero if there is none."""

    @abstractmethod
    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        """One iteration, with projections good to `accuracy` per entry."""

    def rescale(self, vector: Array, step: Step, penalty: float) -> Array:
        """The vector with the copies and multipliers of `step` under another penalty."""
        return step.projected + (vector - step.projected) * (step.penalty / penalty)

    def iterate(self, step: Step) -> Iterate:
        """On a face, its z is not yet in the cones."""
        size = self.data.cones.size
        return Iterate(step.x, step.y, step.penalty * (step.projected[:size] - step.target[:size]))

    def summed(self, vector: Array) -> Array:
        """H' applied to the stack of a vector. It may be a view."""
        if self._is_whole:
            return vector[: len(self.data.c)]
        return scatter(self.data.index, len(self.data.c), vector, self.workers)

    def minus(self, x: Array, weight: float, vector: Array) -> tuple[Array, tuple[float, float]]:
        """`gather_difference`, whose second squared norm is then in the user's units."""
        units = self.estimator.units.x
        return gather_difference(self.data.index, x, weight, vector, units, self.workers)
