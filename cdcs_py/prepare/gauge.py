"""Cheap estimates of the errors of an engine's iterate, for every iteration."""

import math
from typing import NamedTuple

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.errors import norm, relative_gap
from cdcs_py.prepare.scaling import Units
from cdcs_py.result import Errors

# The user's errors do not see a row or an objective that was scaled by 1e-6, so the errors on the
# equilibrated data must come within this multiple of `tol` as well.
SCALED_SLACK = 10.0
# Nor do they bound the objective's error: the residuals, priced by `x` and `y`, do to first order.
PRICED_SLACK = 5.0


class Sums(NamedTuple):
    """Sums over the entries and rows of an iterate; those of the parts of a problem add up."""

    objective: float
    dual_objective: float
    priced_dual: float  # x . (dual residual)
    priced_primal: float  # y . (row residual)
    # Squares, each on the scaled data and then in the user's units.
    dual: float
    user_dual: float
    rows: float
    user_rows: float
    bounds: float
    user_bounds: float
    cones: float  # an upper bound on the distance to the cones
    user_cones: float


class Estimate(NamedTuple):
    objective: float  # in the user's units, as a minimization without the offset
    dual_objective: float
    errors: Errors  # in the user's units
    scaled: Errors
    priced: float

    @property
    def guard(self) -> float:
        """What has to reach `tol` beside the user's errors."""
        return max(max(self.scaled) / SCALED_SLACK, self.priced / PRICED_SLACK)

    @property
    def merit(self) -> float:
        if not math.isfinite(sum(self.errors) + sum(self.scaled)):
            return math.inf
        return max(*self.errors, self.guard)


class Gauge:
    def __init__(self, scaled: Decomposed, units: Units) -> None:
        self.data, self.units = scaled, units
        self._cost = 1 + norm(scaled.c)
        self._user_cost = 1 + units.objective * norm(scaled.c / units.x)

    def sums(
        self, x: Array, y: Array, values: Array, dual_residual: Array, cones: tuple[float, float]
    ) -> Sums:
        """`values` is A x, `y` is admissible, and `cones` are the last two fields."""
        data, units = self.data, self.units
        objective, priced_dual, dual, user_dual = _entry_sums(x, data.c, dual_residual, units.x)
        bound, priced_primal, *by_row = _row_sums(y, values, data.lower, data.upper, units.rows)
        squares = dual, user_dual * units.objective**2, *by_row, *cones
        return Sums._make((objective, bound, priced_dual, priced_primal, *squares))

    def of_interior(self, x: Array, y: Array, summed: Array) -> Estimate:
        """The estimate for a point inside the cones, given H' z."""
        data = self.data
        dual_residual = data.c - data.transpose @ y - summed
        return self.estimate(self.sums(x, y, data.A @ x, dual_residual, (0.0, 0.0)))

    def estimate(self, sums: Sums) -> Estimate:
        p, d, worth = sums.objective, sums.dual_objective, self.units.objective
        user = Errors(
            math.sqrt(sums.user_rows + sums.user_cones) / (1 + math.sqrt(sums.user_bounds)),
            math.sqrt(sums.user_dual) / self._user_cost,
            relative_gap(worth * p, worth * d),
        )
        scaled = Errors(
            math.sqrt(sums.rows + sums.cones) / (1 + math.sqrt(sums.bounds)),
            math.sqrt(sums.dual) / self._cost,
            relative_gap(p, d),
        )
        size = min(1 / worth, 1.0) + abs(p) + abs(d)
        priced = max(abs(sums.priced_dual), abs(sums.priced_primal), abs(p - d)) / size
        return Estimate(worth * p, worth * d, user, scaled, priced)


@fast_kernel
def _entry_sums(x: Array, c: Array, residual: Array, units: Array) -> tuple[float, ...]:
    objective = priced = dual = user_dual = 0.0
    for e in range(len(x)):
        objective += c[e] * x[e]
        priced += residual[e] * x[e]
        dual += residual[e] * residual[e]
        user = residual[e] / units[e]
        user_dual += user * user
    return objective, priced, dual, user_dual


@fast_kernel
def _row_sums(
    y: Array, values: Array, lower: Array, upper: Array, units: Array
) -> tuple[float, ...]:
    bound = priced = rows = user_rows = bounds = user_bounds = 0.0
    for i in range(len(y)):
        b = min(max(values[i], lower[i]), upper[i])
        miss, square = values[i] - b, units[i] * units[i]
        bound += y[i] * (lower[i] if y[i] > 0 else upper[i] if y[i] < 0 else 0.0)
        priced += y[i] * miss
        rows += miss * miss
        user_rows += miss * miss * square
        bounds += b * b
        user_bounds += b * b * square
    return bound, priced, rows, user_rows, bounds, user_bounds
