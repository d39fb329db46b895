"""The directions of the homogeneous self-dual method, which docs/interior-point.md derives.

The iterate has to satisfy

    A x = b tau,    A' y + H' z = c tau,    b . y - c . x = kappa,                              (1)

with its complementarity `mu = (point . point + tau kappa) / (degree + 1)` going to zero. Here
`point` is the iterate in the scaling, where x and z are the same. Write r for the residuals of the
first two equations, and S(r, d) for the solution of `Newton`'s equations. With

    feasible = S(r, 0),    shrink = S(0, point),                                                (2)

a direction that cuts the residuals by a share eta, and changes tau by a share t, is

    t * iterate + (eta + t) * feasible - (1 + 2 t) * shrink + S(0, correction).                 (3)

In the scaling, its two halves add up to `du + dv = d`, where `d = correction - point`. Let du0 be
du at t = 0, and `along = point + feasible.u - 2 shrink.u` its change per unit of t. Then the third
equation of (1) holds for

    t = eta + (wanted - 2 along . du0 + along . d) / (along . along + tau kappa),               (4)

where `wanted` is the change of `tau kappa`. No right-hand side holds b or c, so all shrink with the
errors, and (4) is free of the cancellation in `b . dy - c . dx`.

Squared rows, whose softness is the diagonal matrix S, add `S y` to the first equation of (1) and
take `y' S y / tau` off the third. In (4), `sqrt(S) dy` then counts as a part of du that has d = 0.

While the point keeps its size, tau has nothing to do. A *held* step leaves it alone, and so is that
of the infeasible method: its direction is `S(eta r, d)`, and x and `(y, z)` have their own lengths.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.newton import Direction, Newton
from cdcs_py.kernels.box import Box, pull

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
LONGEST_STEP = 1 / STEP_SHARES[1]
# A centrality corrector aims at a longer, trial step, where it wants all complementary products
# within this range of their mean. A bolder trial asks for more than one correction can give.
TRIAL_GROWTH = 1.5
TRIAL_EXTRA = 0.1
CENTRAL_RANGE = 0.1, 10.0
LONG_ENOUGH = 0.9  # a step that a corrector cannot lengthen by as much as it costs


class State(NamedTuple):
    """An iterate of (1). The point that it stands for is `x, y, z` divided by tau."""

    x: Array
    y: Array
    z: Array  # stacked
    summed: Array  # H' z
    tau: float
    kappa: float


class Scaled(NamedTuple):
    """A direction in the scaling, with the relative changes of tau and kappa."""

    du: Array
    dv: Array
    tau: float
    kappa: float


class Move(NamedTuple):
    """(3) without its first term, the whole of it in the scaling, and how far each side goes."""

    change: Direction
    scaled: Scaled
    primal: float
    dual: float

    @property
    def length(self) -> float:
        return min(self.primal, self.dual)


class NewtonSystem(ABC):
    """The factorization at one iterate, and the directions that come from it."""

    def __init__(self, newton: Newton, state: State, tol: float) -> None:
        data, passes, point = newton.data, newton.passes, newton.scaling.point
        self._newton, self._point, self.pair = newton, point, state.tau * state.kappa
        self._z = state.z
        gap = passes.dot(point, point) + self.pair
        self._mu = gap / (data.cones.degree + 1)
        iterate = Direction(state.x, state.y, state.summed, point)
        residual = newton.residual(state.tau, data.lower, data.c, iterate)
        self._accuracy = newton.solve_error * max(newton.norm(residual), 0.1 * tol * state.tau)
        newton.weigh_errors(iterate, state.tau, self._accuracy / gap)

        self._residuals = residual[: len(state.y)], residual[len(state.y) :]
        self._other = newton.other(state.x, state.summed)
        newton.factor()

    @abstractmethod
    def predictor(self) -> Scaled:
        """The direction with eta = 1 and no correction. It aims at mu = 0."""

    @abstractmethod
    def corrector(self, eta: float, correction: Array, wanted: float) -> Move:
        """The direction (3), with the longest steps that the cones allow."""

    def second_order_terms(self, affine: Scaled, sigma: float) -> tuple[Array, float]:
        """`correction` and `wanted`, to aim at `sigma * mu` and cancel the predictor's products."""
        target = sigma * self._mu
        correction = self._newton.correction(self._z, target, affine.du, affine.dv)
        return correction, target - self.pair * (1 + affine.tau * affine.kappa)

    def centered(self, eta: float, correction: Array, wanted: float) -> Move:
        """`corrector`, with as many centrality correctors as are allowed and lengthen the step."""
        newton, pair = self._newton, self.pair
        best = self.corrector(eta, correction.copy() if newton.correctors else correction, wanted)
        for _ in range(newton.correctors):
            if not 0 < best.length < LONG_ENOUGH:
                break
            du, dv, tau, kappa = best.scaled
            trial = min(1.0, TRIAL_GROWTH * best.length + TRIAL_EXTRA)
            box = Box(trial, *(share * self._mu * (1 - trial * eta) for share in CENTRAL_RANGE))
            extra = newton.scaling.centering(box, du, dv)
            newton.passes.plus(correction, extra, 1 / trial, out=correction)
            wanted += pull(box, pair * (1 + trial * tau) * (1 + trial * kappa)) / trial
            other = self.corrector(eta, correction.copy(), wanted)
            if not other.length > best.length:
                break
            best = other
        return best


