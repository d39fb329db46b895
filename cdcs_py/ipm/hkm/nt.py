"""Cones under the Nesterov-Todd direction, for the infeasible-start method. z leads the scaling."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.product import Cones, Scaling
from cdcs_py.runtime.threads import Workers


class NtCones:
    """Vectors are stacks. A direction has `dx = aim - x - G dz`, where G is `F' F`."""

    def __init__(self, cones: Cones, workers: Workers) -> None:
        self.scaling = Scaling(cones, workers)
        self._aim: Array | float = 0.0
        self._du = self._dv = np.zeros(0)

    def apply(self, dz: Array, out: Array) -> None:
        """`out = G dz`."""
        out[:] = self.scaling.backward(self.scaling.forward(dz.copy()))

    def aim(self, target: float, dz: Array, out: Array) -> None:
        """Aim the next direction at `x o z = target`, less the last direction's product.

        `dz` is the last direction's, and `out` becomes `aim`, which is otherwise zero.
        """
        self._aim = self.scaling.correction(target, self._du, self._dv)
        out[:] = self.scaling.backward(self._aim)

    def direct(self, dz: Array, out: Array) -> None:
        """Take the direction that has this dz. `out` becomes its dx."""
        self._du = self.scaling.forward(dz.copy())
        self._dv, self._aim = self._aim - self.scaling.point - self._du, 0.0
        out[:] = self.scaling.backward(self._dv)

    def amend(self, dz: Array, out: Array) -> None:
        """Add to the direction's dz, and update its dx in `out`."""
        du = self.scaling.forward(dz.copy())
        self._before = self._du, self._dv
        self._du, self._dv = self._du + du, self._dv - du
        out -= self.scaling.backward(du)

    def retract(self) -> None:
        """Take back the last `amend`."""
        self._du, self._dv = self._before

    def longest_steps(
        self, z: Array, dz: Array, primal: float, dual: float, accuracy: float
    ) -> tuple[float, float]:
        """How far, up to the given steps, x and z can each move along the direction."""
        scaling = self.scaling
        return scaling.longest_other_step(self._dv, primal), scaling.longest_step(self._du, dual)

    def move(self, primal: float, dual: float) -> bool:
        """False if rounding has left the pair outside the cones."""
        point = self.scaling.point
        return self.scaling.update(point + dual * self._du, point + primal * self._dv)
