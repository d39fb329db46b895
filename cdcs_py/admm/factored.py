"""Algorithms 1 and 2 of Zheng et al., "Fast ADMM for Semidefinite Programs with Chordal Sparsity"
(2017).

Both alternate one solve with the cached KKT factor and one projection, in opposite orders. The
values of the ranged rows follow the stack in the vector, as one more cone: a box. So do those
of the squared rows, which are shrunk towards the box instead of clipped.
"""

import numpy as np

from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting, Step
from cdcs_py.base.arrays import Array
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimator


class _Factored(Splitting):
    """What the two algorithms share: the solve, and the projection with its box."""

    def __init__(self, estimator: Estimator, workers: Workers, kkt: KKT) -> None:
        super().__init__(estimator, workers)
        self.kkt, self.ranged = kkt, kkt.ranged
        self.box = slice(self.data.cones.size, None)
        self._limits = self.data.lower[self.ranged], self.data.upper[self.ranged]
        self._softness = self.data.softness[self.ranged] if len(self.data.squared) else None
        self._ranged_rows = self.data.A[self.ranged].T
        kkt.reset()

    def _copies_and_multipliers(self, iterate: Iterate | None) -> tuple[Array, Array]:
        if iterate is None:
            nothing = np.zeros(self.data.cones.size + len(self.ranged))
            return nothing, nothing
        x, y, z = iterate
        values = (self.data.A @ x)[self.ranged]
        return np.append(x[self.data.index], values), np.append(z, y[self.ranged])

    def _project(self, target: Array, penalty: float, accuracy: float) -> Array:
        projected = self.projector.onto_cones(target, accuracy)
        if len(self.ranged):
            values = np.clip(target[self.box], *self._limits, out=projected[self.box])
            if self._softness is not None:
                values += (target[self.box] - values) * (1 - 1 / (1 + penalty * self._softness))
        return projected

    def _solve(self, summed: Array, slacks: Array, penalty: float) -> tuple[Array, Array, Array]:
        """The x nearest to given copies, at a price: x, y and A x."""
        values = self.data.lower.copy()
        values[self.ranged] = slacks
        x, w = self.kkt.solve(summed - self.data.c / penalty, values)
        values[self.ranged] += w[self.ranged]
        return x, -penalty * w, values

    def _settle(self, y: Array, dual_residual: Array, multipliers: Array) -> None:
        """Give the ranged rows the box's multipliers, whose signs are right."""
        if len(self.ranged):
            dual_residual += self._ranged_rows @ (y[self.ranged] - multipliers)
            y[self.ranged] = multipliers


class PrimalSplitting(_Factored):
    """Algorithm 1 on v = H x - lambda / rho, whose projection is x_k; lambda is z."""

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        copies, multipliers = self._copies_and_multipliers(iterate)
        return copies - multipliers / penalty

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        box = self.box
        projected = self._project(vector, penalty, accuracy)  # (13); (14) is projected - vector
        copies, targets = map(self.summed, (projected, vector))
        excess = projected[box] - vector[box]
        x, y, values = self._solve(2 * copies - targets, projected[box] + excess, penalty)  # (11)
        residual, distance = self.minus(x, 1.0, projected)
        residual[box] = values[self.ranged] - projected[box]

        dual_residual = penalty * (copies - self.data.counts * x)
        self._settle(y, dual_residual, penalty * excess)
        sums = self.estimator.sums(x, y, values, dual_residual, distance)
        return Step(residual, x, y, vector, projected, penalty, sums)


class DualSplitting(_Factored):
    """Algorithm 2 on v = rho z_k + lambda_k, where its rho is the inverse of the penalty.

    In terms of X = -rho x, (25) reads lambda_k = H_k X; the paper prints it with the wrong sign.
    """

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        copies, multipliers = self._copies_and_multipliers(iterate)
        return copies + multipliers / penalty

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        box = self.box
        x, y, values = self._solve(self.summed(vector), vector[box], penalty)  # (21)
        target = self.minus(x, 2.0, vector)[0]  # lambda_k - rho v_k, by (22) and (25)
        target[box] = 2 * values[self.ranged] - vector[box]
        # (23) is projected - target, by Moreau.
        projected = self._project(target, penalty, accuracy)
        residual, distance = self.minus(x, 1.0, projected)
        residual[box] = values[self.ranged] - projected[box]
        np.negative(residual, out=residual)

        dual_residual = -penalty * self.summed(residual)
        self._settle(y, dual_residual, penalty * (projected[box] - target[box]))
        sums = self.estimator.sums(x, y, values, dual_residual, distance)
        return Step(residual, x, y, target, projected, penalty, sums)
