"""The Riemannian trust region of Absil, Baker and Gallivan (2007), by truncated CG."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy

from cdcs_py.base.arrays import Array
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.lowrank.preconditioner import Inverse
from cdcs_py.runtime.chunks import tall, tall_zeros

# Conjugate gradients stop when the residual has fallen to this share, as in the paper, or after so
# many steps that new multipliers or a new preconditioner are likely to gain more.
FORCING, MOST_STEPS = 0.1, 200
# The paper's shares of the predicted decrease: below the first the radius shrinks, and above the
# second it may double.
POOR, GOOD = 0.25, 0.75
# Under a penalty the first steps remove a few stiff components, and the fall counts from there.
# Otherwise SDPLIB's gpp250-3 can stall.
STIFF_STEPS = 2
# A poor step gets up to this many corrections, of this many products each. With one, the pose graph
# "intel" of SE-Sync takes a fifth more iterations.
CORRECTIONS, CORRECTION_STEPS = 2, 4
# One that misses its prediction by this factor gets none. Correcting those too takes two fifths
# more products on Delaunay meshes.
HOPELESS = 100.0
LEAST_SHRINK = 0.02  # of a step, since one that fails badly says little about the right radius
# A decrease below this share of the value is lost in rounding, and the model is believed.
ROUNDING = 1e3 * math.ulp(1.0)


def _add(multiple: float, V: Array, to: Array) -> None:
    daxpy(V.reshape(-1), to.reshape(-1), a=multiple)


class TrustRegion:
    """The radius is in the norm of the preconditioner. Set `renewed` when the function has changed:
    the radius then grows to at least the length of a gradient step."""

    def __init__(self, lagrangian: Lagrangian, expired: Callable[[], bool]) -> None:
        self._lagrangian, self._expired = lagrangian, expired
        self._radius, self.renewed = 0.0, True

    def step(self, at: Evaluation, inverse: Inverse) -> Evaluation:
        """The next point, which is `at` itself if the step is rejected."""
        step, predicted, length, steps = self._solve_model(at, inverse, MOST_STEPS)
        if not predicted > 0:
            return at
        noise = ROUNDING * (abs(at.value) + float(abs(at.y) @ abs(at.rows)) + len(at.U))
        trial = self._moved(at, step)
        for _ in range(CORRECTIONS if steps > CORRECTION_STEPS else 0):
            # A long step leaves a curved valley, and a short one leads back into it.
            shortfall = GOOD * predicted - (at.value - trial.value + noise)
            if not 0 < shortfall < HOPELESS * predicted:
                break
            corrected = self._moved(trial, self._solve_model(trial, inverse, CORRECTION_STEPS)[0])
            trial = min(trial, corrected, key=lambda point: point.value)
        ratio = (at.value - trial.value + noise) / (predicted + noise)
        if not ratio > POOR:
            self._lagrangian.crossed |= trial.y != 0
            # The excess is quartic in the length, and the decrease at most quadratic.
            self._radius = length * min(max((1 - ratio) ** -0.5, LEAST_SHRINK), 0.5)
        elif ratio > GOOD:
            self._lagrangian.crossed &= 2 * length > self._radius  # it ends with a free step
            self._radius = max(self._radius, 2 * length)
        return trial if ratio > 0 else at

    def _moved(self, at: Evaluation, step: Array) -> Evaluation:
        step += at.U
        self._lagrangian.form.manifold.retract(step)
        return self._lagrangian.evaluate(step)

    def _solve_model(
        self, at: Evaluation, inverse: Inverse, most: int
    ) -> tuple[Array, float, float, int]:
        """The step of Steihaug and Toint, its predicted decrease, its length, and the products."""
        lagrangian = self._lagrangian
        hessian = self._lagrangian.hessian(at)
        steps = 0

        def precondition(V: Array, out: Array) -> float:
            inverse(V, out)
            lagrangian.form.manifold.project(at.U, out, lagrangian.workers)
            return float(np.vdot(V, out))

        stiff = 0 if lagrangian.form.used is None else STIFF_STEPS
        residual = tall(-at.gradient)
        step, direction, image = (tall_zeros(*at.U.shape) for _ in range(3))
        first = product = precondition(residual, direction)
        if most > CORRECTION_STEPS and self.renewed and first > 0:
            self._radius = max(self._radius, math.sqrt(first))
            self.renewed = False
        # The inner products of the step and the direction, in the preconditioner's metric.
        ss, sd, dd, decrease = 0.0, 0.0, product, 0.0
        while first > 0 and steps < most:
            hessian(direction, image)
            steps += 1
            curvature = float(np.vdot(direction, image))
            room = (math.sqrt(sd * sd + dd * max(self._radius**2 - ss, 0.0)) - sd) / dd
            inside = product < room * curvature
            along = product / curvature if inside else room
            _add(along, direction, step)
            decrease += along * (2 * product - along * curvature)
            ss += along * (2 * sd + along * dd)
            if not inside or self._expired():
                break
            _add(-along, image, residual)
            before = product
            product = precondition(residual, image)
            if steps <= stiff:
                first = min(first, product)
            if not product > FORCING**2 * first:
                break
            beta = product / before
            sd, dd = beta * (sd + along * dd), product + beta * beta * dd
            _add(beta, direction, image)
            direction, image = image, direction
        return step, decrease, math.sqrt(ss), steps
