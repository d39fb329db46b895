"""The outer loop of the augmented Lagrangian: when to take new multipliers, and the penalty."""

import math

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.runtime.threads import Workers

# A subproblem is solved once its gradient is this share of the change that it makes in Z U.
INEXACTNESS = 0.3
# The penalty grows by the first factor whenever the infeasibility has not fallen to the second.
GROWTH, WANTED_RATE = 2.0, 0.4
EASY, EASY_GROWTH = 10, 4.0
# On the scaled data, numbers beyond this say that the problem is infeasible or unbounded.
HUGE = 1e12


class Multipliers:
    """It owns the Lagrangian's `y` and `penalty`."""

    def __init__(self, form: Form, workers: Workers, y: Array | None) -> None:
        data, self._form = form.prepared.scaled, form
        self._first = (1 + norm(data.c)) / (1 + norm(data.least_values))
        y = np.zeros(len(form.general)) if y is None else y
        self.lagrangian = Lagrangian(form, workers, y, self._first)
        self._infeasibility = math.inf

    def update(self, at: Evaluation, steps: int) -> Evaluation:
        """The same point under new multipliers, if its subproblem is solved; otherwise `at`."""
        lagrangian = self.lagrangian
        if self._form.used is None:
            return at
        infeasibility = norm(at.y - lagrangian.y) / lagrangian.penalty
        before = lagrangian.y, lagrangian.penalty
        lagrangian.y = at.y
        following = lagrangian.evaluate(at.U)
        if norm(at.gradient) > INEXACTNESS * norm(following.gradient - at.gradient):
            lagrangian.y, lagrangian.penalty = before
            return at
        slow, self._infeasibility = infeasibility > WANTED_RATE * self._infeasibility, infeasibility
        if slow or steps < EASY:
            lagrangian.penalty *= GROWTH if steps >= EASY else EASY_GROWTH
            return lagrangian.evaluate(at.U)
        return following

    def diverged(self, at: Evaluation) -> bool:
        return max(self.lagrangian.penalty / self._first, norm(at.U) ** 2 / len(at.U)) > HUGE
