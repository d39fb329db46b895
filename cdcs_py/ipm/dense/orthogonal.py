"""The Newton equations as a least-squares problem, solved by a QR factorization.

The Schur complement is `B' B` for the scaled rows `B = F A'`. With no interior, its condition
passes 1e16 long before the errors are small. That of B is only the root of it.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FEW_ROUNDINGS
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.newton import Direction, WholeNewton
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# A free number is scaled by this multiple of the largest entry in the cones: it is all but free.
FREEDOM = 1e4
# B may have this many numbers, and its factorization take about this many multiply-adds.
MOST_NUMBERS, MOST_WORK = 1e7, 2e9


class OrthogonalNewton(WholeNewton):
    """It takes scaled right-hand sides as they are, so `lift` is the identity."""

    def __init__(self, data: Decomposed, workers: Workers, scaling: Scaling) -> None:
        super().__init__(data, workers, scaling)
        self._rows = data.A[:, data.index].toarray()

    @staticmethod
    def is_affordable(data: Decomposed, work: float = MOST_WORK) -> bool:
        m, size = len(data.lower), data.cones.size + len(data.lower)
        return 0 < m * size <= MOST_NUMBERS and m * m * size <= work

    def other(self, x: Array, summed: Array) -> Array:
        return self.scaling.point

    def lift(self, d: Array) -> Array:
        return d

    def factor(self) -> None:
        (m, size), free = self._rows.shape, self.data.cones.free
        scaled = np.zeros((m, size + m))
        scaled[:, :size] = self._rows
        for row in scaled:  # each is a call on all the cones, and the QR factorization costs more
            self.scaling.forward(row[:size])
        self._freedom = FREEDOM * (abs(scaled).max(initial=0.0) or 1.0)
        norms = np.linalg.norm(scaled, axis=1)
        scaled[:, :free] = self._freedom * self._rows[:, :free]
        least = FEW_ROUNDINGS * np.where(norms > 0, norms, self._freedom)  # a dependent row's pivot
        np.fill_diagonal(scaled[:, size:], np.maximum(least, np.sqrt(self.data.softness)))
        with self.workers.blas():
            self._q, self._r = linalg.qr(scaled.T, True, mode="raw", check_finite=False)

    def _times_q(self, op: str, vector: Array) -> Array:
        """By its reflections one by one, which a workspace of one number asks for."""
        return lapack.dormqr("L", op, *self._q, vector[:, None], 1)[0].ravel()

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        index, free = self.data.index, self.data.cones.free
        dv = lifted - self.scaling.forward(dual[index])
        dv[:free] = -self._freedom * dual[self._free]
        rotated, m = self._times_q("T", np.append(dv, 0 * primal)), len(primal)
        wanted = linalg.solve_triangular(self._r, primal, "T", check_finite=False)
        dy = linalg.solve_triangular(self._r, wanted - rotated[:m], check_finite=False)
        dv = self._times_q("N", np.append(wanted, rotated[m:]))[:-m]
        dx = self.summed(self.scaling.backward(dv))
        dz = dual - self.data.transpose @ dy
        du = lifted - dv
        dx[self._free], dz[self._free], du[:free] = self._freedom * dv[:free], 0.0, 0.0
        return Direction(dx, dy, dz, du)
