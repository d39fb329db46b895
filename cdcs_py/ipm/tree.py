"""The tree form: a multifrontal factorization of [sum H' G H, A'; A, 0] along the clique tree.

This is the dualized normal matrix (24) of Zhang and Lavaei, "Sparse Semidefinite Programs with
Guaranteed Near-Linear Time Complexity via Dualized Clique Tree Conversion" (2021), in the limit
where the overlap equations hold exactly, so that each entry is one unknown. x leads the scaling.
"""

import numpy as np

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.condensation import FIXED, Condensation, Condenser
from cdcs_py.ipm.newton import Direction, Newton
from cdcs_py.ipm.symbolic import Symbolic
from cdcs_py.kernels import multifrontal
from cdcs_py.kernels.fronts import PADDING, SMALLEST_BLAS_ORDER
from cdcs_py.kernels.multifrontal import Numbers
from cdcs_py.kernels.passes import Rows, gather
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# A row that goes before some of its entries may have no pivot without them. It gets this share of
# its natural size on the diagonal, and refinement takes the error out again.
EARLY_SHIFT = 1e-9


class TreeNewton(Newton):
    """Each thread factors and solves its own subtrees; the fronts above them come last."""

    def __init__(
        self,
        data: Decomposed,
        workers: Workers,
        scaling: Scaling,
        condensation: Condensation,
        symbolic: Symbolic,
    ) -> None:
        super().__init__(data, workers, scaling)
        self._condensation, self._early = condensation, symbolic.order.early
        self._condenser = Condenser(condensation, symbolic.order.unknown, workers)
        unknown, size = symbolic.order.unknown.astype(np.intp), len(symbolic.order.unknown)
        self._columns, self._rows = np.split(unknown, [len(condensation.columns)])
        signs = np.ones(size)
        signs[self._rows] = -1.0
        *self._subtrees, self._top = self._sequences = sequences = symbolic.sequences(workers)
        places, room = symbolic.update_places(sequences)
        self._fronts, entries = symbolic.assembly(places, signs)
        self._entries = condensation.A.data[entries]
        self._panels = np.zeros(symbolic.factor_size + PADDING)
        self._updates = np.zeros(room + PADDING)
        largest = symbolic.orders.max(initial=0)
        clique = data.cones.semidefinite.orders.max(initial=0)
        self._scratch = np.zeros((len(sequences), max(largest, 4 * clique**2) + 2 * PADDING))
        self._wide_top = symbolic.orders[self._top].max(initial=0) >= SMALLEST_BLAS_ORDER
        self._spills = np.zeros((max(len(self._subtrees), 1), size))
        self._in_top = ranges(symbolic.first[self._top], symbolic.pivots[self._top])
        self._scalars = data.index[data.cones.scalars].astype(np.intp)
        self._squares = condensation.A.power(2)
        self._fixed_columns = Rows.of(data.A[:, condensation.fixed].T)

    def start(self, x: Array, z: Array) -> bool:
        return self.scaling.start(x[self.data.index], z.copy())

    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        z = self.scaling.backward(self.scaling.point)
        return z, self.summed(z)

    def other(self, x: Array, summed: Array) -> Array:
        return summed

    def _factor(self, metric: Array, shift: float) -> float:
        data, condensation = self.data, self._condensation
        scalars = np.zeros_like(data.c)
        scalars[self._scalars] = metric[data.cones.scalars]
        stiffness, softness = self._condenser.diagonals(scalars)

        # The natural size of each pivot, which shows whether it has cancelled.
        in_cones = np.zeros_like(metric)
        multifrontal.element_diagonals(self._fronts.elements, metric, in_cones)
        in_cones = self.summed(in_cones)
        entry_sizes = stiffness + in_cones[condensation.columns]
        free = entry_sizes == 0
        row_sizes = softness + self._squares @ (1 / np.where(free, np.inf, entry_sizes))
        # A row of fixed entries alone is dependent, which shows against their unfixed sizes.
        if (alone := row_sizes < FIXED**-0.75).any():
            fixed = stiffness > FIXED**0.75
            unfixed = np.where(fixed, (scalars + in_cones)[condensation.columns], np.inf)
            row_sizes += alone * (self._squares @ (1 / np.where(unfixed > 0, unfixed, 1.0)))
        row_sizes[row_sizes == 0] = 1.0
        entry_sizes[free] = 1e-8
        diagonal, sizes = np.empty((2, len(self._fronts.signs)))
        diagonal[self._columns], sizes[self._columns] = stiffness, entry_sizes
        diagonal[self._rows] = -softness - EARLY_SHIFT * self._early * row_sizes
        sizes[self._rows] = row_sizes
        diagonal += shift * self._fronts.signs * sizes

        numbers = Numbers(metric, self._entries, diagonal, sizes, self._panels, self._updates)

        def factor(k: int) -> float:
            return multifrontal.factor(self._sequences[k], self._fronts, numbers, self._scratch[k])

        violations = self.workers.map(factor, range(len(self._subtrees)))
        with self.workers.blas(self._wide_top):
            violations.append(factor(-1))
        return max(violations)

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        condensation, passes = self._condensation, self.passes
        x = self._condenser.condense(lifted, dual, primal)
        self._substitute(x)
        dx, dy = self._condenser.expand(x)
        du = self.scaling.forward(gather(self.data.index, dx, self.workers))
        dz = self.lift(du)
        passes.minus(lifted, dz, out=dz)
        missing = dual[condensation.fixed] - dz[condensation.fixed]
        passes.subtract_product(missing, self._fixed_columns, dy)
        dy[condensation.fixing_rows] = missing / condensation.fixing_values
        return Direction(dx, dy, dz, du)

    def _substitute(self, x: Array) -> None:
        fronts, panels, scratch = self._fronts, self._panels, self._scratch
        subtrees, threads, spills = self._subtrees, range(len(self._subtrees)), self._spills

        def up(k: int) -> None:
            spills[k] = 0.0
            if subtrees:
                multifrontal.solve_up(subtrees[k], fronts, panels, x, spills[k], scratch[k])

        self.workers.map(up, range(len(spills)))
        for other in spills[1:]:
            spills[0, self._in_top] += other[self._in_top]
        multifrontal.solve_up(self._top, fronts, panels, x, spills[0], scratch[-1])
        multifrontal.solve_down(self._top, fronts, panels, x, scratch[-1])
        self.workers.map(
            lambda k: multifrontal.solve_down(subtrees[k], fronts, panels, x, scratch[k]), threads
        )
