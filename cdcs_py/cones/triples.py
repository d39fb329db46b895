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
# No cone's pair may fall below about this share of the mean complementarity.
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
        return Hessian(
            np.zeros(size), Rows(3 * np.arange(size + 1), columns.ravel(), values.ravel())
        )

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
        return (
            NEIGHBOURHOOD * mu * barrier.largest_shadow(self._alphas, self._state, *changes, step)
            < 1
        )


class Triples(Family):
    """The cones of `Exponential` blocks, or those of `Power` blocks."""

    scaling, element, symmetric = TripleScaling, TRIPLE, False

    @cached_property
    def exponents(self) -> Array:
        """As the kernels take them."""
        return self.alphas if len(self.alphas) else np.full(len(self.kinds), triples.EXPONENTIAL)

    @property
    def degree(self) -> int:
        return 3 * len(self.kinds)

    def write_identity(self, stack: Array) -> None:
        points, alphas = stack[self.span].reshape(-1, 3), self.alphas
        points[:] = np.sqrt([1 + alphas, 2 - alphas, 0 * alphas]).T if len(alphas) else CENTER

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

    def move_entrywise(self, stack: Array, sizes: Array, dual: bool) -> float:
        """Put a ray into the cones or their duals, in place, and return the largest change of a
        number as a share of its size. It is infinite if the ray is not even near them."""
        return triples.move_entrywise(self.exponents, dual, sizes[self.span], stack[self.span])
