"""Nonnegative numbers. The scaling of a pair u, v is `sqrt(v / u)`, and the point `sqrt(u v)`."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.family import Family, FamilyScaling, Projection
from cdcs_py.kernels.box import Box, pull
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.threads import Workers


class OrthantScaling(FamilyScaling):
    """F is diagonal."""

    _factors: Array | float = 1.0

    def update(self, u: Array, v: Array) -> bool:
        u, v = u[self.span], v[self.span]
        if not ((u > 0).all() and (v > 0).all()):
            return False
        ratio = np.sqrt(v / u)
        self._factors = self._factors * ratio
        u *= ratio
        return True

    def forward(self, stack: Array, out: Array) -> None:
        np.multiply(stack[self.span], self._factors, out=out[self.span])

    def metric(self, out: Array) -> None:
        out[self.span] = self._factors**2

    def correction(self, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
        out[self.span] = (target - du[self.span] * dv[self.span]) / point[self.span]

    def centering(self, point: Array, box: Box, du: Array, dv: Array, out: Array) -> None:
        _center(box, *(stack[self.span] for stack in (point, du, dv, out)))

    def longest_step(self, point: Array, direction: Array, step: float) -> float:
        fall = -float((direction[self.span] / point[self.span]).min())
        return 1 / fall if fall * step > 1 else step


class Orthant(Family):
    """Each number is a cone of its own. So is a clique of one vertex, and a row's slack."""

    scaling = OrthantScaling

    def projection(self, workers: Workers) -> Projection:
        return lambda stack, out, _: np.maximum(stack[self.span], 0.0, out=out[self.span])


@fast_kernel
def _center(box: Box, point: Array, du: Array, dv: Array, out: Array) -> None:
    for e in range(len(point)):
        product = (point[e] + box.step * du[e]) * (point[e] + box.step * dv[e])
        out[e] = pull(box, product) / point[e]
