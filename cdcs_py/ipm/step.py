"""One step of the homogeneous self-dual method, with a primal-dual scaling.

It is the predictor-corrector of Mehrotra, "On the Implementation of a Primal-Dual Interior Point
Method" (1992), with the correctors of Gondzio, "Multiple Centrality Corrections in a Primal-Dual
Method for Linear Programming" (1996). The numbered equations are those of `directions`.
"""

from typing import Protocol

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.directions import EmbeddedSystem, HeldSystem, Scaled, State, longest_common_step
from cdcs_py.ipm.newton import Direction, Newton
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.settings import FINEST_TOL

STEP_SHARES = 0.9, 0.99  # of the way to the boundary, after a short and after a full step
SHORTEST_STEP = FINEST_TOL  # a shorter one changes no digit that a tolerance looks at
BACKTRACKING = 0.85  # of a step that ends too far from the central path
# A step that is thereby cut to less than this share is replaced by one with at least this sigma.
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
        after = _advance(newton, state, tol, _HoldingTau if self._holds_tau else _MovingTau)
        if after is not None and newton.may_hold_tau:
            sizes = np.array([newton.norm(after.x), newton.norm(after.summed)]) / after.tau
            is_steady = bool((sizes < STEADY_GROWTH * self._sizes).all())
            self._sizes = sizes
            self._holds_tau = is_steady and after.kappa < after.tau
        return after

    def refine_further(self) -> None:
        self._newton.refine_further()


def _advance(
    newton: Newton, state: State, tol: float, way: type["_MovingTau | _HoldingTau"]
) -> State | None:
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
    change, scaled, primal, dual = system.step(sigma, correction, wanted)
    del system
    if not (length := min(primal, dual)) > SHORTEST_STEP:
        return None
    # 8. Update of the scaling, and of the iterate by (3).
    u = passes.plus(scaling.point, scaled.du, primal, out=scaled.du)
    v = passes.plus(scaling.point, scaled.dv, dual, out=scaled.dv)
    if not scaling.update(u, v):
        return None
    growth = 1 + length * scaled.tau
    kappa = way.kappa(newton, state, length * scaled.kappa)
    moves = zip((state.x, state.y, state.summed), (primal, dual, dual), change)
    x, y, summed = (passes.combine(growth, *move) for move in moves)
    return State(x, y, *newton.dual_point(summed), growth * state.tau, kappa)


Step = tuple[Direction, Scaled, float, float]  # with its primal and its dual length


class _MovingTau(EmbeddedSystem):
    """A step that moves tau has one length."""

    def step(self, sigma: float, correction: Array, wanted: float) -> Step:
        change, scaled = self.centered(1 - sigma, correction, wanted)
        length, is_jammed = _step_length(self._newton, scaled, self._pair)
        if is_jammed:  # step 6 again, without the products that led away from the central path
            sigma = max(sigma, RECENTERING)
            still = Scaled(0 * scaled.du, 0 * scaled.dv, 0.0, 0.0)
            change, scaled = self.corrector(1 - sigma, *self.second_order_terms(still, sigma))
            length, _ = _step_length(self._newton, scaled, self._pair)
        return change, scaled, length, length

    @staticmethod
    def kappa(newton: Newton, state: State, change: float) -> float:
        return (1 + change) * state.kappa


class _HoldingTau(HeldSystem):
    """With tau held, x and (y, z) have their own lengths."""

    def step(self, sigma: float, correction: Array, wanted: float) -> Step:
        change, scaled = self.centered(1 - sigma, correction, wanted)
        scaling = self._newton.scaling
        limit = 1 / STEP_SHARES[1]
        primal = scaling.longest_step(scaled.du, limit)
        dual = scaling.longest_other_step(scaled.dv, limit)
        share = step_share(primal, dual)
        return change, scaled, min(1.0, share * primal), min(1.0, share * dual)

    @staticmethod
    def kappa(newton: Newton, state: State, change: float) -> float:
        """On the central path, where the embedding can take it up again."""
        point = newton.scaling.point
        return newton.passes.dot(point, point) / newton.data.cones.degree / state.tau


def step_share(*longest: float) -> float:
    """How much of the way to the boundary is taken, given how far away that is."""
    least, most = STEP_SHARES
    return least + (most - least) * min(*longest, 1.0)


def _step_length(newton: Newton, scaled: Scaled, pair: float) -> tuple[float, bool]:
    """And whether the neighbourhood of the central path has jammed the step."""
    longest = longest_common_step(newton, scaled, 1 / STEP_SHARES[1])
    length = min(1.0, longest * step_share(longest))
    if newton.data.cones.symmetric:
        return length, False
    central = _central_step(newton, scaled, length, pair)
    return central, central < JAMMED * length


def _central_step(newton: Newton, scaled: Scaled, length: float, pair: float) -> float:
    """Shorten a step until it ends near the central path. `pair` is `tau kappa`."""
    scaling, (du, dv, tau, kappa) = newton.scaling, scaled
    point = scaling.point
    degree = newton.data.cones.degree + 1
    now, slope = point @ point + pair, point @ du + point @ dv + pair * (tau + kappa)
    curve = du @ dv + pair * tau * kappa
    while length > SHORTEST_STEP:
        if scaling.is_central(du, dv, length, (now + length * (slope + length * curve)) / degree):
            break
        length *= BACKTRACKING
    return length
