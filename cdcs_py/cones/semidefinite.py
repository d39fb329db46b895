"""Positive semidefinite cliques, real and Hermitian. The two kinds share out the threads together.

The cliques are packed (see `kernels.packing`), the real ones first, each kind by ascending order.
The arithmetic is in `kernels.projection` and `kernels.scaling`.
"""

import numpy as np

from cdcs_py.base.arrays import Array, offsets, owners, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.cones.block import Kind
from cdcs_py.cones.family import Family, FamilyScaling, Projection
from cdcs_py.kernels import scaling
from cdcs_py.kernels.box import Box
from cdcs_py.kernels.frontal import elements
from cdcs_py.kernels.projection import CliqueProjection
from cdcs_py.kernels.schedule import Cliques, Schedule
from cdcs_py.runtime.lapack import ADJOINT, PLAIN
from cdcs_py.runtime.threads import Workers


class SemidefiniteScaling(FamilyScaling):
    """F is `U -> R U R^H` for a *factor* R of each clique, and the point is diagonal."""

    def __init__(self, family: "Semidefinite", workers: Workers, dual_leads: bool) -> None:
        super().__init__(family, workers, dual_leads)
        schedule = Schedule(family.cliques, workers, scaling.job_seconds)
        self._run, self._factors, self._values = schedule.run, schedule.factors(), schedule.values()
        self._spare, self._first = schedule.values(), True

    def update(self, u: Array, v: Array) -> bool:
        first, self._first = self._first, False
        return all(self._run(scaling.update, self._factors, self._values, first, u, v))

    def forward(self, stack: Array, out: Array) -> None:
        self._run(scaling.transform, self._factors, PLAIN, stack, out)

    def backward(self, stack: Array, out: Array) -> None:
        self._run(scaling.transform, self._factors, ADJOINT, stack, out)

    def metric(self, out: Array) -> None:
        """F' F is `U -> W U W`. Write W, which is `R^H R`."""
        self._run(scaling.gram, self._factors, out)

    def correction(self, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
        self._run(scaling.correct, self._values, target, du, dv, out)

    def centering(self, point: Array, box: Box, du: Array, dv: Array, out: Array) -> None:
        self._run(scaling.center, self._values, self._spare, box, du, dv, out)

    def longest_step(self, point: Array, direction: Array, step: float) -> float:
        return min(step, *self._run(scaling.longest_step, self._values, direction, step))


class Semidefinite(Family):
    """Each clique of two or more vertices is one cone."""

    scaling = SemidefiniteScaling
    element = elements.REAL

    @cached_property
    def cliques(self) -> Cliques:
        return Cliques(self.starts, self.orders, self.kinds == Kind.HERMITIAN)

    @cached_property
    def diagonals(self) -> Array:
        clique = owners(offsets(self.orders))
        n, j = self.orders[clique], ranges(np.zeros_like(self.orders), self.orders)
        below = j * (2 * n - j - 1) // 2
        return self.starts[clique] + j + below * (1 + self.cliques.hermitian[clique])

    def projection(self, workers: Workers) -> Projection:
        return CliqueProjection(self.cliques, workers)
