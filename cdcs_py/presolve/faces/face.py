"""A face of the cones, as a chain of steps leaves it.

A primal step is a y for which `-A*(y)` is diagonal and nonnegative on the face so far, and whose
bound is not negative. Every feasible X is then zero in the rows and columns where that diagonal is
positive. A dual step is such a diagonal X that moves no row towards a bound and costs nothing. Then
Z is zero in those rows and columns, and X is free in them.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.presolve.faces.data import Data, Trust
from cdcs_py.presolve.faces.system import System
from cdcs_py.problem import Problem
from cdcs_py.solution.steps import PRIMAL, FaceStep, Steps, stored_step


class Face:
    """By vertex, `is_zero` and `is_freed` mark what the two sides have taken out of the cones, and
    `taken_at` holds the number of that step."""

    def __init__(self, problem: Problem) -> None:
        blocks = problem.blocks
        self.problem, self.data = problem, Data.of(problem)
        self.steps: list[FaceStep] = []
        self.is_signed = blocks.by_vertex(blocks.is_matrix | blocks.is_nonnegative)
        self.is_left = self.is_signed.copy()  # those that a step could still take
        self.is_zero, self.is_freed = np.zeros((2, blocks.vertices), dtype=bool)
        self.taken_at = np.full(blocks.vertices, np.inf)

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
    def is_coupled(self) -> Array:
        """The vertices with an entry off the diagonal. Only their faces can hide a wrong answer."""
        vertices = len(self.is_signed)
        is_coupled = np.zeros(vertices, dtype=bool)
        is_coupled[self.data.u[vertices:]] = is_coupled[self.data.v[vertices:]] = True
        return is_coupled

    def touching(self, marks: Array) -> Array:
        """The coordinates in the rows and columns of the marked vertices."""
        return marks[self.data.u] | marks[self.data.v]

    def take(self, step: FaceStep, positive: Array) -> None:
        """`positive` is what the step has shown."""
        taken = self.is_left & positive[: len(self.is_signed)]
        (self.is_zero if step.side == PRIMAL else self.is_freed)[taken] = True
        self.is_left[taken], self.taken_at[taken] = False, len(self.steps)
        self.steps.append(step)

    def drop_steps_from(self, count: int) -> None:
        is_late = self.taken_at >= count
        self.is_zero[is_late] = self.is_freed[is_late] = False
        self.taken_at[is_late] = np.inf
        self.is_left = self.is_signed & is_late
        del self.steps[count:]

    def system(self, side: str, trust: Trust) -> System:
        """For the next step. Its unknowns are y as if minimizing, or the coordinates of X."""
        problem, data, left = self.problem, self.data, np.flatnonzero(self.is_left)
        is_live = ~self.touching(self.is_zero) if self.steps else np.ones(len(data.c), dtype=bool)
        if side == PRIMAL:
            is_usable = trust.rows & (problem.weights == np.inf)
            gains = np.where(is_usable, [trust.lower, -trust.upper], -np.inf)
            bounded = np.array([is_live, is_live])
            bounded[1, left] = False
            return System(data.row, data.column, -data.value, gains, bounded)
        blocks, vertices = problem.blocks, len(self.is_signed)
        # Until a vertex is freed, only the diagonal can move.
        count = len(data.c) if self.is_freed.any() else vertices
        is_free = self.is_freed[data.u[:count]] | self.is_freed[data.v[:count]]
        is_free[:vertices] |= blocks.by_vertex(blocks.is_free)
        may_move = np.array([is_free, is_free])
        may_move[0, left] = True
        may_move &= is_live[:count] & trust.coordinates[:count]
        gains = np.where(may_move, [-trust.most_cost[:count], trust.least_cost[:count]], -np.inf)
        bounded = np.zeros((2, vertices + problem.rows), dtype=bool)
        bounded[0, left] = True
        bounded[:, vertices:] = np.isfinite([problem.lower, problem.upper]) & (problem.weights > 0)
        own = np.flatnonzero(data.column < count)
        places = data.column[own], vertices + data.row[own]
        unknown, condition = (np.concatenate([left, part], dtype=np.int32) for part in places)
        value = np.concatenate([np.ones(len(left)), data.value[own]])
        return System(unknown, condition, value, gains, bounded)

    def step(self, side: str, w: Array) -> FaceStep:
        """The one with these unknowns."""
        problem = self.problem
        if side == PRIMAL:
            rows = np.flatnonzero(w)
            return FaceStep(side, problem.rows, rows, rows, problem.sign * w[rows])
        X = self.data.matrix(w, problem.blocks.vertices).tocoo()
        return FaceStep(side, X.shape[0], X.row.astype(np.int64), X.col.astype(np.int64), X.data)

    def unknowns(self, step: FaceStep) -> Array | None:
        """The inverse of `step`; None if it is of another problem, or has entries off the data."""
        problem, data = self.problem, self.data
        size, _, _, values = stored_step(step)
        if size != (problem.rows if step.side == PRIMAL else problem.blocks.vertices):
            return None
        if (X := step.X) is None:
            return problem.sign * np.asarray(step.y)
        w = data.coordinates(X[data.u, data.v])
        is_whole = np.count_nonzero(w) == np.count_nonzero([values.real, values.imag])
        return w if is_whole else None
