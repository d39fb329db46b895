"""What every variant of ADMM gives the loop: a fixed-point map on one vector."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.kernels.projection import Projector
from cdcs_py.kernels.stacking import gather_difference, scatter_pair
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.gauge import Gauge, Sums

PASS_SECONDS = 2e-9  # per entry of the stack, to gather or scatter it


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

    of_entries = slice(None)  # the part of the vector that has the size of single entries

    def __init__(self, gauge: Gauge, workers: Workers) -> None:
        self.data, self.gauge, self.workers = gauge.data, gauge, workers
        self.projector = Projector(self.data.cones, workers)
        size = self.data.cones.size
        self._parts = workers.slices(size, size * PASS_SECONDS)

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
        size = self.data.cones.size
        return Iterate(step.x, step.y, step.penalty * (step.projected[:size] - step.target[:size]))

    def summed(self, first: Array, second: Array) -> tuple[Array, Array]:
        """H' applied to the stacks of two vectors."""

        def work(part: slice) -> Array:
            sums = np.zeros((len(self.data.c), 2))
            scatter_pair(self.data.index[part], first[part], second[part], sums)
            return sums

        sums, *others = self.workers.map(work, self._parts)
        for other in others:
            sums += other
        return sums[:, 0], sums[:, 1]

    def minus(self, x: Array, weight: float, vector: Array) -> tuple[Array, tuple[float, float]]:
        """A vector whose stack is that of `weight * H x - vector`, and the squared norm of that
        stack, scaled and in the user's units. The caller fills in the rest of the vector."""
        out, index, units = np.empty_like(vector), self.data.index, self.gauge.units.x
        squares = self.workers.map(
            lambda part: gather_difference(index[part], x, weight, vector[part], units, out[part]),
            self._parts,
        )
        plain, weighted = zip(*squares)
        return out, (sum(plain), sum(weighted))
