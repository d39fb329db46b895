"""The three errors of a point, and the residual norms of rays."""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.cones.product import Projector
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.result import Errors, Status
from cdcs_py.runtime.threads import Workers

# An engine goes on until the guard is within `tol`. A point that cannot be improved, after a stall
# or from elsewhere, is optimal with a guard within this multiple.
GUARD_SLACK = 10.0
# An iterate comes out of many sums, so its errors do not fall below this many roundings of one.
ROUNDING_SLACK = 20.0
NEAR_A_SOLUTION = 1e-5  # with larger errors, an iterate does not show that one exists
UNIT_ROUNDOFF = np.finfo(float).eps / 2


class Measured(NamedTuple):
    """A point with `y` admissible and `z` in the dual cones, its objectives and its errors."""

    iterate: Iterate
    objective: float
    dual_objective: float
    errors: Errors
    rounding: Errors  # what another order of summation could add to each
    outside: float  # the distance of x from the cones
    coarse: Errors  # the errors without what Z's entries miss only in their own last digits
    guard: float = 0.0  # see `OptimalityCheck`
    proof: str = ""  # the test that a Z without cliques has passed
    b_norm: float = math.inf  # that the primal error is relative to, if it is known

    @property
    def merit(self) -> float:
        """The largest error, as far as rounding does not explain it."""
        errors = zip(self.coarse, self.rounding)
        return max(self.guard, *(error - ROUNDING_SLACK * rounding for error, rounding in errors))

    def rounded(self, tol: float) -> bool:
        """Whether only the rounding of large terms keeps the point from meeting `tol`."""
        return self._replace(guard=self.guard / GUARD_SLACK).merit <= tol

    def excess(self, tol: float) -> float:
        """The factor by which it is short of meeting `tol`."""
        errors = (error + more for error, more in zip(self.errors, self.rounding))
        return max(*errors, self.guard / GUARD_SLACK) / tol

    def meets(self, tol: float) -> bool:
        within = all(error + more <= tol for error, more in zip(self.errors, self.rounding))
        return within and self.guard <= GUARD_SLACK * tol


class Ray(NamedTuple):
    """A certificate, normalized to an objective of 1, with its scale-free residual."""

    iterate: Iterate
    residual: float


class Residuals:
    """Measures points of any problem over `data`'s cones, with exact eigenvalues."""

    def __init__(self, data: Decomposed, workers: Workers) -> None:
        self.data, self._inexact = data, data.inexact_norms
        self._projector = Projector(data.cones, workers)

    def measure(self, iterate: Iterate) -> Measured:
        data, x = self.data, iterate.x
        y, z = data.admissible(iterate.y), self.in_dual_cones(iterate.z)
        values, outside = data.A @ x, self.distance(x[data.index])
        b = np.clip(values, data.enforced.lower, data.enforced.upper)
        b_norm = norm(b)
        (p, d), cost = data.objectives(x, y, values), data.cost_size(y)
        rows, summed = math.hypot(norm(values - b), outside), data.summed(z)
        slack = data.dual_residual(y, summed)
        errors = Errors.of(rows, b_norm, norm(slack), cost, p, d)
        row_terms = norm(data.product(abs(data.A.data), abs(x)))
        slack_terms = norm(y * self._inexact)
        gap = float(abs(data.c) @ abs(x) + abs(y) @ abs(b)) / (1 + abs(p) + abs(d))
        terms = Errors.of(row_terms, b_norm, slack_terms, cost, p, d)._replace(gap=gap)
        rounding = Errors(*(UNIT_ROUNDOFF * size for size in terms))
        last_digits = abs(slack) < ROUNDING_SLACK * UNIT_ROUNDOFF * abs(summed)
        coarse = Errors.of(rows, b_norm, norm(slack[~last_digits]), cost, p, d)
        return Measured(Iterate(x, y, z), p, d, errors, rounding, outside, coarse, b_norm=b_norm)

    def ray(self, ray: Iterate, status: Status) -> Ray:
        """`ray` as the certificate of an infeasible status."""
        if status == Status.PRIMAL_INFEASIBLE:
            return self.primal_ray(self.data.enforced.admissible(ray.y), self.in_dual_cones(ray.z))
        return self.dual_ray(ray.x)

    def primal_ray(self, y: Array, z: Array) -> Ray:
        """An admissible `y` and a `z` in the dual cones as a proof that no x is feasible.

        The residual is `|A' y + H' z| * s`. Here s is the norm of the vector of `b_i / |A_i|`, with
        b_i the value nearest to zero that row i allows. No feasible x is below `s / residual`.
        """
        data = self.data.enforced
        bound = data.bound(y)
        if not bound > 0:
            return Ray(Iterate(np.zeros_like(data.c), y, z), math.inf)
        y, z = y / bound, z / bound
        size = norm(data.least_values / np.where(data.row_norms > 0, data.row_norms, np.inf))
        residual = norm(data.transpose @ y + data.summed(z)) * (size or 1.0)
        # A bound that is left by cancellation alone proves nothing.
        rounding = np.finfo(float).eps * float(abs(y) @ abs(data.least_values))
        return Ray(Iterate(np.zeros_like(data.c), y, z), max(residual, rounding))

    def dual_ray(self, x: Array) -> Ray:
        """`x` as a proof that the dual has no feasible point.

        The residual is its distance from the cones and, row by normalized row, from the bounds'
        recession cone, times |c|.
        """
        data = self.data
        descent = -float(data.c @ x)
        nothing = np.zeros_like(data.lower), np.zeros(data.cones.size)
        if not descent > 0:
            return Ray(Iterate(x, *nothing), math.inf)
        x = x / descent
        rows = norm(recession_error(data, x) / np.where(data.row_norms > 0, data.row_norms, 1.0))
        rounding = np.finfo(float).eps * float(abs(data.c) @ abs(x))
        residual = math.hypot(rows, self.distance(x[data.index])) * norm(data.c)
        return Ray(Iterate(x, *nothing), max(residual, rounding))

    def distance(self, stack: Array) -> float:
        """From the cones."""
        return norm(self._projector.onto_cones(stack) - stack)

    def in_dual_cones(self, z: Array) -> Array:
        return self._projector.onto_duals(z)


def recession_error(data: Decomposed, x: Array) -> Array:
    """How far each row moves along `x` towards a finite bound."""
    values = data.A @ x
    return np.where(np.isfinite(np.where(values > 0, data.upper, data.lower)), values, 0.0)
