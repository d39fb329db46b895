"""One step of the homogeneous self-dual method, with a primal-dual scaling.

It is the predictor-corrector of Mehrotra, "On the Implementation of a Primal-Dual Interior Point
Method" (1992), with the correctors of Gondzio, "Multiple Centrality Corrections in a Primal-Dual
Method for Linear Programming" (1996). The numbered equations are those of `directions`.
"""

from typing import Protocol

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.directions import EmbeddedSystem, HeldSystem, Scaled, State, longest_common_step
from cdcs_py.ipm.newton import Newton
from cdcs_py.prepare.decomposed import Decomposed

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
SHORTEST_STEP = 1e-8
BACKTRACKING = 0.85  # of a step that ends too far from the central path
# A step that is thereby cut to less than this share is replaced by one with at least this sigma.
JAMMED, RECENTERING = 0.5, 0.3
# Tau is held after a step of at least this length, in which neither side of the point grew by more.
FAIR_STEP, STEADY_GROWTH = 0.3, 1.05


class Stepper(Protocol):
    """What takes the steps of the embedding on `data`, and keeps the scaling."""

    data: Decomposed

    @property
    def point(self) -> Array:
        """The iterate in the scaling."""

    def start(self, x: Array, z: Array) -> bool:
        """Scale the first point; False unless it is interior."""

    def advance(self, state: State, tol: float) -> State | None:
        """The iterate after its latest one, or None if there is no step."""

    def refine_further(self) -> None:
        """The iterate is near a solution."""


class NewtonStepper:
    """Steps by a `Newton` solver, which may hand over to a more accurate one."""

    def __init__(self, newton: Newton) -> None:
        self._newton, self.data = newton, newton.data
        self._holds_tau, self._sizes = False, np.zeros(2)

    @property
    def point(self) -> Array:
        return self._newton.scaling.point

    def start(self, x: Array, z: Array) -> bool:
        return self._newton.start(x, z)

    def advance(self, state: State, tol: float) -> State | None:
        self._newton = newton = self._newton.successor()
        after, length = _advance(newton, state, tol, self._holds_tau)
        if after is not None and newton.may_hold_tau:
            sizes = np.array([newton.norm(after.x), newton.norm(after.summed)]) / after.tau
            is_steady, self._sizes = bool((sizes < STEADY_GROWTH * self._sizes).all()), sizes
            self._holds_tau = is_steady and length >= FAIR_STEP and after.kappa < after.tau
        return after

    def refine_further(self) -> None:
        self._newton.refine_further()


def _advance(newton: Newton, state: State, tol: float, held: bool) -> tuple[State | None, float]:
    """The next iterate, or None if there is no step; and the shorter of the step's lengths."""
    scaling, passes = newton.scaling, newton.passes
    # 1. Residuals, 2. factorization, and 3. the two solves of (2).
    system = (HeldSystem if held else EmbeddedSystem)(newton, state, tol)
    # 4. Predictor, and 5. centering by how far the predictor could go.
    affine = system.predictor()
    reach = longest_common_step(newton, affine, 1.0)
    sigma = (1 - reach) ** 3
    # 6. Corrector, and centrality correctors.
    correction, wanted = system.second_order_terms(affine, sigma)
    del affine  # these vectors are as long as the stack, so each goes when it has served
    change, scaled = system.centered(1 - sigma, correction, wanted)
    # 7. Step length.
    if held:
        primal, dual = _separate_lengths(newton, scaled)
        length = min(primal, dual)
    else:
        length, jammed = _step_length(newton, scaled, state)
        if jammed:  # step 6 again, without the products that led away from the central path
            sigma, still = max(sigma, RECENTERING), Scaled(0 * scaled.du, 0 * scaled.dv, 0.0, 0.0)
            change, scaled = system.corrector(1 - sigma, *system.second_order_terms(still, sigma))
            length, _ = _step_length(newton, scaled, state)
        primal = dual = length
    del system
    if not length > SHORTEST_STEP:
        return None, length
    # 8. Update of the scaling, and of the iterate by (3).
    u = passes.plus(scaling.point, scaled.du, primal, out=scaled.du)
    if not scaling.update(u, passes.plus(scaling.point, scaled.dv, dual, out=scaled.dv)):
        return None, length
    growth, kappa = 1 + length * scaled.tau, (1 + length * scaled.kappa) * state.kappa
    if held:  # kappa is put on the central path, where the embedding can take it up again
        kappa = passes.dot(scaling.point, scaling.point) / newton.data.cones.degree / state.tau
    moves = zip((state.x, state.y, state.summed), (primal, dual, dual), change)
    x, y, summed = (passes.combine(growth, *move) for move in moves)
    return State(x, y, *newton.dual_point(summed), growth * state.tau, kappa), length


def _short_of_boundary(*longest: float) -> list[float]:
    least, most = STEP_SHARES
    return [min(1.0, step * (least + (most - least) * min(*longest, 1.0))) for step in longest]


def _separate_lengths(newton: Newton, scaled: Scaled) -> list[float]:
    """Those of u and of v."""
    scaling, limit = newton.scaling, 1 / STEP_SHARES[1]
    return _short_of_boundary(
        scaling.longest_step(scaled.du, limit), scaling.longest_other_step(scaled.dv, limit)
    )


def _step_length(newton: Newton, scaled: Scaled, state: State) -> tuple[float, bool]:
    """And whether the neighbourhood of the central path has jammed the step."""
    (length,) = _short_of_boundary(longest_common_step(newton, scaled, 1 / STEP_SHARES[1]))
    if newton.data.cones.symmetric:
        return length, False
    central = _central_step(newton, scaled, length, state.tau * state.kappa)
    return central, central < JAMMED * length


def _central_step(newton: Newton, scaled: Scaled, length: float, pair: float) -> float:
    """Shorten a step until it ends near the central path. `pair` is `tau kappa`."""
    scaling, (du, dv, tau, kappa) = newton.scaling, scaled
    point, degree = scaling.point, newton.data.cones.degree + 1
    now, slope = point @ point + pair, point @ du + point @ dv + pair * (tau + kappa)
    curve = du @ dv + pair * tau * kappa
    while length > SHORTEST_STEP:
        if scaling.is_central(du, dv, length, (now + length * (slope + length * curve)) / degree):
            break
        length *= BACKTRACKING
    return length
