"""The path from an infeasible start. It proves no infeasibility: that is left to the embedding."""

import math
from collections.abc import Callable

import numpy as np

from cdcs_py.base.arrays import norm
from cdcs_py.ipm.hkm.step import PathFollower
from cdcs_py.ipm.hkm.support import Support
from cdcs_py.ipm.stall import GAIN, NEAR
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import identity, mixtures
from cdcs_py.kernels.passes import Passes
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimate, Estimator

# The embedding gains from an iterate with errors below this, and otherwise starts afresh.
HANDOVER = 1e-2
# The method is fastest from a start that is larger than the solution. It is this many times the
# size that the data suggest.
MARGIN = 10.0


class InfeasibleStart:
    """A `Path`. Its errors come from the vectors on the support alone."""

    def __init__(
        self, standard: Standard, estimator: Estimator, workers: Workers, warm: Iterate | None
    ) -> None:
        support = Support(standard.data)
        self._standard = standard
        self._follower = follower = PathFollower(support, workers)
        self._passes = Passes(workers)
        self._slacks = np.flatnonzero(support.entries >= len(standard.source.c))
        units = support.units(estimator.units.x)
        self._estimator = estimator.on(np.delete(support.c, self._slacks), units)
        self._least_merit = math.inf
        self._best: Callable[[], Iterate] | None = None
        self._goes_on = bool(standard.data.cones.degree) and (
            any(follower.start(*mixed) for mixed in mixtures(standard, warm))
            or follower.start(*_large_start(standard.data))
        )

    def reached(self) -> Iterate | None:
        """Its best iterate of `standard.data`, if that is near a solution."""
        return self._best() if self._best and self._least_merit < HANDOVER else None

    def advance(self, tol: float) -> bool:
        return self._goes_on and self._follower.advance(tol)

    def look(self) -> tuple[Estimate, Callable[[], Iterate]]:
        standard, estimate, iterate = self._standard, self._estimate(), self._follower.snapshot()
        # An idle step ends near the boundary, where the embedding's first step would be short.
        if estimate.merit < GAIN * self._least_merit:
            self._best = iterate
        self._least_merit = min(self._least_merit, estimate.merit)
        self._goes_on = not self._diverges(estimate)
        return estimate, lambda: standard.restrict(iterate())

    def remaining(self, estimate: Estimate) -> float:
        return float(self._follower.x @ self._follower.z)

    def lead(self, estimate: Estimate) -> float:
        return 1.0

    def ray(self) -> None:
        return None

    def has_left_for_good(self) -> bool:
        return False

    def refine_further(self) -> None:
        """Its refinement is the same throughout."""

    def _estimate(self) -> Estimate:
        standard, follower = self._standard, self._follower
        x, y, dual = follower.x, follower.y, follower.dual_residual
        values = standard.data.lower - follower.primal_residual
        if len(self._slacks):
            change = standard.priced(y, follower.z) - y
            dual = self._passes.subtract_product(dual.copy(), follower.support.transpose, change)
            dual = np.delete(dual, self._slacks)
            y = standard.multipliers(y, follower.z)
            values = standard.values(values, x)
            x = np.delete(x, self._slacks)
        return self._estimator.estimate(self._estimator.sums(x, y, values, dual, (0.0, 0.0)))

    def _diverges(self, estimate: Estimate) -> bool:
        """Whether an objective dwarfs all else while the other side stays infeasible."""
        follower, (primal, dual, _) = self._follower, estimate.scaled
        p, d = follower.support.c @ follower.x, self._standard.data.lower @ follower.y
        if primal > NEAR and NEAR * d > 1 + abs(p) + norm(follower.dual_residual):
            return True
        return bool(dual > NEAR and -NEAR * p > 1 + abs(d) + norm(follower.primal_residual))


def _large_start(data: Decomposed) -> Iterate:
    x, y, z = identity(data)
    root = math.sqrt(data.cones.semidefinite.orders.max(initial=1))
    primal = root * (1 + abs(data.lower).max(initial=0.0)) / 2
    dual = max(root, norm(data.c))
    return Iterate(MARGIN * primal * x, y, MARGIN * dual * z)
