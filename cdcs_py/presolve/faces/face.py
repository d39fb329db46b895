"""A face of the cones, as a chain of steps leaves it.

A primal step is a y for which `-A*(y)` is diagonal and nonnegative on the face so far, and whose
bound is not negative. Every feasible X is then zero in the rows and columns where that diagonal is
positive. A dual step is such a diagonal X that moves no row towards a bound and costs nothing. Then
Z is zero in those rows and columns, and X is free in them.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.kernels.structure.coordinates import (
    FREE,
    FREED,
    IN_VECTOR_CONE,
    LEFT,
    ZERO,
    Trust,
    dual_conditions,
    fates,
    primal_conditions,
)
from cdcs_py.presolve.faces.data import Data
from cdcs_py.presolve.faces.system import System
from cdcs_py.problem import Problem
from cdcs_py.solution.steps import PRIMAL, FaceStep, Steps, stored_step


class Face:
    """By vertex, `state` says what has become of it, and `taken_at` at which step."""

    def __init__(self, problem: Problem) -> None:
        blocks = problem.blocks
        self.problem, self.data = problem, Data.of(problem)
        self.steps: list[FaceStep] = []
        states = np.where(blocks.is_vector_cone, IN_VECTOR_CONE, FREE * blocks.is_free)
        self.state = blocks.by_vertex(states.astype(np.int8))
        self._weights = np.array(problem.weights)

    @classmethod
    def proved_by(cls, problem: Problem, steps: Steps) -> "Face | None":
        """None unless every step holds."""
        face = cls(problem)
        for step in steps:
            system, w = face.system(step.side, face.trust), face.unknowns(step)
            if w is None or (shown := system.shown_by(w)) is None:
                return None
            face.take(step, shown.positive)
        return face

    @cached_property
    def trust(self) -> Trust:
        return self.data.without_noise(self.problem)

    @cached_property
    def taken_at(self) -> Array:
        return np.full(len(self.state), np.inf)

    @property
    def is_left(self) -> Array:
        return self.state == LEFT

    @property
    def is_zero(self) -> Array:
        return self.state == ZERO

    @property
    def is_freed(self) -> Array:
        return self.state == FREED

    @property
    def is_signed(self) -> Array:
        """The vertices of the matrices and of the nonnegative blocks."""
        return self.state <= FREED

    @cached_property
    def fates(self) -> Array:
        """`state` by coordinate. A zero diagonal says nothing of an entry that is already free."""
        first = FREED if self.steps and self.steps[0].side != PRIMAL else ZERO
        return fates(self.data.u, self.data.v, self.state, first)

    def take(self, step: FaceStep, positive: Array) -> None:
        """`positive` is what the step has shown."""
        taken = self.is_left & positive[: len(self.state)]
        self.state[taken] = ZERO if step.side == PRIMAL else FREED
        self.taken_at[taken] = len(self.steps)
        self.steps.append(step)
        vars(self).pop("fates", None)

    def drop_steps_from(self, count: int) -> None:
        is_late = (self.taken_at >= count) & self.is_signed
        self.state[is_late], self.taken_at[is_late] = LEFT, np.inf
        del self.steps[count:]
        vars(self).pop("fates", None)

    def system(self, side: str, trust: Trust) -> System:
        """For the next step. Its unknowns are -y as if minimizing, or the coordinates of X."""
        problem, terms, vertices = self.problem, self.data[:3], len(self.state)
        if side == PRIMAL:
            return System(*terms, *primal_conditions(vertices, self.fates, self._weights, trust))
        sides = np.isfinite([problem.lower, problem.upper]) & (self._weights > 0)
        return System(*dual_conditions(terms, vertices, self.fates, sides, trust))

    def step(self, side: str, w: Array) -> FaceStep:
        """The one with these unknowns."""
        problem = self.problem
        if side == PRIMAL:
            rows = np.flatnonzero(w)
            return FaceStep(side, problem.rows, rows, rows, -problem.sign * w[rows])
        X = self.data.matrix(w, problem.blocks.vertices).tocoo()
        return FaceStep(side, X.shape[0], X.row.astype(np.int64), X.col.astype(np.int64), X.data)

    def unknowns(self, step: FaceStep) -> Array | None:
        """The inverse of `step`; None if it is of another problem, or has entries off the data."""
        problem, data = self.problem, self.data
        size, _, _, values = stored_step(step)
        if size != (problem.rows if step.side == PRIMAL else problem.blocks.vertices):
            return None
        if (X := step.X) is None:
            return -problem.sign * np.asarray(step.y)
        w = data.coordinates(X[data.u, data.v])
        is_whole = np.count_nonzero(w) == np.count_nonzero([values.real, values.imag])
        return w if is_whole else None
