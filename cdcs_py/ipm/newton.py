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

MAX_REFINEMENTS = 12
# Refinement ends after this many steps in a row that each leave over 90% of the residual.
MAX_IDLE_REFINEMENTS = 2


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

    def __init__(self, data: Decomposed, workers: Workers) -> None:
        self.data, self.workers = data, workers
        self.scaling = Scaling(data.cones, workers)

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
    def factor(self) -> None: ...

    @abstractmethod
    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        """`lifted` is `lift(d)`."""

    def lift(self, d: Array) -> Array:
        """A scaled change of the variable that does not lead, unscaled and on the pattern."""
        return self.data.summed(self.scaling.backward(d))

    def image(self, direction: Direction) -> Array:
        return np.append(self.data.A @ direction.x, self.data.transpose @ direction.y + direction.z)

    def refine(self, direction: Direction, primal: Array, dual: Array, goal: float) -> float:
        """Bring the residual of the two linear equations down to `goal`, in place, by conjugate
        residuals against the unassembled operator. Returns the residual reached."""
        residual = np.append(primal, dual) - self.image(direction)
        size, rows, idle = norm(residual), len(primal), 0
        basis: list[tuple[Direction, Array, float]] = []
        while size > goal and len(basis) < MAX_REFINEMENTS and idle < MAX_IDLE_REFINEMENTS:
            change = self.solve(residual[:rows], residual[rows:], np.zeros_like(dual))
            image = self.image(change)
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
        return size
