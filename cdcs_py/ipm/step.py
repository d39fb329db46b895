"""One step of the homogeneous self-dual method, with a primal-dual scaling.

It is the predictor-corrector of Mehrotra, "On the Implementation of a Primal-Dual Interior Point
Method" (1992), with the correctors of Gondzio, "Multiple Centrality Corrections in a Primal-Dual
Method for Linear Programming" (1996). The numbered equations are those of `directions`.
"""

from typing import Protocol

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.directions import (
    STEP_SHARES,
    EmbeddedSystem,
    HeldSystem,
    Move,
    NewtonSystem,
    Scaled,
    State,
    longest_common_step,
)
from cdcs_py.ipm.newton import Newton
from cdcs_py.prepare.decomposed import Decomposed

SHORTEST_STEP = 1e-8  # a shorter one changes no digit that a tolerance looks at
BACKTRACKING = 0.85  # of a step that ends too far from the central path; a trial is cheap
# A step that is thereby cut to less than this share is replaced by one with at least this sigma.
# Otherwise the next steps would start at the edge of the neighbourhood, and be as short.
JAMMED, RECENTERING = 0.5, 0.3
# Tau is held after a step in which neither side of the point grew by more than this. Faster growth
# is the way to a ray or to a distant solution, where tau must fall.
STEADY_GROWTH = 1.05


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
        after = _advance(newton, state, tol, HeldSystem if self._holds_tau else EmbeddedSystem)
        if after is not None and newton.may_hold_tau:
            sizes = np.array([newton.norm(after.x), newton.norm(after.summed)]) / after.tau
            is_steady = bool((sizes < STEADY_GROWTH * self._sizes).all())
            self._sizes = sizes
            self._holds_tau = is_steady and after.kappa < after.tau
        return after

    def refine_further(self) -> None:
        self._newton.refine_further()


def _advance(newton: Newton, state: State, tol: float, way: type[NewtonSystem]) -> State | None:
    """The next iterate, or None if there is no step."""
    scaling, passes = newton.scaling, newton.passes
    # 1. Residuals, 2. factorization, and 3. the two solves of (2).
    system = way(newton, state, tol)
    # 4. Predictor, and 5. centering by how far the predictor could go.
    affine = system.predictor()
    sigma = (1 - longest_common_step(newton, affine, 1.0)) ** 3
    # 6. Corrector, and centrality correctors.
    correction, wanted = system.second_order_terms(affine, sigma)
    del affine  # these vectors are as long as the stack, so each goes when it has served
    # 7. Step lengths.
    change, scaled, primal, dual = _step(system, newton, sigma, correction, wanted)
    del system
    if not (length := min(primal, dual)) > SHORTEST_STEP:
        return None
    # 8. Update of the scaling, and of the iterate by (3).
    u = passes.plus(scaling.point, scaled.du, primal, out=scaled.du)
    v = passes.plus(scaling.point, scaled.dv, dual, out=scaled.dv)
    if not scaling.update(u, v):
        return None
    growth = 1 + length * scaled.tau
    kappa = (1 + length * scaled.kappa) * state.kappa
    if way is HeldSystem:  # on the central path, where the embedding can take it up again
        kappa = passes.dot(scaling.point, scaling.point) / newton.data.cones.degree / state.tau
    moves = zip((state.x, state.y, state.summed), (primal, dual, dual), change)
    x, y, summed = (passes.combine(growth, *move) for move in moves)
    return State(x, y, *newton.dual_point(summed), growth * state.tau, kappa)


def _step(
    system: NewtonSystem, newton: Newton, sigma: float, correction: Array, wanted: float
) -> Move:
    """Cones that are not symmetric also keep it near the central path."""
    step = _shortened(system.centered(1 - sigma, correction, wanted))
    if newton.data.cones.symmetric:
        return step
    length = _central_length(newton, step, system.pair)
    if length < JAMMED * step.length:  # step 6 again, without the products that led astray
        sigma = max(sigma, RECENTERING)
        still = Scaled(0 * step.scaled.du, 0 * step.scaled.dv, 0.0, 0.0)
        step = _shortened(system.corrector(1 - sigma, *system.second_order_terms(still, sigma)))
        length = _central_length(newton, step, system.pair)
    return step._replace(primal=length, dual=length)


def step_share(*longest: float) -> float:
    """How much of the way to the boundary is taken, given how far away that is."""
    least, most = STEP_SHARES
    return least + (most - least) * min(*longest, 1.0)


def _shortened(step: Move) -> Move:
    """It stops short of the boundary."""
    share = step_share(step.length)
    return step._replace(primal=min(1.0, share * step.primal), dual=min(1.0, share * step.dual))


def _central_length(newton: Newton, step: Move, pair: float) -> float:
    """Shorten a step until it ends near the central path. `pair` is `tau kappa`."""
    scaling = newton.scaling
    du, dv, tau, kappa = step.scaled
    length = step.length
    point = scaling.point
    degree = newton.data.cones.degree + 1
    now, slope = point @ point + pair, point @ du + point @ dv + pair * (tau + kappa)
    curve = du @ dv + pair * tau * kappa
    while length > SHORTEST_STEP:
        if scaling.is_central(du, dv, length, (now + length * (slope + length * curve)) / degree):
            break
        length *= BACKTRACKING
    return length
