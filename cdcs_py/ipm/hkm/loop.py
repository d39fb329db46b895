"""The loop of the infeasible-start method. Whatever it does not settle is left to the embedding."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from cdcs_py.base.arrays import norm
from cdcs_py.ipm.hkm.step import PathFollower
from cdcs_py.ipm.stall import NEAR
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import identity, mixtures
from cdcs_py.kernels.passes import Passes
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.stopping.cliques import CliqueMonitor
from cdcs_py.stopping.estimates import Estimate

# Iterations without progress that make a stall, near the end and before; and the most in all.
PATIENCE, EARLY_PATIENCE, MOST_ITERATIONS = 3, 10, 120
# The embedding goes on from an iterate with errors below this, and otherwise starts afresh.
HANDOVER = 1e-2
# An objective this many times the other, and the residuals, suggests that there is no solution.
DIVERGING = 1e4
# The method is fastest from a start that is larger than the solution. It is this many times the
# size that the data suggest.
MARGIN = 10.0


def run(
    standard: Standard, path: PathFollower, monitor: CliqueMonitor, warm: Iterate | None
) -> Iterate | None:
    """Iterate until `monitor` stops, or until the method makes no more progress.

    In that case, return its best iterate of `standard.data` if that is near a solution.
    """
    if not standard.data.cones.degree:
        return None
    is_warm = any(path.start(*mixed) for mixed in mixtures(standard, warm))
    if not (is_warm or path.start(*_large_start(standard.data))):
        return None
    estimate_of, best = _Estimates(standard, path, monitor), path.snapshot()
    least_merit, least_gap, idle = math.inf, math.inf, 0
    for _ in range(MOST_ITERATIONS):
        if not path.advance(monitor.goal.tol):
            break
        estimate, iterate = estimate_of(), path.snapshot()
        if monitor.observe(estimate, partial(_restricted, standard, iterate)):
            return None
        monitor.reserve(estimate)
        merit, gap, near = estimate.merit, float(path.x @ path.z), least_merit < NEAR
        idle = 0 if merit < 0.9 * least_merit or (gap < 0.9 * least_gap and not near) else idle + 1
        # An idle step ends near the boundary, where the embedding's first step would be short.
        best = iterate if merit < least_merit and not idle else best
        least_merit, least_gap = min(least_merit, merit), min(least_gap, gap)
        if idle >= (PATIENCE if near else EARLY_PATIENCE) or _diverges(path, estimate):
            break
    monitor.settle_for_best()
    return best() if least_merit < HANDOVER and not monitor.stopped else None


def _large_start(data: Decomposed) -> Iterate:
    x, y, z = identity(data)
    root = math.sqrt(data.cones.semidefinite.orders.max(initial=1))
    primal, dual = root * (1 + abs(data.lower).max(initial=0.0)) / 2, max(root, norm(data.c))
    return Iterate(MARGIN * primal * x, y, MARGIN * dual * z)


def _diverges(path: PathFollower, estimate: Estimate) -> bool:
    """Whether an objective runs away while the other side stays infeasible."""
    primal, dual, _ = estimate.scaled
    p, d = path.support.c @ path.x, path.support.data.lower @ path.y
    if primal > NEAR and d > DIVERGING * (1 + abs(p) + norm(path.dual_residual)):
        return True
    return bool(dual > NEAR and -p > DIVERGING * (1 + abs(d) + norm(path.primal_residual)))


def _restricted(standard: Standard, iterate: Callable[[], Iterate]) -> Iterate:
    return standard.restrict(iterate())


class _Estimates:
    """Those of the follower's iterate, from its vectors on the support alone."""

    def __init__(self, standard: Standard, path: PathFollower, monitor: CliqueMonitor) -> None:
        self._standard, self._path, support = standard, path, path.support
        self._slacks = np.flatnonzero(support.entries >= len(standard.source.c))
        units = support.units(monitor.estimator.units.x)
        self._estimator = monitor.estimator.on(np.delete(support.c, self._slacks), units)
        self._passes = Passes(monitor.run.workers)

    def __call__(self) -> Estimate:
        standard, path = self._standard, self._path
        x, y, dual = path.x, path.y, path.dual_residual
        values = standard.data.lower - path.primal_residual
        if len(self._slacks):
            change = standard.priced(y, path.z) - y
            dual = self._passes.subtract_product(dual.copy(), path.support.transpose, change)
            y, values = standard.multipliers(y, path.z), standard.values(values, x)
            x, dual = np.delete(x, self._slacks), np.delete(dual, self._slacks)
        return self._estimator.estimate(self._estimator.sums(x, y, values, dual, (0.0, 0.0)))