class EmbeddedSystem(NewtonSystem):
    """Its directions share the two solves of (2)."""

    def __init__(self, newton: Newton, state: State, tol: float) -> None:
        super().__init__(newton, state, tol)
        data, zeros, passes, point = newton.data, newton.zeros, newton.passes, self._point
        self._feasible = newton.refined(*self._residuals, zeros[1], self._accuracy)
        del self._residuals  # as long as the data
        self._shrink = newton.refined(*zeros, self._other, self._accuracy)
        self._along = along = passes.plus(point, self._feasible.u)
        passes.plus(along, self._shrink.u, -2.0, out=along)
        self._denominator = passes.dot(along, along) + self.pair
        self._pull: Array | None = None  # S times the change of dy per unit of t
        if len(data.squared):
            change = self._feasible.y - 2 * self._shrink.y
            self._pull = data.softness * change
            self._denominator += float(self._pull @ change)

    def predictor(self) -> Scaled:
        du = self._newton.passes.minus(self._feasible.u, self._shrink.u)
        return self._with_tau(1.0, du, self._feasible.y - self._shrink.y, -self._point, -self.pair)

    def corrector(self, eta: float, correction: Array, wanted: float) -> Move:
        newton = self._newton
        change = newton.refined(*newton.zeros, newton.lift(correction), self._accuracy)
        newton.add(change, eta, self._feasible)
        newton.add(change, -1.0, self._shrink)
        d = newton.passes.minus(correction, self._point, out=correction)
        scaled = self._with_tau(eta, change.u, change.y, d, wanted)

        change = change._replace(u=np.zeros(0))  # `scaled` has it
        newton.add(change, scaled.tau, self._feasible)
        newton.add(change, -2 * scaled.tau, self._shrink)
        longest = longest_common_step(newton, scaled, LONGEST_STEP)
        return Move(change, scaled, longest, longest)

    def _with_tau(self, eta: float, du: Array, dy: Array, d: Array, wanted: float) -> Scaled:
        """Complete a direction by (4). `du` is du0; it and `d` are overwritten."""
        along, passes = self._along, self._newton.passes
        crossed = passes.dot(along, du) + (0.0 if self._pull is None else float(self._pull @ dy))
        t = eta + (wanted - 2 * crossed + passes.dot(along, d)) / self._denominator
        passes.plus(du, along, t, out=du)
        return Scaled(du, passes.minus(d, du, out=d), t, wanted / self.pair - t)


class HeldSystem(NewtonSystem):
    """Each direction is one solve."""

    def predictor(self) -> Scaled:
        du = self._newton.refined(*self._residuals, -self._other, self._accuracy).u
        return Scaled(du, self._newton.passes.combine(-1.0, self._point, -1.0, du), 0.0, 0.0)

    def corrector(self, eta: float, correction: Array, wanted: float) -> Move:
        newton, (primal, dual) = self._newton, self._residuals
        d = newton.passes.minus(correction, self._point, out=correction)
        change = newton.refined(eta * primal, eta * dual, newton.lift(d), self._accuracy)
        dv = newton.passes.minus(d, change.u, out=d)
        along_du = newton.scaling.longest_step(change.u, LONGEST_STEP)
        along_dv = newton.scaling.longest_other_step(dv, LONGEST_STEP)
        return Move(change, Scaled(change.u, dv, 0.0, 0.0), along_du, along_dv)


def longest_common_step(newton: Newton, scaled: Scaled, limit: float) -> float:
    """Up to `limit`, how far the cones, tau and kappa let a direction go."""
    if not math.isfinite(scaled.tau):
        return 0.0
    limit = 1 / max(1 / limit, -scaled.tau, -scaled.kappa)
    scaling = newton.scaling
    return scaling.longest_other_step(scaled.dv, scaling.longest_step(scaled.du, limit))
