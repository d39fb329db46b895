"""The interior-point loop: steps, certificates and stalls."""

import math
from collections.abc import Iterable
from functools import partial

from scipy.linalg import blas

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.directions import State
from cdcs_py.ipm.stall import GAIN, NEAR, Stall
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import interior_start
from cdcs_py.ipm.step import Stepper
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.stopping.cliques import CliqueMonitor

RAY_WANTED = 1e-13  # see CliqueMonitor.offer; a true ray gains two digits an iteration


def run(
    standard: Standard, stepper: Stepper, monitor: CliqueMonitor, starts: Iterable[Iterate]
) -> None:
    """Iterate, from the first interior one of `starts`, until `monitor` stops or progress ends."""
    state: State | None = interior_start(stepper, starts)
    stall = Stall()
    while state is not None and (state := stepper.advance(state, monitor.goal.tol)):
        ray, n, tau = Iterate(state.x, state.y, state.z), len(standard.source.c), state.tau
        y = standard.multipliers(state.y, state.z) / tau
        estimate = monitor.estimator.of_interior(state.x[:n] / tau, y, state.summed[:n] / tau)
        if monitor.observe(estimate, partial(_divided, standard, ray, tau)):
            return
        monitor.reserve(estimate)
        residual = math.inf
        converging = estimate.merit < GAIN * stall.best_merit and estimate.scaled.gap < 0.5
        if estimate.merit < NEAR:
            monitor.withdraw()
            stepper.refine_further()
        elif not converging and _looks_like_a_ray(state):
            residual = monitor.offer(standard.restrict(ray), RAY_WANTED)
            if state.tau < state.kappa:
                monitor.try_part()

        if monitor.stopped or stall.is_due(state, estimate, residual):
            return


def _looks_like_a_ray(state: State) -> bool:
    return state.tau < 1e-2 * max(1.0, state.kappa, _largest(state.y), _largest(state.x))


def _largest(vector: Array) -> float:
    return abs(vector[blas.idamax(vector)]) if len(vector) else 0.0


def _divided(standard: Standard, ray: Iterate, tau: float) -> Iterate:
    return Iterate(*(part / tau for part in standard.restrict(ray)))
