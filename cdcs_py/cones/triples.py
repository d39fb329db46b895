"""Exponential and power cones, which are not symmetric.

The arithmetic is in `kernels.triples` and `kernels.barrier`.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.cones.family import Family, FamilyScaling, Hessian, Projection
from cdcs_py.kernels import barrier, triples
from cdcs_py.kernels.frontal.elements import TRIPLE
from cdcs_py.kernels.passes import Rows
from cdcs_py.runtime.threads import Workers

# The point of the exponential cone that is its own shadow.
CENTER = -0.8278383990656786, 0.8051020015847954, 1.290927709856958
# No cone's pair may fall below about this share of the mean complementarity, since the scaling is
# poor far from the central path.
NEIGHBOURHOOD = 1e-2


def first_state(count: int) -> Array:
    """That of `kernels.barrier` in which F is the identity."""
    state = np.zeros((count, barrier.STATE, 3))
    state[:, barrier.ROWS :] = np.tile(np.eye(3), (2, 1))
    return state


class TripleScaling(FamilyScaling):
    """F is a matrix of order three for each cone, and the point is `(sqrt(x . z), 0, 0)`."""

    def __init__(self, family: "Triples", workers: Workers, dual_leads: bool) -> None:
        super().__init__(family, workers, dual_leads)
        self._alphas = family.exponents
        self._state = first_state(len(self._alphas))
        self._matrix = barrier.COLUMNS if dual_leads else barrier.ROWS
        self._sides = (barrier.Z, barrier.X) if dual_leads else (barrier.X, barrier.Z)

    def _primal_and_dual(self, u: Array, v: Array) -> tuple[Array, Array]:
        return (v[self.span], u[self.span]) if self.dual_leads else (u[self.span], v[self.span])

    def update(self, u: Array, v: Array) -> bool:
        return barrier.update(self._alphas, self._state, *self._primal_and_dual(u, v), u[self.span])

    def forward(self, stack: Array, out: Array) -> None:
        barrier.transform(self._state, self._matrix, False, stack[self.span], out[self.span])

    def backward(self, stack: Array, out: Array) -> None:
        barrier.transform(self._state, self._matrix, True, stack[self.span], out[self.span])

    def metric(self, out: Array) -> None:
        """The diagonal of F' F, and in the second half of `out` the entries beside it."""
        barrier.gram(self._state, self._matrix, out[self.span], out[len(out) // 2 :][self.span])

    def hessian(self, metric: Array) -> Hessian:
        size, values = 3 * len(self._alphas), self._state[:, self._matrix : self._matrix + 3]
        columns = np.arange(size, dtype=np.int32).reshape(-1, 3).repeat(3, axis=0)
        dyads = Rows(3 * np.arange(size + 1), columns.ravel(), values.ravel())
        return Hessian(np.zeros(size), dyads)

    def correction(self, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
        changes = self._primal_and_dual(du, dv)
        barrier.correct(self._alphas, self._state, target, *changes, out[self.span])

    def longest_step(self, point: Array, direction: Array, step: float) -> float:
        return self._longest(self._sides[0], direction, step)

    def longest_other_step(self, point: Array, direction: Array, step: float) -> float:
        return self._longest(self._sides[1], direction, step)

    def _longest(self, side: int, direction: Array, step: float) -> float:
        return barrier.longest_step(self._alphas, self._state, side, direction[self.span], step)

    def is_central(self, du: Array, dv: Array, step: float, mu: float) -> bool:
        changes = self._primal_and_dual(du, dv)
        shadow = barrier.largest_shadow(self._alphas, self._state, *changes, step)
        return NEIGHBOURHOOD * mu * shadow < 1


class Triples(Family):
    """What the two families share. No number of a triple bounds the others."""

    scaling = TripleScaling
    element = TRIPLE
    symmetric = has_head = False

    @cached_property
    def exponents(self) -> Array:
        """As the kernels take them."""
        return self.parameters

    @property
    def degree(self) -> int:
        return 3 * len(self.kinds)

    def projection(self, workers: Workers) -> Projection:
        return self._projection(False)

    def dual_projection(self, project: Projection) -> Projection:
        return self._projection(True)

    def _projection(self, dual: bool) -> Projection:
        last = np.zeros(len(self.kinds))

        def project(stack: Array, out: Array, accuracy: float | None) -> None:
            roots = np.zeros_like(last) if accuracy is None else last
            triples.project(self.exponents, dual, stack[self.span], roots, out[self.span])

        return project

    def move_into_dual(self, stack: Array, sizes: Array) -> float:
        """Each number is held against its own size. Far from the cones, the share is infinite."""
        return triples.move_entrywise(self.exponents, True, sizes[self.span], stack[self.span])

    def take_out_ray(self, stack: Array) -> float:
        ray = stack[self.span]
        share = triples.move_entrywise(self.exponents, False, abs(ray), ray)
        ray[:] = 0.0
        return share


class ExponentialCones(Triples):
    """The cones of `Exponential` blocks."""

    @cached_property
    def exponents(self) -> Array:
        return np.full(len(self.kinds), triples.EXPONENTIAL)

    def write_identity(self, stack: Array) -> None:
        stack[self.span].reshape(-1, 3)[:] = CENTER


class PowerCones(Triples):
    """The cones of `Power` blocks. A cone's parameter is its exponent."""

    shares_unit = False

    @staticmethod
    def nearest_units(parameters: Array, units: Array) -> Array:
        """A cone is kept by the units `a, b, a^alpha b^(1 - alpha)`."""
        normal = np.stack([parameters, 1 - parameters, -np.ones_like(parameters)], axis=1)
        excess = np.vecdot(np.log(units).reshape(-1, 3), normal) / np.vecdot(normal, normal)
        return units * np.exp(-excess[:, None] * normal).ravel()

    def write_identity(self, stack: Array) -> None:
        alphas = self.parameters
        stack[self.span].reshape(-1, 3)[:] = np.sqrt([1 + alphas, 2 - alphas, 0 * alphas]).T
