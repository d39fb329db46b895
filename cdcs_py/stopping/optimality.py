"""The one rule for `optimal`, for our own iterates and for solutions from anywhere."""

import math

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.stopping.estimates import OBJECTIVE_SLACK, SCALED_SLACK
from cdcs_py.stopping.residuals import Measured, Residuals


class OptimalityCheck:
    """Measures points of `prepared.user`: the three errors, and what those do not see."""

    def __init__(self, prepared: Prepared, residuals: Residuals) -> None:
        self._prepared, self.residuals = prepared, residuals

    def measure(self, iterate: Iterate, tol: float) -> Measured:
        """The guard is exact where it exceeds `tol` and the errors, and otherwise a bound."""
        measured = self.residuals.measure(iterate)
        data, (_, y, z) = self.residuals.data, measured.iterate
        slack = data.c - data.transpose @ y
        guard = self._guard(measured, slack, z, tol)
        if guard > tol and (zeroed := self._prepared.kept.forcing.zeroed).any():
            # Next to forced zeros Z may miss its equation only because the dual is not attained.
            # That says nothing against x, so the guard looks at the other rows and columns alone.
            slack, z = np.where(zeroed, 0.0, slack), np.where(zeroed[data.index], 0.0, z)
            z = self.residuals.in_dual_cones(data.fitted(z, slack))
            guard = min(guard, self._guard(measured, slack, z, tol))
        return measured._replace(guard=guard)

    def _guard(self, measured: Measured, slack: Array, z: Array, tol: float) -> float:
        """The errors in the problem's own equilibration, and a bound on the objective's error.

        They are relative to the size of the point too, since that equilibration may be poor.
        """
        prepared, (x, y, _) = self._prepared, measured.iterate
        data, units = prepared.user, prepared.own_units
        values, summed = data.A @ x, data.summed(z)
        b = np.clip(values, data.enforced.lower, data.enforced.upper)
        misses = data.misses(y, values)
        dual_residual = slack - summed
        norms = data.scaled_row_norms(units.x)
        norms[(norms == 0) | prepared.kept.noise] = np.inf

        size = 1 + norm(b / norms) + norm(x / units.x)
        outside = measured.outside / units.x.min()
        if outside > SCALED_SLACK * max(tol, measured.merit) * size:
            outside = self.residuals.distance((x / units.x)[data.index])
        # A square of little weight is judged by the error of its multiplier.
        scaled = misses / (norms + data.softness * units.objective / norms)
        primal = math.hypot(norm(scaled), outside) / size
        cost = units.objective + norm(data.c * units.x) + norm(summed * units.x)
        dual = norm(dual_residual * units.x) / cost

        p, d = measured.objective, measured.dual_objective
        effect = max(abs(float(x @ dual_residual)), abs(float(y @ misses)), abs(p - d))
        effect /= min(units.objective, 1.0) + abs(p) + abs(d)
        return max(max(primal, dual) / SCALED_SLACK, effect / OBJECTIVE_SLACK)
