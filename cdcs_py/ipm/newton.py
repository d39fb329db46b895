"""What the iteration asks of a linear solver, and the refinement of its answers."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import daxpy

from cdcs_py.arrays import Array
from cdcs_py.ipm.scaling import Scaling
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.errors import norm

MAX_DEFICIT = 1e-12  # a pivot further below zero, relative to its size, is no longer just rounding
FIRST_SHIFT, MAX_SHIFT = 1e-15, 1e-8
MAX_REFINEMENTS = 20
BASIS_NUMBERS = 50_000_000  # fewer refinements are made where their basis would outgrow this
# Refinement ends after this many steps in a row that each leave over 90% of the residual.
MAX_IDLE_REFINEMENTS = 4


class Direction(NamedTuple):
    """Changes of x, y and H' z, and of the leading variable in its scaling."""

    x: Array
    y: Array
    z: Array
    u: Array

    def add(self, weight: float, other: "Direction") -> None:
        for own, theirs in zip(self, other):
            if len(own):
                daxpy(theirs, own, a=weight)


class Newton(ABC):
    """Solves `A dx = primal`, `A' dy + H' dz = dual` and, in the scaling, `du + dv = d`."""

    correctors = 1  # the most that a step may take; more pay where a solve is cheap beside a factor

    def __init__(self, data: Decomposed, workers: Workers) -> None:
        self.data, self.workers = data, workers
        self.scaling = Scaling(data.cones, workers)
        self._shift = 0.0

    @abstractmethod
    def start(self, x: Array, z: Array) -> bool:
        """Scale the first point; False unless it is interior."""

    @abstractmethod
    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        """The stacked z and its sum, given the sum that the steps have added up to."""

    @abstractmethod
    def other(self, x: Array, summed: Array) -> Array:
        """`lift(scaling.point)`, which is one of these."""

    @abstractmethod
    def _factor(self, metric: Array, shift: float) -> float:
        """Factor with each diagonal entry grown by `shift` times its size; return the deficit."""

    def factor(self) -> None:
        """Pivots that rounding has spoilt are repaired one by one, which costs no accuracy
        elsewhere. Should the repairs feed on each other, the diagonal is shifted from then on."""
        metric = self.scaling.metric()
        while self._factor(metric, self._shift) > MAX_DEFICIT and self._shift < MAX_SHIFT:
            self._shift = max(10 * self._shift, FIRST_SHIFT)

    @abstractmethod
    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        """`lifted` is `lift(d)`."""

    def lift(self, d: Array) -> Array:
        """A scaled change of the variable that does not lead, unscaled and on the pattern."""
        return self.data.summed(self.scaling.backward(d))

    def _image(self, direction: Direction) -> Array:
        data = self.data
        return np.append(data.A @ direction.x, data.transpose @ direction.y + direction.z)

    def refined(self, primal: Array, dual: Array, lifted: Array, goal: float) -> Direction:
        """`solve`, with the residual of its two linear equations brought down to `goal` by
        conjugate residuals against the unassembled operator."""
        direction = self.solve(primal, dual, lifted)
        residual = np.append(primal, dual) - self._image(direction)
        size, rows, idle = norm(residual), len(primal), 0
        most = min(MAX_REFINEMENTS, 2 + BASIS_NUMBERS // (len(direction.u) + 3 * len(residual)))
        basis: list[tuple[Direction, Array, float]] = []
        while size > goal and len(basis) < most and idle < MAX_IDLE_REFINEMENTS:
            change = self.solve(residual[:rows], residual[rows:], np.zeros_like(dual))
            image = self._image(change)
            for earlier, its_image, squares in basis:
                overlap = float(image @ its_image) / squares
                change.add(-overlap, earlier)
                image -= overlap * its_image
            squares = float(image @ image)
            if not 0 < squares < np.inf:
                break
            weight = float(image @ residual) / squares
            direction.add(weight, change)
            residual -= weight * image
            basis.append((change, image, squares))
            size, before = norm(residual), size
            idle = idle + 1 if size > 0.9 * before else 0
        return direction
