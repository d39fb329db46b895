"""Cheap estimates of the errors of an engine's iterate, for every iteration."""

import math
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rates import SCATTERED_SECONDS, STREAM_SECONDS
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.equilibration import Units
from cdcs_py.result import Errors
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import address
from cdcs_py.runtime.threads import Workers

# The user's errors do not see a row or an objective that was scaled by 1e-6, so the errors on the
# equilibrated data must come within this multiple of `tol` as well.
SCALED_SLACK = 10.0
# Nor do they bound the objective's error: the residuals times `x` and `y` do, to first order.
OBJECTIVE_SLACK = 5.0

Columns = tuple[Array, ...]  # of one length


class Sums(NamedTuple):
    """Sums over the entries and rows of an iterate; those of the parts of a problem add up."""

    objective: float
    dual_objective: float
    dual_effect: float  # x . (dual residual)
    primal_effect: float  # y . (row residual)
    # Squares, each on the scaled data and then in the user's units.
    dual: float
    user_dual: float
    rows: float
    user_rows: float
    bounds: float
    user_bounds: float
    user_pull: float  # about that of the squares' gradient
    cones: float  # an upper bound on the distance to the cones
    user_cones: float


class Estimate(NamedTuple):
    """What an engine knows of its iterate without eigenvalues."""

    objective: float  # in the user's units, as a minimization without the offset
    dual_objective: float
    errors: Errors  # in the user's units
    scaled: Errors
    objective_error: float  # relative; see OBJECTIVE_SLACK

    @property
    def guard(self) -> float:
        """What has to reach `tol` beside the user's errors."""
        return max(max(self.scaled) / SCALED_SLACK, self.objective_error / OBJECTIVE_SLACK)

    @property
    def merit(self) -> float:
        if not math.isfinite(sum(self.errors) + sum(self.scaled)):
            return math.inf
        return max(*self.errors, self.guard)


class Estimator:
    """Estimates the errors of iterates of `scaled`, whose numbers are in `units`."""

    def __init__(self, scaled: Decomposed, units: Units) -> None:
        self.data, self.units = scaled, units
        self._cost = norm(scaled.c)
        self._user_cost = units.objective * norm(scaled.c / units.x)
        pulls = scaled.softness  # by row, the squared norm of its part of the gradient
        if len(scaled.squared):
            pulls = scaled.scaled_row_norms(1 / units.x) ** 2
        self.by_row: Columns = scaled.lower, scaled.upper, scaled.softness, units.rows, pulls

    def in_order(self, rows: Array) -> "Estimator":
        """One whose `sums` take the rows in this order."""
        other = copy(self)
        other.by_row = tuple(column[rows] for column in self.by_row)
        return other

    def on(self, c: Array, units: Array) -> "Estimator":
        """One whose `sums` take x in other coordinates, which have these costs and units."""
        part = copy(self)
        part.data = replace(self.data, c=c)
        part.units = replace(self.units, x=units)
        return part

    def sums(
        self,
        x: Array,
        y: Array,
        values: Array,
        dual_residual: Array,
        cones: tuple[float, float],
        workers: Workers | None = None,
    ) -> Sums:
        """`values` is A x, `y` is admissible, and `cones` are the last two fields."""
        rows, entries = (y, values, *self.by_row), (x, self.data.c, dual_residual, self.units.x)
        seconds = len(y) * SCATTERED_SECONDS + len(x) * STREAM_SECONDS
        if workers and (parts := workers.shares(seconds)) > 1:
            shares = workers.map(lambda k: _sums(rows, entries, k, parts), range(parts))
            sums = np.sum(shares, axis=0).tolist()
        else:
            sums = _sums(rows, entries, 0, 1)
        objective, dual_effect, dual, user_dual, penalty, bound, primal_effect, *by_row = sums
        squares = dual, user_dual * self.units.objective**2, *by_row, *cones
        return Sums._make((objective + penalty, bound, dual_effect, primal_effect, *squares))

    def of_interior(self, x: Array, y: Array, summed: Array) -> Estimate:
        """The estimate for a point inside the cones, given H' z."""
        data = self.data
        rows = data.A.indptr, data.A.indices, data.A.data
        values, dual_residual = np.empty(len(y)), data.c - summed
        _both_products(*rows, x, y, values, dual_residual)
        return self.estimate(self.sums(x, y, values, dual_residual, (0.0, 0.0)))

    def of_shifted(
        self, objective: float, y: Array, values: Array, x: Array, shifts: Array, units: Array
    ) -> Estimate:
        """The estimate for an X in the cones whose dual residual is the diagonal `shifts`.

        That and X's diagonal `x` are in the user's terms, and `units` are those of `x`.
        """
        worth = self.units.objective
        penalty, bound, effect, *by_row = _row_sums(y, values, *self.by_row)
        objective += penalty
        squares = norm(shifts * units / worth) ** 2, norm(shifts) ** 2, *by_row, 0.0, 0.0
        return self.estimate(Sums._make((objective, bound, x @ shifts / worth, effect, *squares)))

    def estimate(self, sums: Sums) -> Estimate:
        p, d, worth = sums.objective, sums.dual_objective, self.units.objective
        squares = sums.user_rows + sums.user_cones, sums.user_bounds, sums.user_dual
        rows, b, slack = map(math.sqrt, squares)
        objectives = worth * p + self.units.offset, worth * d + self.units.offset
        cost = max(self._user_cost, worth * math.sqrt(sums.user_pull))
        user = Errors.of(rows, b, slack, cost, *objectives)
        rows, b, slack = map(math.sqrt, (sums.rows + sums.cones, sums.bounds, sums.dual))
        scaled = Errors.of(rows, b, slack, self._cost, p, d)
        size = min(1 / worth, 1.0) + abs(p) + abs(d)
        effect = max(abs(sums.dual_effect), abs(sums.primal_effect), abs(p - d)) / size
        return Estimate(*objectives, user, scaled, effect)


