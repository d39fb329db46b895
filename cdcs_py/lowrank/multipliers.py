"""The outer loop of the augmented Lagrangian: when to take new multipliers, and the penalty."""

import math

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.lowrank.spectrum import FAR, Spectrum
from cdcs_py.runtime.threads import Workers

# A subproblem is solved once its gradient is this share of the change that it makes in Z U. A large
# share spends least on multipliers that are soon replaced.
INEXACTNESS = 0.6
# The penalty grows by the first factor, which is small since it makes the subproblems harder,
# whenever the infeasibility has not fallen to the second.
GROWTH, WANTED_RATE = 2.5, 0.6
# After so few products that the look at their result has cost more, it grows faster.
EASY, EASY_GROWTH = 12, 4.0
# Where the factor's rows vanish, no multiplier changes Z U. There this relative gradient will do.
STATIONARY = 1e-5
# On the scaled data, numbers beyond this say that the problem is infeasible or unbounded.
HUGE = 1e12


class Multipliers:
    """It owns the Lagrangian's `y` and `penalty`."""

    def __init__(self, form: Form, workers: Workers, y: Array | None) -> None:
        data = form.prepared.scaled
        self._first = (1 + norm(data.c)) / (1 + norm(data.least_values))
        y = np.zeros(len(form.general)) if y is None else y
        self.lagrangian = Lagrangian(form, workers, y, self._first)
        self._infeasibility, self._products = math.inf, 0

    def update(self, at: Evaluation, spectrum: Spectrum) -> Evaluation | None:
        """The same point under new multipliers, if its subproblem is solved."""
        lagrangian = self.lagrangian
        change = norm(at.y - self.lagrangian.y)
        effect = lagrangian.effect(at, at.y - lagrangian.y)
        stationary = spectrum.gradient <= STATIONARY * change / (1 + change)
        if norm(at.gradient) > INEXACTNESS * effect and not stationary:
            return None
        infeasibility, work = change / lagrangian.penalty, lagrangian.products - self._products
        if spectrum.gradient > FAR:
            pass  # a higher penalty would only lengthen the way
        elif work < EASY:
            lagrangian.penalty *= EASY_GROWTH
        elif infeasibility > WANTED_RATE * self._infeasibility:
            lagrangian.penalty *= GROWTH
        lagrangian.y, self._infeasibility, self._products = at.y, infeasibility, lagrangian.products
        return lagrangian.evaluate(at.U)

    def diverged(self, at: Evaluation) -> bool:
        return max(self.lagrangian.penalty / self._first, norm(at.U) ** 2 / len(at.U)) > HUGE
