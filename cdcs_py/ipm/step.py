"""One step of the homogeneous self-dual iteration: Nesterov-Todd scaling, Mehrotra's corrector.

It drives `A x = b tau`, `A' y + H' z = c tau` and `b . y - c . x = kappa` to zero together with
the complementarity. Write S(r, d) for a solve of `Newton`, r for the first two residuals and
`point` for the scaled iterate. A direction that cuts the residuals by a share eta is

    t * iterate + (eta + t) * S(r, 0) - (1 + 2 t) * S(0, point) + S(0, correction),

with t the relative change of tau. No right-hand side holds b or c, so all shrink with the errors,
and t comes from scaled quantities alone, without the cancellation in `b . dy - c . dx`.
"""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.ipm.newton import Direction, Newton

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
SHORTEST_STEP = 1e-8
SOLVE_ERROR = 3e-3  # allowed in a solve, as a share of the residuals


class State(NamedTuple):
    x: Array
    y: Array
    z: Array  # stacked
    summed: Array  # H' z
    tau: float
    kappa: float


class _Scaled(NamedTuple):
    """A direction in the scaling, with the relative changes of tau and kappa."""

    du: Array
    dv: Array
    tau: float
    kappa: float


def advance(newton: Newton, state: State, tol: float) -> State | None:
    """The next iterate, or None if there is no step."""
    scaling, combine = newton.scaling, newton.passes.combine
    change, scaled, longest = _Directions(newton, state, tol).corrected()
    least, most = STEP_SHARES
    length = min(1.0, longest * (least + (most - least) * min(longest, 1.0)))
    if not length > SHORTEST_STEP:
        return None
    for part in (scaled.du, scaled.dv):
        combine(1.0, scaling.point, length, part, part)
    if not scaling.move(scaled.du, scaled.dv):
        return None
    growth = 1 + length * scaled.tau
    return State(
        combine(growth, state.x, length, change.x),
        combine(growth, state.y, length, change.y),
        *newton.dual_point(combine(growth, state.summed, length, change.z)),
        growth * state.tau,
        (1 + length * scaled.kappa) * state.kappa,
    )


class _Directions:
    """The factorization at one iterate, and the two solves that all its directions share."""

    def __init__(self, newton: Newton, state: State, tol: float) -> None:
        data, zeros, passes = newton.data, newton.zeros, newton.passes
        self._newton, self._point, self._pair = (
            newton,
            newton.scaling.point,
            state.tau * state.kappa,
        )
        iterate = Direction(state.x, state.y, state.summed, self._point)
        residual = newton.residual(state.tau, data.lower, data.c, iterate)
        primal, dual = residual[: len(state.y)], residual[len(state.y) :]
        self._goal = SOLVE_ERROR * max(newton.norm(residual), 0.1 * tol * state.tau)

        newton.factor()
        self._feasible = newton.refined(primal, dual, zeros[1], self._goal)
        self._shrink = newton.refined(*zeros, newton.other(state.x, state.summed), self._goal)
        along = passes.combine(1.0, self._point, 1.0, self._feasible.u)
        self._along = passes.combine(1.0, along, -2.0, self._shrink.u, along)  # du per unit of t
        self._weight = passes.dot(along, along) + self._pair

    def corrected(self) -> tuple[Direction, _Scaled, float]:
        """The direction less `t * iterate`, all of it in the scaling, and its longest step."""
        newton, point, pair = self._newton, self._point, self._pair
        combine = newton.passes.combine
        du = combine(1.0, self._feasible.u, -1.0, self._shrink.u)
        scaled = self._completed(1.0, du, combine(-1.0, point, 0.0, point), -pair)  # predictor
        sigma = (1 - self._longest(scaled, 1.0)) ** 3
        target = sigma * (newton.passes.dot(point, point) + pair) / (newton.data.cones.degree + 1)

        d = newton.scaling.correction(target, scaled.du, scaled.dv)
        change = newton.refined(*newton.zeros, newton.lift(d), self._goal)
        newton.add(change, 1 - sigma, self._feasible)
        newton.add(change, -1.0, self._shrink)
        wanted = target - pair * (1 + scaled.tau * scaled.kappa)
        scaled = self._completed(1 - sigma, change.u, combine(1.0, d, -1.0, point, d), wanted)

        change = change._replace(u=np.zeros(0))
        newton.add(change, scaled.tau, self._feasible)
        newton.add(change, -2 * scaled.tau, self._shrink)
        return change, scaled, self._longest(scaled, 1 / STEP_SHARES[1])

    def _completed(self, eta: float, du: Array, d: Array, wanted: float) -> _Scaled:
        """Add the change of tau to a direction; `wanted` is the change of tau * kappa.

        `du` and `d` are overwritten.
        """
        along, passes = self._along, self._newton.passes
        t = eta + (wanted - 2 * passes.dot(along, du) + passes.dot(along, d)) / self._weight
        passes.combine(1.0, du, t, along, du)
        passes.combine(1.0, d, -1.0, du, d)
        return _Scaled(du, d, t, wanted / self._pair - t)

    def _longest(self, scaled: _Scaled, limit: float) -> float:
        if not math.isfinite(scaled.tau):
            return 0.0
        limit = 1 / max(1 / limit, -scaled.tau, -scaled.kappa)
        scaling = self._newton.scaling
        return scaling.longest_step(scaled.dv, scaling.longest_step(scaled.du, limit))
