"""The homogeneous self-dual iteration, with Nesterov-Todd scaling and Mehrotra's corrector.

It drives `A x = b tau`, `A' y + H' z = c tau` and `b . y - c . x = kappa` to zero together with
the complementarity. Write S(p, q, d) for a solve of `Newton`, r for the first two residuals and
`point` for the scaled iterate. A step that cuts the residuals by a share eta is

    t * iterate + (eta + t) * S(r, 0) - (1 + 2 t) * S(0, point) + S(0, correction),

with t the relative change of tau. No right-hand side holds b or c, so all shrink with the errors,
and t comes from scaled quantities alone, without the cancellation in `b . dy - c . dx`.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.ipm.newton import Newton
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import interior_start
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import norm
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.result import Status

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
REFINED = 0.02  # the error of a direction, as a share of the residual that the step will leave
RAY_WANTED = 1e-13  # see Monitor.offer; a true ray gains two digits an iteration
PATIENCE = 7  # iterations without progress that make a stall
TRACE = False


@dataclass
class State:
    x: Array
    y: Array
    z: Array  # stacked
    summed: Array  # H' z
    tau: float
    kappa: float


class Step(NamedTuple):
    """A direction in the scaling, with the relative changes of tau and kappa."""

    du: Array
    dv: Array
    tau: float
    kappa: float


def run(standard: Standard, newton: Newton, monitor: Monitor, warm: Iterate | None) -> None:
    """Iterate until `monitor` stops."""
    data = standard.data
    x, y, z, kappa = interior_start(newton, warm and standard.extend(warm))
    state = State(x, y, z, data.summed(z), 1.0, kappa)
    best_ray = best_merit = math.inf
    idle = 0
    while _advance(newton, state, monitor.tol):
        ray = standard.restrict(Iterate(state.x, state.y, state.z))
        estimate = monitor.gauge.of_interior(ray, state.tau)
        if TRACE:
            print(
                f"   it {monitor.iterations} p {estimate.objective:.9g} d {estimate.dual_objective:.9g}",
                *(f"{e:.1e}" for e in (*estimate.errors, *estimate.scaled, estimate.priced)),
                f"tau {state.tau:.1e} kappa {state.kappa:.1e}",
            )
        if monitor.observe(estimate, partial(_divided, ray, state.tau)):
            return
        residual = (
            monitor.offer(ray, RAY_WANTED)
            if state.tau < 1e-2 * max(1.0, state.kappa, norm(state.y))
            else math.inf
        )
        if state.kappa < 1e-3 * state.tau and estimate.merit < 1e-3:
            monitor.withdraw()
        progress = estimate.merit < 0.9 * best_merit or residual < 0.9 * best_ray
        best_ray, best_merit = min(best_ray, residual), min(best_merit, estimate.merit)
        idle = 0 if progress else idle + 1
        if monitor.stopped or idle >= (
            PATIENCE if best_merit < 1e-4 or best_ray < 1e-7 else 5 * PATIENCE
        ):
            break
    monitor.stop(Status.INACCURATE)


def _divided(ray: Iterate, tau: float) -> Iterate:
    return Iterate(*(part / tau for part in ray))


def _advance(newton: Newton, state: State, tol: float) -> bool:
    """One predictor-corrector step; False if there is none."""
    data, scaling = newton.data, newton.scaling
    point, pair = scaling.point, state.tau * state.kappa
    mu = (float(point @ point) + pair) / (data.cones.degree + 1)
    primal = data.lower * state.tau - data.A @ state.x
    dual = data.c * state.tau - data.transpose @ state.y - state.summed
    no_primal, no_dual = np.zeros_like(primal), np.zeros_like(dual)

    newton.factor()
    feasible = newton.solve(primal, dual, no_dual)
    shrink = newton.solve(no_primal, no_dual, newton.other(state.x, state.summed))
    along = point + feasible.u - 2 * shrink.u  # the scaled direction per unit of t
    weight = float(along @ along) + pair

    def complete(eta: float, du: Array, d: Array, target: float) -> Step:
        """Add the change of tau to a direction; `target` is the wanted change of tau * kappa."""
        t = eta + (target - 2 * float(along @ du) + float(along @ d)) / weight
        du += t * along
        return Step(du, d - du, t, target / pair - t)

    predictor = complete(1.0, feasible.u - shrink.u, -point, -pair)
    reach = _longest(newton, predictor, 1.0)
    sigma = (1 - reach) ** max(1.0, 3 * reach**2)

    d = scaling.correction(sigma * mu, predictor.du, predictor.dv)
    target = sigma * mu - pair * (1 + predictor.tau * predictor.kappa)
    del predictor
    change = newton.solve(no_primal, no_dual, newton.lift(d))
    change.add(1 - sigma, feasible)
    change.add(-1.0, shrink)
    d -= point
    step = complete(1 - sigma, change.u.copy(), d, target)
    t = step.tau
    change.add(t, feasible)
    change.add(-2 * t, shrink)
    del feasible, shrink, step, along

    left = max(sigma, 0.1) * math.hypot(norm(primal), norm(dual))
    goal = REFINED * max(left, 0.1 * tol * state.tau)
    error = newton.refine(change, (1 - sigma + t) * primal, (1 - sigma + t) * dual, goal)
    du = change.u + t * point
    step = Step(du, d - du, t, target / pair - t)

    longest = _longest(newton, step, 1 / STEP_SHARES[1])
    length = min(
        1.0, longest * (STEP_SHARES[0] + (STEP_SHARES[1] - STEP_SHARES[0]) * min(longest, 1.0))
    )
    if TRACE:
        print(
            f"mu {mu:.1e} reach {reach:.2f} sigma {sigma:.1e} len {length:.3f} err {error:.1e}/{goal:.1e}",
            end="",
        )
    if not (length > 1e-8 and math.isfinite(error)):
        return False
    if not scaling.move(point + length * step.du, point + length * step.dv):
        return False
    growth = 1 + length * t
    state.x = growth * state.x + length * change.x
    state.y = growth * state.y + length * change.y
    state.z, state.summed = newton.dual_point(growth * state.summed + length * change.z)
    state.tau *= growth
    state.kappa *= 1 + length * step.kappa
    return True


def _longest(newton: Newton, step: Step, limit: float) -> float:
    limit = 1 / max(1 / limit, -step.tau, -step.kappa)
    return newton.scaling.longest_step(step.dv, newton.scaling.longest_step(step.du, limit))
