"""Algorithms 1 and 2 of Zheng et al., "Fast ADMM for Semidefinite Programs with Chordal Sparsity"
(2017).

Both alternate one solve with the cached KKT factor and one projection, in opposite orders. The
values of the ranged rows follow the stack in the vector, as one more cone: a box. So do those
of the squared rows, which are shrunk towards the box instead of clipped. If there are `Bounds`,
the vector ends with what their last multipliers did to each of the other rows.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.admm.bounds import Bounds
from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting, Step
from cdcs_py.base.arrays import Array, inverse
from cdcs_py.kernels.passes import ByColumns
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimator, Sums

Distance = tuple[float, float]  # squared, as it is and in the user's units


class _Affine(NamedTuple):
    """The x nearest to given copies, at a price. `y` and `values` are for the factor's rows."""

    x: Array
    y: Array
    values: Array
    on_bounds: Array  # their multipliers, over the penalty
    change: Array  # of the vector's last part


class _Factored(Splitting):
    """What the two algorithms share: the solve, and the projection with its box."""

    def __init__(
        self, estimator: Estimator, workers: Workers, kkt: KKT, bounds: Bounds | None
    ) -> None:
        super().__init__(estimator, workers)
        self.kkt, self.ranged, self._bounds = kkt, kkt.ranged, bounds
        self._rest = rest = bounds.rest if bounds else self.data
        if bounds:  # a step's y is in their order
            self.estimator = estimator.in_order(bounds.order)
        self.box = slice(rest.cones.size, rest.cones.size + len(self.ranged))
        self.of_entries = slice(self.box.stop)
        self.swept = slice(self.box.stop, self.box.stop + (len(rest.lower) if bounds else 0))
        self._limits = rest.lower[self.ranged], rest.upper[self.ranged]
        self._softness = rest.softness[self.ranged] if len(rest.squared) else None
        self._ranged_rows = ByColumns.of(rest.A[self.ranged])
        kkt.reset()

    def iterate(self, step: Step) -> Iterate:
        iterate = super().iterate(step)
        return iterate._replace(y=step.y[inverse(self._bounds.order)]) if self._bounds else iterate

    def _copies_and_multipliers(self, iterate: Iterate | None, penalty: float) -> Array:
        """The second over the penalty. The vector's last part is among the first."""
        parts = np.zeros((2, self.swept.stop))
        if iterate is not None:
            (x, y, z), rest = iterate, self._rest
            if bounds := self._bounds:
                y, on_bounds = np.split(y[bounds.order], [len(rest.lower)])
                parts[0, self.swept] = bounds.effect(on_bounds / penalty, self.passes)
            parts[0, self.of_entries] = np.append(x[rest.index], (rest.A @ x)[self.ranged])
            parts[1, self.of_entries] = np.append(z, y[self.ranged]) / penalty
        return parts

    def _project(self, target: Array, penalty: float, accuracy: float) -> Array:
        on_face = self.face.restrict(target) if self.face else target
        projected = self.projector.onto_cones(on_face, accuracy)
        if len(self.ranged):
            values = np.clip(target[self.box], *self._limits, out=projected[self.box])
            if self._softness is not None:
                values += (target[self.box] - values) * (1 - 1 / (1 + penalty * self._softness))
        projected[self.swept] = 0.0
        return projected

    def _solve(self, top: Array, slacks: Array, swept: Array, penalty: float) -> _Affine:
        """`top`, which it overwrites, is the sum of the copies less c over the penalty."""
        values, on_bounds, change = self._rest.lower.copy(), swept, swept
        values[self.ranged] = slacks
        if self._bounds:
            x = self.kkt.solve(top, values - swept, self.passes, False)[0]
            on_bounds = self._bounds.push(x, top, self.passes)
            change = self._bounds.effect(on_bounds, self.passes) - swept
        x, w = self.kkt.solve(top, values, self.passes)
        values[self.ranged] += w[self.ranged]
        return _Affine(x, -penalty * w, values, on_bounds, change)

    def _judge(
        self,
        solved: _Affine,
        dual_residual: Array,
        excess: Array,
        distance: Distance,
        penalty: float,
    ) -> tuple[Array, Sums]:
        """All of y, and the sums. The ranged rows get the box's multipliers, with right signs.

        These are `excess` times the penalty. `dual_residual` is that of the solve's y.
        """
        x, y, values = solved[:3]
        if len(self.ranged):
            surplus = y[self.ranged] - penalty * excess
            self.passes.add_transposed(dual_residual, surplus, self._ranged_rows)
            y[self.ranged] = penalty * excess
        if self._bounds:
            y = np.concatenate([y, penalty * solved.on_bounds])
            values = np.concatenate([values, self.passes.product(self._bounds.matrix, x)])
        return y, self.estimator.sums(x, y, values, dual_residual, distance, self.workers)


