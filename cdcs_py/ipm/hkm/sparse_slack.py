"""The Z of one large clique, held as a sparse Cholesky factor."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.factors.cholesky import Cholesky
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.schur.hkm import OFFSET, ORDER, STRIDE
from cdcs_py.runtime.threads import Workers

# Solves with a factor beat products with the inverse if it has at most this share of `n^2` entries.
SPARSE = 0.14
SMALLEST_ORDER = 150  # below it, the calls cost more than they save


class SparseSlack:
    """`span` is where the clique's entries lie in a vector on the support."""

    def __init__(
        self, job: Array, span: slice, factor: Cholesky, weights: Array, workers: Workers
    ) -> None:
        self._span, self._factor, self._weights, self._workers = span, factor, weights, workers
        self._shape = job[ORDER], job[STRIDE]
        self._room = slice(job[OFFSET], job[OFFSET] + job[ORDER] * job[STRIDE])

    @classmethod
    def if_faster(
        cls, job: Array, span: slice, i: Array, j: Array, workers: Workers
    ) -> "SparseSlack | None":
        tree = clique_tree(int(job[ORDER]), i[i != j], j[i != j])
        if tree.columns[-1] > SPARSE * job[ORDER] ** 2:
            return None
        return cls(job, span, Cholesky(tree, i, j), np.where(i == j, 1.0, 1 / SQRT2), workers)

    def invert(self, z: Array, out: Array) -> bool:
        """Factor Z and write its inverse; False if it is not definite."""
        if not self._factor.factor(z[self._span] * self._weights):
            return False
        out[self._room] = 0.0
        out[self._room][:: self._shape[1] + 1] = 1.0
        self.divide(out, out)
        return True

    def divide(self, matrix: Array, out: Array) -> None:
        """`out = matrix Z^-1`. The solve takes columns for rows, which transposes the equation."""
        right, solution = (flat[self._room].reshape(self._shape) for flat in (matrix, out))
        self._factor.solve(right, solution, self._workers)

    def longest_step(self, z: Array, dz: Array, step: float, accuracy: float) -> float:
        """By bisection, to a share `accuracy`: a trial costs little beside the dense work."""
        z, dz = z[self._span] * self._weights, dz[self._span] * self._weights
        high = step
        while not self._factor.is_definite(z + step * dz):
            high = step
            step = step / 2
            if not step > 1e-12:
                return 0.0
        while high - step > 2 * accuracy * high:
            middle = (step + high) / 2
            if self._factor.is_definite(z + middle * dz):
                step = middle
            else:
                high = middle
        return step
