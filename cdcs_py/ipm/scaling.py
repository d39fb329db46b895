"""The Nesterov-Todd scaling of a whole stack of cones.

It treats the primal and the dual alike. One of them, u, *leads*: `forward` takes it to `point`, and
`backward` takes `point` to the other, v. The free numbers of a scaled stack are zero.
"""

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.kernels import frames, lorentz
from cdcs_py.kernels.cones import Cones, Schedule
from cdcs_py.kernels.lapack import ADJOINT, PLAIN
from cdcs_py.kernels.threads import Workers


def _transform_seconds(orders: Array, batched: Array) -> Array:
    n = orders.astype(float)
    return np.where(batched, 6e-9 * n**2 + 3e-10 * n**3, 2e-9 * n**2 + 7e-11 * n**3)


class Scaling:
    def __init__(self, cones: Cones, workers: Workers) -> None:
        self.cones = cones
        self._schedule = Schedule(cones, workers, _transform_seconds)
        self._frames, self._values = self._schedule.frames(), self._schedule.values()
        self._starts = cones.second_order_starts
        self._lorentz = len(cones.second_order) > 0

    def start(self, u: Array, v: Array) -> bool:
        """Scale a pair, which is overwritten; False unless it is inside the cones."""
        self._factors = np.ones(self.cones.nonnegative)
        self._scales = np.ones(len(self.cones.second_order))
        self._boosts = np.zeros(self._starts[-1])
        self._boosts[self._starts[:-1]] = 1.0
        u[: self.cones.free] = 0.0
        return self._reframe(u, v, True)

    def move(self, u: Array, v: Array) -> bool:
        """As `start`, for a pair given in the present scaling."""
        return self._reframe(u, v, False)

    def _reframe(self, u: Array, v: Array, first: bool) -> bool:
        scalars = self.cones.scalars
        if not ((u[scalars] > 0).all() and (v[scalars] > 0).all()):
            return False
        ratio = np.sqrt(v[scalars] / u[scalars])
        self._factors *= ratio
        u[scalars] *= ratio
        self.point = u
        if self._lorentz and not lorentz.reframe(self._starts, self._boosts, self._scales, u, v):
            return False
        return all(self._schedule.run(frames.reframe, self._frames, self._values, first, u, v))

    def forward(self, stack: Array) -> Array:
        """Scale a change of u, in place."""
        return self._transform(PLAIN, stack, stack)

    def backward(self, stack: Array) -> Array:
        """The change of v that a scaled one stands for, as a new array."""
        return self._transform(ADJOINT, stack, np.empty_like(stack))

    def _transform(self, op: int, stack: Array, out: Array) -> Array:
        out[: self.cones.free] = 0.0
        np.multiply(stack[self.cones.scalars], self._factors, out=out[self.cones.scalars])
        if self._lorentz:
            lorentz.transform(self._starts, self._boosts, self._scales, stack, out)
        self._schedule.run(frames.transform, self._frames, op, stack, out)
        return out

    def metric(self) -> Array:
        """What describes `backward(forward(.))`, as a stack.

        For a number, its factor. For a clique, the W of X -> W X W. For a second-order cone, whose
        metric is 2 w w' - s J, the vector w with s in place of its head; w0^2 is s + |w1|^2.
        """
        metric, heads = np.empty(self.cones.size), self._starts[:-1]
        metric[: self._starts[-1]] = 0.0
        metric[self.cones.scalars] = self._factors**2
        if self._lorentz:
            metric[heads] = 1.0
            lorentz.transform(self._starts, self._boosts, self._scales, metric, metric)
            metric[heads] = self._scales**2
        self._schedule.run(frames.gram, self._frames, metric)
        return metric

    def correction(self, target: float, du: Array, dv: Array) -> Array:
        """The d with `point o d = target * identity - du o dv`."""
        out, scalars = np.empty_like(du), self.cones.scalars
        out[: self.cones.free] = 0.0
        out[scalars] = (target - du[scalars] * dv[scalars]) / self.point[scalars]
        if self._lorentz:
            lorentz.correct(self._starts, self.point, target, du, dv, out)
        self._schedule.run(frames.correct, self._values, target, du, dv, out)
        return out

    def longest_step(self, direction: Array, step: float) -> float:
        """How far, up to `step`, `point` can move along a scaled direction inside the cones."""
        scalars = self.cones.scalars
        fall = -float((direction[scalars] / self.point[scalars]).min(initial=0.0))
        if fall * step > 1:
            step = 1 / fall
        if self._lorentz:
            step = lorentz.longest_step(self._starts, self.point, direction, step)
        return min([step, *self._schedule.run(frames.longest_step, self._values, direction, step)])
