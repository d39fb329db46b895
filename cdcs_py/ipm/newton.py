"""What the iteration asks of a linear solver, and the refinement of its answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FACTOR_ERROR, FEW_ROUNDINGS, HALF_THE_DIGITS
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.refinement import Refinement
from cdcs_py.kernels.passes import Passes, Rows, scatter
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# A row that goes before some of its entries may have no pivot without them. It gets this share of
# its natural size on the diagonal, and refinement takes the error out again. A larger share would
# hide the small eigenvalues of a long chain of rows, and refinement would have to find each.
EARLY_SHIFT = 1e-14
# A free entry has no natural size. It gets this diagonal if it lacks a pivot, and so do the rows
# that go before it. The matrix is then quasi-definite, and each side's rounding errors are about
# `eps / FREE_SHIFT`, which is no more than the other side's shift.
FREE_SHIFT = HALF_THE_DIGITS


class Shift:
    """Pivots that rounding has spoilt are repaired one by one, which costs no accuracy elsewhere.

    Should the repairs feed on each other, the diagonal is shifted from then on.
    """

    size = 0.0

    def factor(self, attempt: Callable[[float], float], violation: float | None = None) -> None:
        """`attempt(size)` factors with each diagonal entry grown by that share of its natural size,
        and returns the violation. Give that `violation` if the first attempt has been made."""
        violation = attempt(self.size) if violation is None else violation
        while violation > FACTOR_ERROR and self.size < HALF_THE_DIGITS:
            self.size = max(10 * self.size, FEW_ROUNDINGS)
            violation = attempt(self.size)


class Direction(NamedTuple):
    """Changes of x, y and H' z, and of the leading variable in its scaling."""

    x: Array
    y: Array
    z: Array
    u: Array


class Newton(ABC):
    """Solves `A dx + S dy = primal`, `A' dy + H' dz = dual` and, in the scaling, `du + dv = d`.

    S is the diagonal matrix of the rows' softness.
    """

    # The most steps of refinement, and the most in a row that each leave over 90% of the residual.
    refinements = 12, 3
    late_refinements = refinements  # near a solution; sooner, more would blur a certificate
    hides_eigenvalues = False  # see `Refinement`

    may_hold_tau = False  # which saves a solve; x must lead, with symmetric cones and no softness
    correctors = 0  # the most centrality correctors in a step; they pay if a factorization is dear
    solve_error = 3e-3  # allowed in a solve, as a share of the residuals
    shortfall = 0.0  # the largest ratio so far of a refined residual to its goal
    _iterate: Direction | None = None

    def __init__(self, data: Decomposed, workers: Workers, scaling: Scaling) -> None:
        self.data, self.workers, self.scaling, self.passes = data, workers, scaling, Passes(workers)
        self.A, self.transpose = Rows.of(data.A), Rows.of(data.transpose)
        self.zeros = np.zeros_like(data.lower), np.zeros_like(data.c)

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
    def factor(self) -> None:
        """For the present scaling."""

    @abstractmethod
    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        """`lifted` is `lift(d)`."""

    def successor(self) -> "Newton":
        """The solver for the next iteration, on the same scaling."""
        return self

    def refine_further(self) -> None:
        self.refinements = self.late_refinements

    def correction(self, z: Array, target: float, du: Array, dv: Array) -> Array:
        """That of the scaling, at an iterate with this z."""
        return self.scaling.correction(target, du, dv)

    def weigh_errors(self, iterate: Direction, tau: float, per_gap: float) -> None:
        """Errors times this iterate change the gap. `per_gap` is the solves' goal over the gap."""
        self._iterate, self._tau, self._per_gap = iterate, tau, per_gap

    def error(self, residual: Array) -> float:
        """What refinement has to bring down to its goal."""
        return self.norm(residual)

    def lift(self, d: Array) -> Array:
        """A scaled change of the variable that does not lead, unscaled and on the pattern."""
        return self.summed(self.scaling.backward(d))

    def summed(self, stack: Array) -> Array:
        return scatter(self.data.index, len(self.data.c), stack, workers=self.workers)

    def add(self, direction: Direction, weight: float, other: Direction) -> None:
        """`direction += weight * other`."""
        for own, theirs in zip(direction, other):
            self.passes.plus(own, theirs, weight, out=own)

    def residual(self, weight: float, primal: Array, dual: Array, point: Direction) -> Array:
        """What `point` leaves of `weight * [primal; dual]` in the two linear equations."""
        out, passes = np.empty(len(primal) + len(dual)), self.passes
        top = np.multiply(primal, weight, out=out[: len(primal)])
        passes.subtract_product(top, self.A, point.x)
        if len(self.data.squared):
            top -= self.data.softness * point.y
        bottom = passes.combine(weight, dual, -1.0, point.z, out[len(primal) :])
        passes.subtract_product(bottom, self.transpose, point.y)
        return out

    def norm(self, vector: Array) -> float:
        return math.sqrt(self.passes.dot(vector, vector))

    def refined(self, primal: Array, dual: Array, lifted: Array, goal: float) -> Direction:
        """`solve`, with the residual of its two linear equations brought down to `goal`."""
        direction, size = self.refine(primal, dual, lifted, goal, self.refinements)
        self.shortfall = max(self.shortfall, size / goal)
        return direction

    def refine(
        self, primal: Array, dual: Array, lifted: Array, goal: float, limits: tuple[int, int]
    ) -> tuple[Direction, float]:
        """And the error that is left."""
        direction = self.solve(primal, dual, lifted)
        residual = self.residual(1.0, primal, dual, direction)
        refinement = Refinement(self._correct, self.passes, self.error, self.hides_eigenvalues)
        return direction, refinement.run(direction, residual, goal, limits)

    def _correct(self, residual: Array) -> tuple[Direction, Array]:
        rows = len(self.data.lower)
        change = self.solve(residual[:rows], residual[rows:], self.zeros[1])
        return change, -self.residual(0.0, *self.zeros, change)


class WholeNewton(Newton):
    """A solver for cliques that do not overlap, so that H is a permutation. z leads the scaling."""

    def __init__(self, data: Decomposed, workers: Workers, scaling: Scaling) -> None:
        super().__init__(data, workers, scaling)
        self._free = data.index[: data.cones.free]

    def start(self, x: Array, z: Array) -> bool:
        return self.scaling.start(z.copy(), x[self.data.index], dual_leads=True)

    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        return summed[self.data.index], summed
