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
from cdcs_py.prepare.errors import norm

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
SHORTEST_STEP = 1e-8
LONG_ENOUGH = 0.9  # a step that needs no further corrector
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
    scaling, point = newton.scaling, newton.scaling.point
    change, scaled, longest = _Directions(newton, state, tol).corrected()
    least, most = STEP_SHARES
    length = min(1.0, longest * (least + (most - least) * min(longest, 1.0)))
    if not length > SHORTEST_STEP:
        return None
    for part in (scaled.du, scaled.dv):
        part *= length
        part += point
    if not scaling.move(scaled.du, scaled.dv):
        return None
    growth = 1 + length * scaled.tau
    return State(
        growth * state.x + length * change.x,
        growth * state.y + length * change.y,
        *newton.dual_point(growth * state.summed + length * change.z),
        growth * state.tau,
        (1 + length * scaled.kappa) * state.kappa,
    )


class _Directions:
    """The factorization at one iterate, and the two solves that all its directions share."""

    def __init__(self, newton: Newton, state: State, tol: float) -> None:
        data = newton.data
        self._newton, self._point, self._pair = (
            newton,
            newton.scaling.point,
            state.tau * state.kappa,
        )
        primal = data.lower * state.tau - data.A @ state.x
        dual = data.c * state.tau - data.transpose @ state.y - state.summed
        self._zeros = np.zeros_like(primal), np.zeros_like(dual)
        self._goal = SOLVE_ERROR * max(math.hypot(norm(primal), norm(dual)), 0.1 * tol * state.tau)

        newton.factor()
        self._feasible = newton.refined(primal, dual, self._zeros[1], self._goal)
        self._shrink = newton.refined(*self._zeros, newton.other(state.x, state.summed), self._goal)
        self._along = self._point + self._feasible.u  # the scaled direction per unit of t
        self._along -= 2 * self._shrink.u
        self._weight = float(self._along @ self._along) + self._pair

    def corrected(self) -> tuple[Direction, _Scaled, float]:
        """The direction less `t * iterate`, all of it in the scaling, and its longest step."""
        newton, point, pair = self._newton, self._point, self._pair
        scaled = self._completed(1.0, self._feasible.u - self._shrink.u, -point, -pair)  # predictor
        sigma = (1 - self._longest(scaled, 1.0)) ** 3
        target = sigma * (float(point @ point) + pair) / (newton.data.cones.degree + 1)

        change, longest = None, 1.0
        for _ in range(newton.correctors):  # later ones correct for the last corrected direction
            du = scaled.du if change is None else longest * scaled.du
            d = newton.scaling.correction(target, du, scaled.dv)
            trial = newton.refined(*self._zeros, newton.lift(d), self._goal)
            trial.add(1 - sigma, self._feasible)
            trial.add(-1.0, self._shrink)
            d -= point
            wanted = target - pair * (1 + longest * scaled.tau * scaled.kappa)
            candidate = self._completed(1 - sigma, trial.u, d, wanted)
            reach = self._longest(candidate, 1 / STEP_SHARES[1])
            if change is not None and not reach > longest:
                break
            change, scaled, longest = trial, candidate, reach
            if longest > LONG_ENOUGH:
                break

        assert change is not None
        change = change._replace(u=np.zeros(0))
        change.add(scaled.tau, self._feasible)
        change.add(-2 * scaled.tau, self._shrink)
        return change, scaled, longest

    def _completed(self, eta: float, du: Array, d: Array, wanted: float) -> _Scaled:
        """Add the change of tau to a direction; `wanted` is the change of tau * kappa.

        `du` and `d` are overwritten.
        """
        along = self._along
        t = eta + (wanted - 2 * float(along @ du) + float(along @ d)) / self._weight
        du += t * along
        d -= du
        return _Scaled(du, d, t, wanted / self._pair - t)

    def _longest(self, scaled: _Scaled, limit: float) -> float:
        if not math.isfinite(scaled.tau):
            return 0.0
        limit = 1 / max(1 / limit, -scaled.tau, -scaled.kappa)
        scaling = self._newton.scaling
        return scaling.longest_step(scaled.dv, scaling.longest_step(scaled.du, limit))
