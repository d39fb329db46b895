"""The interior-point loop: steps, certificates and stalls."""

import math
from functools import partial

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.newton import Newton
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import interior_start
from cdcs_py.ipm.step import State, advance
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import Status
from cdcs_py.stopping.cliques import CliqueMonitor
from cdcs_py.stopping.residuals import CERTIFICATE_TOL

RAY_WANTED = 1e-13  # see CliqueMonitor.offer; a true ray gains two digits an iteration
# Iterations without progress that make a stall: near the end, and while the errors are still large,
# when they may rise for a long time on the way to a distant solution.
PATIENCE, EARLY_PATIENCE = 5, 30
NEAR = 1e-4
SMALLEST_PAIR = 1e-150  # of tau * kappa, well short of underflow


def run(standard: Standard, newton: Newton, monitor: CliqueMonitor, warm: Iterate | None) -> None:
    """Iterate until `monitor` stops."""
    x, y, z, kappa = interior_start(newton, warm and standard.extend(warm))
    state: State | None = State(x, y, z, standard.data.summed(z), 1.0, kappa)
    del x, y, z
    best_ray, best_merit, idle = math.inf, math.inf, 0
    while state is not None and (state := advance(newton, state, monitor.goal.tol)):
        ray, n = Iterate(state.x, state.y, state.z), len(standard.source.c)
        parts = state.x[:n], standard.multipliers(state.y, state.z), state.summed[:n]
        estimate = monitor.estimator.of_interior(*(part / state.tau for part in parts))
        if monitor.observe(estimate, partial(_divided, standard, ray, state.tau)):
            return
        residual = math.inf
        if estimate.merit < NEAR:
            monitor.withdraw()
            newton.refine_further()
        elif state.tau < 1e-2 * max(1.0, state.kappa, _largest(state.y), _largest(state.x)):
            residual = monitor.offer(standard.restrict(ray), RAY_WANTED)

        idle = 0 if estimate.merit < 0.9 * best_merit or residual < 0.9 * best_ray else idle + 1
        best_ray, best_merit = min(best_ray, residual), min(best_merit, estimate.merit)
        near = best_merit < NEAR or best_ray < CERTIFICATE_TOL
        stalled = idle >= (PATIENCE if near else EARLY_PATIENCE)
        if monitor.stopped or stalled or not state.tau * state.kappa > SMALLEST_PAIR:
            break
    monitor.stop(Status.INACCURATE)


def _largest(vector: Array) -> float:
    return max(vector.max(initial=0.0), -vector.min(initial=0.0))


def _divided(standard: Standard, ray: Iterate, tau: float) -> Iterate:
    return Iterate(*(part / tau for part in standard.restrict(ray)))