@fast_kernel
def _both_products(
    starts: Array, columns: Array, A: Array, x: Array, y: Array, values: Array, residual: Array
) -> None:
    """`values = A x` and `residual -= A' y`, in one pass."""
    for i in range(len(y)):
        total = 0.0
        for e in range(starts[i], starts[i + 1]):
            column, entry = address(columns)[e], address(A)[e]
            total += entry * address(x)[column]
            address(residual)[column] -= entry * y[i]
        values[i] = total


def _sums(rows: Columns, entries: Columns, part: int, parts: int) -> tuple[float, ...]:
    """Over one of so many parts of both."""
    if parts > 1:
        rows, entries = (
            tuple(a[len(a) * part // parts : len(a) * (part + 1) // parts] for a in columns)
            for columns in (rows, entries)
        )
    return _entry_sums(*entries) + _row_sums(*rows)


@fast_kernel
def _entry_sums(x: Array, c: Array, residual: Array, units: Array) -> tuple[float, ...]:
    objective = effect = dual = user_dual = 0.0
    for e in range(len(x)):
        objective += c[e] * x[e]
        effect += residual[e] * x[e]
        dual += residual[e] * residual[e]
        user = residual[e] / units[e]
        user_dual += user * user
    return objective, effect, dual, user_dual


@fast_kernel
def _row_sums(
    y: Array, values: Array, lower: Array, upper: Array, softness: Array, units: Array, pulls: Array
) -> tuple[float, ...]:
    """The squares' part of the objective, and then the fields of `Sums` that go by row."""
    penalty = bound = effect = rows = user_rows = bounds = user_bounds = pull = 0.0
    for i in range(len(y)):
        b = min(max(values[i], lower[i]), upper[i])
        miss, square = values[i] - b, units[i] * units[i]
        bound += y[i] * (lower[i] if y[i] > 0 else upper[i] if y[i] < 0 else 0.0)
        if softness[i] > 0:
            penalty += 0.5 * miss * miss / softness[i]
            bound -= 0.5 * softness[i] * y[i] * y[i]
            miss += softness[i] * y[i]
            effect += y[i] * miss
            rows += (miss / (1 + softness[i])) ** 2
            bounds += values[i] * values[i]
            user_bounds += values[i] * values[i] * square
            pull += y[i] * y[i] * pulls[i]
            continue
        effect += y[i] * miss
        rows += miss * miss
        user_rows += miss * miss * square
        bounds += b * b
        user_bounds += b * b * square
    return penalty, bound, effect, rows, user_rows, bounds, user_bounds, pull
