"""From the relaxation's point to one that obeys the AC equations.

Mehrotra's predictor-corrector method on the unrelaxed problem, in rectangular coordinates. It
starts at the relaxation's voltages, dispatch and prices. It is local and proves nothing:
`Model.violation` checks its point, and the lower bound shows how far from optimal that can be.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.prices import PointMultipliers
from cdcs_py.models.power.program import Linearization, Program

MOST_STEPS = 120  # far more than an exact relaxation needs, since one with a gap starts far away
# With prices scaled to 1, the first barrier is the start's violation, within this range. A small
# one stays by a good start; a large one lets a poor start change which limits bind.
FIRST_BARRIER = 1e-4, 1.0
LEAST_SCALE = 1e-3  # of the largest cost; where free power is left over, the prices are only noise
CENTERING = 0.01, 0.5  # the range of sigma; without it PGLib's 2868_rte api ends with no prices
TO_BOUNDARY = 0.9995  # the share of the way to a limit that a step may go, so that slacks stay > 0
# Each limit gives way by this multiple of its multiplier's change, as in the proximal method of
# multipliers. That moves no solution, and keeps a binding limit from swamping the Newton matrix.
SOFTNESS = 3e-7
# The largest residual, and the complementarity over the cost, at which the method ends: a
# hundredth of what `FEASIBLE` and `CERTIFYING_GAP` allow. Rounding can keep a residual higher,
# so it settles for a fair one once it has seen so many.
FEASIBILITY, GAP = 1e-8, 1e-7
FAIR, PATIENCE = 5e-7, 3
# The largest gradient of the Lagrangian at which the multipliers count as prices. Undamped steps
# end far below it. Damped ones can end at ten times as much, with some prices off by a fifth.
STATIONARY = 1e-4

# The ranges of the two shifts of the voltages' diagonal, which grow by this factor. Curvature that
# needs more comes from a few stiff lines, and a shift against it would freeze the rest of the grid.
CONVEXIFYING, DAMPING, GROWTH = (0.1, 100.0), (0.01, 1e6), 10
# Within this multiple of GAP the cost has settled. A step that leaves this share of the residual
# then only wanders along a flat valley.
SETTLED, WANDERING = 1000, 0.5


class _PrimalDual(NamedTuple):
    """An iterate or a step. Equalities come first among the limits, and have no slack."""

    z: Array
    slack: Array
    weights: Array  # the limits' multipliers


class OperatingPoint(NamedTuple):
    """An operating point, with real voltages at the first reference of each island."""

    voltage: Array
    u: Array
    # They are None unless it is stationary.
    multipliers: Callable[[], PointMultipliers | None] = lambda: None


def newton_points(
    model: Model, voltage: Array, u: Array, prices: Array
) -> Iterator[OperatingPoint]:
    """The point after each step."""
    least = LEAST_SCALE * abs(model.costs.linear).max(initial=0.0)
    scale = max(np.mean(abs(prices[: len(voltage)])), least) or 1.0
    # About a reference at the end of a weak line, the whole grid would swing.
    voltage = _turned(voltage, model.network.hubs)
    program = Program(model, scale, voltage)
    z = program.start(voltage, u, prices / scale)
    fixed = program.equalities
    at = program.linearize(z)
    barrier = np.clip(model.violation(voltage, u), *FIRST_BARRIER)
    slack = np.maximum(-at.limits[fixed:], np.sqrt(barrier))
    point = _PrimalDual(z, slack, np.append(np.zeros(fixed), barrier / slack))
    enough = GAP * (1 + abs(model.value(voltage, u)) / scale)
    fair = 0
    shifts = _Shifts()
    for _ in range(MOST_STEPS):
        system = _Linearized(program, point, at)
        if system.infeasibility < FAIR and system.gap < enough:
            fair += 1
            if system.infeasibility < FEASIBILITY or fair == PATIENCE:
                return
        tried = shifts.to_try(system.infeasibility, system.gap < SETTLED * enough)
        step = system.predictor_corrector(enough / 10, tried)
        if not np.isfinite(step.z).all():
            return
        point = system.moved(step)
        at = program.linearize(point.z)
        voltage, u = program.point(point.z)
        multipliers = partial(_multipliers, program, point, at, scale, enough)
        yield OperatingPoint(_turned(voltage, model.network.references), u, multipliers)


def _multipliers(
    program: Program, point: _PrimalDual, at: Linearization, scale: float, enough: float
) -> PointMultipliers | None:
    """Those of an iterate, if they meet the optimality conditions. Idle limits get zero."""
    (z, slack, weights), fixed = point, program.equalities
    gradient = np.delete(program.gradient(z, at, weights)[0], program.prices)
    if not (abs(gradient).max() < STATIONARY and slack @ weights[fixed:] < enough):
        return None
    binding = np.append(weights[:fixed], np.where(slack > weights[fixed:], 0.0, weights[fixed:]))
    return PointMultipliers(scale * z[program.prices], *program.line_terms(scale * binding))


def _turned(voltage: Array, anchors: Array) -> Array:
    """Each island as a whole, so that the voltage of its anchor is real."""
    return voltage * np.exp(-1j * np.angle(voltage[anchors]))


class _Shifts:
    """The inertia correction of Wächter and Biegler, "On the Implementation of an Interior-Point
    Filter Line-Search Algorithm for Large-Scale Nonlinear Programming" (2006), and damping.

    Damping only grows, so the last steps go to the nearest feasible point.
    """

    _damping, _last, _infeasibility = 0.0, 0.0, np.inf

    def to_try(self, infeasibility: float, is_settled: bool) -> Iterator[float]:
        if is_settled and infeasibility > WANDERING * self._infeasibility:
            self._damping = np.clip(GROWTH * self._damping, *DAMPING)
        self._infeasibility = infeasibility
        yield (shift := self._damping)
        while shift < CONVEXIFYING[1]:
            self._last = shift = np.clip(max(self._last / 3, GROWTH * shift), *CONVEXIFYING)
            yield shift


class _Linearized:
    """The Newton equations at one point."""

    def __init__(self, program: Program, point: _PrimalDual, at: Linearization) -> None:
        self._program, self._point, self._at = program, point, at
        self._ranged = ranged = slice(program.equalities, None)
        self._misses = at.limits.copy()
        self._misses[ranged] += point.slack
        self.infeasibility = max(abs(at.balances).max(), abs(self._misses).max())
        self.gap = float(point.slack @ point.weights[ranged])
        self._stiffness = np.full(len(at.limits), 1 / SOFTNESS)
        self._stiffness[ranged] = 1 / (SOFTNESS + point.slack / point.weights[ranged])

    def predictor_corrector(self, least_gap: float, shifts: Iterator[float]) -> _PrimalDual:
        """With the first of `shifts` that leads to a minimum.

        The predictor's products are left out if they would halve the step.
        """
        program, (z, _, weights) = self._program, self._point
        self._gradient, values = program.assemble(z, self._at, weights, self._stiffness)
        program.factor(values, shifts)
        affine = self._direction(0.0)
        ranged = self._ranged
        reach = min(self._lengths(affine))
        end = self.moved(affine)
        left = end.slack @ end.weights[ranged] / self.gap if self.gap else 0.0
        target = max(np.clip(left**2, *CENTERING) * self.gap, least_gap) / max(len(end.slack), 1)
        step = self._direction(target - reach * affine.slack * affine.weights[ranged])
        return step if min(self._lengths(step)) >= reach / 2 else self._direction(target)

    def moved(self, step: _PrimalDual) -> _PrimalDual:
        z, slack, weights = self._point
        primal, dual = self._lengths(step)
        lengths = np.full(len(z), primal)
        lengths[self._program.prices] = dual
        return _PrimalDual(
            z + lengths * step.z, slack + primal * step.slack, weights + dual * step.weights
        )

    def _direction(self, target: Array | float) -> _PrimalDual:
        """To where each slack times its multiplier is `target`."""
        program, (_, slack, weights), ranged = self._program, self._point, self._ranged
        excess = self._misses.copy()
        wanted = target / weights[ranged] - slack
        excess[ranged] += wanted
        step = -program.ldl.solve(self._gradient + (self._stiffness * excess) @ self._at.jacobian)
        change = self._stiffness * (excess + self._at.jacobian @ step)
        return _PrimalDual(step, wanted - slack * change[ranged] / weights[ranged], change)

    def _lengths(self, step: _PrimalDual) -> tuple[float, float]:
        """The primal one and the dual one."""
        point, ranged = self._point, self._ranged
        falls = -step.slack / point.slack, -step.weights[ranged] / point.weights[ranged]
        primal, dual = (TO_BOUNDARY / fall.max(initial=TO_BOUNDARY) for fall in falls)
        return primal, dual
