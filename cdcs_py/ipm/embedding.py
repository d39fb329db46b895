"""The path of the homogeneous self-dual embedding, whoever takes its steps."""

import math
from collections.abc import Callable, Iterable
from functools import partial

from scipy.linalg import blas

from cdcs_py.base.arrays import Array
from cdcs_py.ipm.stall import NEAR
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import interior_start
from cdcs_py.ipm.step import Stepper
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.stopping.estimates import Estimate, Estimator

SMALLEST_PAIR = 1e-150  # of tau * kappa, well short of underflow


class Embedding:
    """A `Path`, from the first interior one of `starts`."""

    def __init__(
        self, standard: Standard, stepper: Stepper, estimator: Estimator, starts: Iterable[Iterate]
    ) -> None:
        self._standard = standard
        self._stepper = stepper
        self._estimator = estimator
        self._state = interior_start(stepper, starts)

    def advance(self, tol: float) -> bool:
        if not self._state.tau * self._state.kappa > SMALLEST_PAIR:
            return False
        if (state := self._stepper.advance(self._state, tol)) is None:
            return False
        self._state = state
        return True

    def look(self) -> tuple[Estimate, Callable[[], Iterate]]:
        x, y, z, summed, tau, _ = self._state
        size = len(self._standard.source.c)
        multipliers = self._standard.multipliers(y, z) / tau
        estimate = self._estimator.of_interior(x[:size] / tau, multipliers, summed[:size] / tau)
        return estimate, partial(_divided, self._standard, Iterate(x, y, z), tau)

    def remaining(self, estimate: Estimate) -> float:
        """The gap may stand still for long while the point becomes feasible."""
        return max(*estimate.scaled[:2], NEAR)

    def lead(self, estimate: Estimate) -> float:
        return self._state.kappa / (max(estimate.scaled[:2]) or math.inf)

    def ray(self) -> Iterate | None:
        x, y, z, _, tau, kappa = self._state
        if tau < 1e-2 * max(1.0, kappa, _largest(y), _largest(x)):
            return self._standard.restrict(Iterate(x, y, z))
        return None

    def has_left_for_good(self) -> bool:
        return self._state.tau < self._state.kappa

    def refine_further(self) -> None:
        self._stepper.refine_further()


def _largest(vector: Array) -> float:
    return abs(vector[blas.idamax(vector)]) if len(vector) else 0.0


def _divided(standard: Standard, ray: Iterate, tau: float) -> Iterate:
    return Iterate(*(part / tau for part in standard.restrict(ray)))