class PrimalSplitting(_Factored):
    """Algorithm 1 on v = H x - lambda / rho, whose projection is x_k; lambda is z."""

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        return np.subtract(*self._copies_and_multipliers(iterate, penalty))

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        box, swept, c = self.box, self.swept, self.data.c
        projected = self._project(vector, penalty, accuracy)  # (13); (14) is projected - vector
        copies, targets, top = self.summed(projected), self.summed(vector), np.empty_like(c)
        self.passes.each(_reflect, copies, targets, c, 1 / penalty, top)
        excess = projected[box] - vector[box]
        solved = self._solve(top, projected[box] + excess, vector[swept], penalty)  # (11)
        residual, distance = self.minus(solved.x, 1.0, projected)
        residual[box] = solved.values[self.ranged] - projected[box]
        residual[swept] = solved.change

        self.passes.each(_miss, copies, self.data.counts, solved.x, penalty, top)
        y, sums = self._judge(solved, top, excess, distance, penalty)
        return Step(residual, solved.x, y, vector, projected, penalty, sums)


class DualSplitting(_Factored):
    """Algorithm 2 on v = rho z_k + lambda_k, where its rho is the inverse of the penalty.

    In terms of X = -rho x, (25) reads lambda_k = H_k X; the paper prints it with the wrong sign.
    """

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        return np.add(*self._copies_and_multipliers(iterate, penalty))

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        box, swept = self.box, self.swept
        top = self.passes.plus(self.summed(vector), self.data.c, -1 / penalty)
        solved = self._solve(top, vector[box], vector[swept], penalty)  # (21)
        target = self.minus(solved.x, 2.0, vector)[0]  # lambda_k - rho v_k, by (22) and (25)
        target[box], target[swept] = 2 * solved.values[self.ranged] - vector[box], 0.0
        # (23) is projected - target, by Moreau.
        projected = self._project(target, penalty, accuracy)
        residual, distance = self.minus(solved.x, 1.0, projected)
        residual[box], residual[swept] = solved.values[self.ranged] - projected[box], -solved.change
        np.negative(residual, out=residual)

        excess, dual_residual = projected[box] - target[box], -penalty * self.summed(residual)
        y, sums = self._judge(solved, dual_residual, excess, distance, penalty)
        return Step(residual, solved.x, y, target, projected, penalty, sums)


@fast_kernel
def _reflect(
    start: int, stop: int, copies: Array, targets: Array, c: Array, weight: float, out: Array
) -> None:
    for e in range(np.uint64(start), np.uint64(stop)):
        out[e] = 2 * copies[e] - targets[e] - weight * c[e]


@fast_kernel
def _miss(
    start: int, stop: int, copies: Array, counts: Array, x: Array, penalty: float, out: Array
) -> None:
    """The dual residual."""
    for e in range(np.uint64(start), np.uint64(stop)):
        out[e] = penalty * (copies[e] - counts[e] * x[e])
