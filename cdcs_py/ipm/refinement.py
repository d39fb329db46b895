"""Refinement of a solve by conjugate residuals, against an operator that is never assembled."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.limits import BASIS_NUMBERS
from cdcs_py.ipm.stall import GAIN
from cdcs_py.kernels.passes import Passes

Vectors = Sequence[Array]


class Refinement(NamedTuple):
    """`correct` solves roughly for a residual, and returns that change with its exact image."""

    correct: Callable[[Array], tuple[Vectors, Array]]
    passes: Passes
    error: Callable[[Array], float] = norm
    # Where a factor's shifts hide small eigenvalues, the residual stands still for about a step for
    # each. It would only give the last change again, so the last image takes its place (Jiranek
    # and Rozloznik, "Adaptive Version of Simpler GMRES", 2010).
    hides_eigenvalues: bool = False

    def run(
        self, solution: Vectors, residual: Array, goal: float, limits: tuple[int, int]
    ) -> float:
        """Improve both in place, and return the error that is left.

        `limits` are the most steps, and the most in a row that make no progress.
        """
        most, most_idle = limits
        most = min(most, 2 + BASIS_NUMBERS // (sum(map(len, solution)) + len(residual) + 1))
        size = self.error(residual)
        idle = 0
        basis: list[tuple[Vectors, Array, float]] = []
        while size > goal and len(basis) < most and idle < most_idle:
            source = basis[-1][1] if idle and self.hides_eigenvalues else residual
            change, image = self.correct(source)
            for earlier, its_image, squares in basis:
                overlap = float(image @ its_image) / squares
                self._add(change, -overlap, earlier)
                image -= overlap * its_image
            squares = float(image @ image)
            if not 0 < squares < math.inf:
                break
            weight = float(image @ residual) / squares
            self._add(solution, weight, change)
            residual -= weight * image
            basis.append((change, image, squares))
            before = size
            size = self.error(residual)
            idle = idle + 1 if size > GAIN * before else 0
        return size

    def _add(self, vectors: Vectors, weight: float, others: Vectors) -> None:
        for own, other in zip(vectors, others):
            self.passes.plus(own, other, weight, out=own)
