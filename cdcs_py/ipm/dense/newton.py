"""The Schur form of the embedding's Newton equations."""

import numpy as np

from cdcs_py.base.arrays import Array, inverse
from cdcs_py.base.rates import PRODUCT_SECONDS, Work
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.dense.complement import ROUGH_REFINEMENTS, Complement, factoring_work
from cdcs_py.ipm.dense.orthogonal import MOST_WORK, OrthogonalNewton
from cdcs_py.ipm.newton import Direction, Newton, WholeNewton
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# A solve that misses its goal by this factor shows that the complement has lost too many digits.
# After a narrower miss, the steps still get there, and sooner than by the QR factorization.
SHORTFALL = 3.0
# A long refinement takes about this many solves. Each makes so many passes over A, and calls.
LONG_SOLVES, SOLVE_PASSES, SOLVE_CALLS = 40, 6, 50
# Beside a large clique, a solve costs as much as the factorization. So a refinement may take only
# as long as so many factorizations, or else these seconds, but always gets the fewest steps.
FACTORIZATIONS = 4
FREE_SECONDS = 0.1
FEWEST_REFINEMENTS = 5


class SchurNewton(WholeNewton):
    """Eliminates dx and dz, and solves with the `Complement`."""

    # With no interior, the complement ends up singular to rounding in dozens of directions.
    late_refinements = 120, 50

    def __init__(self, data: Decomposed, workers: Workers, scaling: Scaling) -> None:
        super().__init__(data, workers, scaling)
        self._complement = Complement(
            data.A, inverse(data.index), data.cones, workers, data.softness
        )
        m, cubes = float(len(data.lower)), float((data.cones.semidefinite.orders**3.0).sum())
        streamed = SOLVE_PASSES * data.A.nnz + m * m
        self._solve_seconds = Work(4 * cubes, streamed=streamed, calls=SOLVE_CALLS).seconds()
        allowed = max(FACTORIZATIONS * factoring_work(m).seconds(), FREE_SECONDS)
        cap = max(int(allowed / self._solve_seconds), FEWEST_REFINEMENTS)
        self.refinements, self.late_refinements = (
            (min(most, cap), idle) for most, idle in (self.refinements, self.late_refinements)
        )

    def other(self, x: Array, summed: Array) -> Array:
        lifted = x.copy()
        lifted[self._free] = 0.0
        return lifted

    def successor(self) -> Newton:
        if self.shortfall > SHORTFALL and OrthogonalNewton.is_affordable(self.data):
            return OrthogonalNewton(self.data, self.workers, self.scaling)
        return self

    def refine_further(self) -> None:
        """Unless a QR factorization, which makes it needless, costs less."""
        work = LONG_SOLVES * self._solve_seconds / PRODUCT_SECONDS
        if not OrthogonalNewton.is_affordable(self.data, min(work, MOST_WORK)):
            super().refine_further()

    def refined(self, primal: Array, dual: Array, lifted: Array, goal: float) -> Direction:
        if self._complement.is_rough:
            direction, size = self.refine(primal, dual, lifted, goal, (ROUGH_REFINEMENTS, 1))
            if size <= goal:
                return direction
            self._complement.sharpen()
        return super().refined(primal, dual, lifted, goal)

    def factor(self) -> None:
        self._complement.factor(self.scaling)

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        data, m = self.data, len(primal)
        known = lifted
        if dual.any():
            known = lifted - self.lift(self.scaling.forward(dual[data.index]))
        solution = self._complement.solve(np.append(primal - data.A @ known, dual[self._free]))
        dy = solution[:m]
        dz = dual - self.data.transpose @ dy
        dz[self._free] = 0.0
        du = self.scaling.forward(dz[data.index])
        dx = lifted - self.lift(du)
        dx[self._free] = solution[m:]
        return Direction(dx, dy, dz, du)
