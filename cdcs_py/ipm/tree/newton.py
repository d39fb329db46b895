"""The tree form: a multifrontal factorization of [sum H' G H, A'; A, 0] along the clique tree.

This is the dualized normal matrix (24) of Zhang and Lavaei, "Sparse Semidefinite Programs with
Guaranteed Near-Linear Time Complexity via Dualized Clique Tree Conversion" (2021), in the limit
where the overlap equations hold exactly, so that each entry is one unknown. x leads the scaling.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.factors.ldl import LDL
from cdcs_py.cones.product import Scaling
from cdcs_py.engine.costs import tree_step_work
from cdcs_py.ipm.newton import EARLY_SHIFT, FREE_SHIFT, Direction, Newton, Shift
from cdcs_py.ipm.tree.condensation import FIXED, Condensation, Condenser
from cdcs_py.ipm.tree.symbolic import Symbolic
from cdcs_py.ipm.tree.weights import weighted_correction
from cdcs_py.kernels.frontal.elements import element_diagonals
from cdcs_py.kernels.frontal.multifrontal import SOLVE_SECONDS
from cdcs_py.kernels.passes import Rows, gather
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# One more centrality corrector for each of these that a factorization exceeds, as a multiple of the
# time of the rest of an iteration. Each adds about a quarter to that rest.
CORRECTOR_RATIOS = 0.5, 0.8, 3.0
GAP_ERROR = 0.02  # the share of the gap by which a solve's error may change it, near a solution
# From this share of its goal, the error of a solve shows the strain that `weights` relieves.
STRAINED = 0.01


class TreeNewton(Newton):
    """Condenses the system, and factors what remains."""

    solve_error, _is_near = 0.02, False
    refinements = late_refinements = 20, 8
    hides_eigenvalues = True

    def __init__(
        self,
        data: Decomposed,
        workers: Workers,
        scaling: Scaling,
        condensation: Condensation,
        symbolic: Symbolic,
        safer: Callable[[], Symbolic] | None = None,
    ) -> None:
        """`safer` gives another order, for when this one's pivots fail."""
        super().__init__(data, workers, scaling)
        self._safer = safer
        self._condensation, self._shift = condensation, Shift()
        self._condenser = Condenser(condensation, symbolic.order.unknown, workers)
        unknown, dyads = symbolic.order.unknown.astype(np.intp), condensation.long_cones.count
        ends = [len(condensation.columns), len(unknown) - 2 * dyads]
        self._columns, self._rows, self._dyads = np.split(unknown, ends)
        self._signs = np.ones(len(unknown))
        self._signs[self._rows] = self._signs[self._dyads[:dyads]] = -1.0
        largest = data.cones.semidefinite.orders.max(initial=0)
        self._ldl = LDL(symbolic, self._signs, workers, largest)
        self.may_hold_tau = data.cones.symmetric and data.cones.degree > 0 and not len(data.squared)
        self.correctors = _correctors(data, symbolic)
        self._scalars = data.index[data.cones.scalars].astype(np.intp)
        self._squares = condensation.A.power(2)
        self._early = symbolic.order.early[: len(condensation.rows)]
        self._on_free = self._squares @ condensation.is_free > 0
        # Where all rows may go early, the inverse of a smaller pivot would swamp the small
        # eigenvalues of a cone's Hessian, which its diagonal does not show.
        self._hasty_shift = FREE_SHIFT * symbolic.order.is_hasty
        self._fixed_columns = Rows.of(data.A[:, condensation.fixed].T)

    def start(self, x: Array, z: Array) -> bool:
        return self.scaling.start(x[self.data.index], z.copy())

    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        z = self.scaling.backward(self.scaling.point)
        return z, self.summed(z)

    def other(self, x: Array, summed: Array) -> Array:
        return summed

    def successor(self) -> Newton:
        """A shift beyond that of the early rows shows that the order itself is unstable."""
        if self._safer is None or self._shift.size <= 2 * EARLY_SHIFT:
            return self
        del self._ldl  # before the next takes as much memory
        other = TreeNewton(self.data, self.workers, self.scaling, self._condensation, self._safer())
        other._is_near = self._is_near
        return other

    def refine_further(self) -> None:
        self._is_near = True

    def error(self, residual: Array) -> float:
        """Near a solution, a small residual can still be aligned with x, and so spoil the gap."""
        if not self._is_near or self._iterate is None:
            return self.norm(residual)
        (x, y, _, _), dot = self._iterate, self.passes.dot
        effect = abs(dot(y, residual[: len(y)])) + abs(dot(x, residual[len(y) :]))
        return max(self.norm(residual), effect * self._per_gap / GAP_ERROR)

    def correction(self, z: Array, target: float, du: Array, dv: Array) -> Array:
        if not self._is_near or self.shortfall < STRAINED:
            return super().correction(z, target, du, dv)
        return weighted_correction(self.data.cones, self.scaling, z, target, du, dv)

    def factor(self) -> None:
        self._shift.factor(partial(self._factor, self.scaling.metric(), self._balance()))

    def _balance(self) -> float:
        """The size of the dual point over that of x, which is the unit of a free entry's pivot."""
        if self._iterate is None or not self.data.cones.free:
            return 1.0
        x, y, z = map(self.norm, self._iterate[:3])
        return (self._tau + y + z) / (self._tau + x)

    def _factor(self, metric: Array, balance: float, shift: float) -> float:
        data, condensation = self.data, self._condensation
        scalars = np.zeros_like(data.c)
        scalars[self._scalars] = metric[data.cones.scalars]
        diagonal, sizes = np.empty((2, len(self._signs)))
        entries = condensation.A.data
        if (long := condensation.long_cones).count:
            scalars[data.index[long.places]], dyads, sizes[self._dyads] = long.split(metric)
            diagonal[self._dyads], entries = self._signs[self._dyads], np.append(entries, dyads)
        stiffness, softness = self._condenser.diagonals(scalars)

        # The natural size of each pivot, which shows whether it has cancelled.
        in_cones = np.zeros(data.cones.size)
        element_diagonals(self._ldl.fronts.elements, metric, in_cones)
        in_cones = self.summed(in_cones)
        entry_sizes = stiffness + in_cones[condensation.columns]
        free = condensation.lacks_pivot
        row_sizes = softness + self._squares @ (1 / np.where(free, np.inf, entry_sizes))
        # A row of fixed entries alone is dependent, which shows against their unfixed sizes.
        if (alone := row_sizes < FIXED**-0.75).any():
            fixed = stiffness > FIXED**0.75
            unfixed = np.where(fixed, (scalars + in_cones)[condensation.columns], np.inf)
            row_sizes += alone * (self._squares @ (1 / np.where(unfixed > 0, unfixed, 1.0)))
        row_sizes[row_sizes == 0] = 1.0
        entry_sizes[free] = stiffness[free] = FREE_SHIFT * balance
        diagonal[self._columns], sizes[self._columns] = stiffness, entry_sizes
        least = np.where(self._on_free, FREE_SHIFT / balance, self._hasty_shift)
        diagonal[self._rows] = -softness - self._early * (EARLY_SHIFT * row_sizes + least)
        sizes[self._rows] = row_sizes
        diagonal += shift * self._signs * sizes
        return self._ldl.factor(metric, entries, diagonal, sizes)

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        condensation, passes = self._condensation, self.passes
        x = self._condenser.condense(lifted, dual, primal)
        self._ldl.solve(x)
        dx, dy = self._condenser.expand(x)
        du = self.scaling.forward(gather(self.data.index, dx, self.workers))
        dz = self.lift(du)
        passes.minus(lifted, dz, out=dz)
        missing = dual[condensation.fixed] - dz[condensation.fixed]
        passes.subtract_product(missing, self._fixed_columns, dy)
        dy[condensation.fixing_rows] = missing / condensation.fixing_values
        return Direction(dx, dy, dz, du)


def _correctors(data: Decomposed, symbolic: Symbolic) -> int:
    if not data.cones.symmetric:
        return 0
    cliques = data.cones.semidefinite.cliques
    rest = tree_step_work(cliques.orders, cliques.hermitian).seconds()
    rest += SOLVE_SECONDS * symbolic.factor_size
    return sum(symbolic.seconds > ratio * rest for ratio in CORRECTOR_RATIOS)
