"""The tree form: a multifrontal factorization of [sum H' G H, A'; A, 0] along the clique tree.

This is the dualized normal matrix (24) of Zhang and Lavaei, "Sparse Semidefinite Programs with
Guaranteed Near-Linear Time Complexity via Dualized Clique Tree Conversion", in the limit where the
overlap equations hold exactly, so that each entry is one unknown. x leads the scaling.
"""

import numpy as np

from cdcs_py.arrays import Array, ranges
from cdcs_py.ipm.folding import PINNED, Folder, Folding
from cdcs_py.ipm.newton import Direction, Newton
from cdcs_py.ipm.symbolic import Symbolic
from cdcs_py.kernels import multifrontal
from cdcs_py.kernels.fronts import PADDING, SMALLEST_BLAS_ORDER
from cdcs_py.kernels.multifrontal import Numbers
from cdcs_py.kernels.passes import Rows
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Decomposed

# A row that goes before some of its entries may have no pivot without them. It gets this share of
# its natural size on the diagonal, and refinement takes the error out again.
HASTY_SHIFT = 1e-9


class TreeNewton(Newton):
    def __init__(
        self, data: Decomposed, workers: Workers, folding: Folding, symbolic: Symbolic
    ) -> None:
        super().__init__(data, workers)
        self._folding, self._hasty = folding, symbolic.order.hasty
        self._folder = Folder(folding, symbolic.order.unknown, self.passes)
        unknown, size = symbolic.order.unknown.astype(np.intp), len(symbolic.order.unknown)
        self._columns, self._rows = np.split(unknown, [len(folding.columns)])
        signs = np.ones(size)
        signs[self._rows] = -1.0
        *self._subtrees, self._top = sequences = symbolic.sequences(workers)
        places, room = symbolic.update_places(sequences)
        self.plan, entries = symbolic.plan(places, signs)
        self._entries = folding.A.data[entries]
        self._panels, self._updates = (
            np.zeros(symbolic.factor_size + PADDING),
            np.zeros(room + PADDING),
        )
        largest, clique = symbolic.orders.max(initial=0), data.cones.orders.max(initial=0)
        self._scratch = np.zeros((len(sequences), max(largest, 4 * clique**2) + 2 * PADDING))
        self._wide_top = symbolic.orders[self._top].max(initial=0) >= SMALLEST_BLAS_ORDER
        self._spills = np.zeros((max(len(self._subtrees), 1), size))
        self._in_top = ranges(symbolic.first[self._top], symbolic.pivots[self._top])
        self._scalars = data.index[data.cones.scalars].astype(np.intp)
        self._squares = folding.A.power(2)
        self._fixed_columns = Rows.of(data.A[:, folding.fixed].T)

    def start(self, x: Array, z: Array) -> bool:
        return self.scaling.start(x[self.data.index], z.copy())

    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        z = self.scaling.backward(self.scaling.point)
        return z, self.summed(z)

    def other(self, x: Array, summed: Array) -> Array:
        return summed

    def _factor(self, metric: Array, shift: float) -> float:
        data, folding = self.data, self._folding
        scalars = np.zeros_like(data.c)
        scalars[self._scalars] = metric[data.cones.scalars]
        stiffness, softness = self._folder.diagonals(scalars)

        # The natural size of each pivot, against which it is judged to have cancelled.
        in_cones = self.summed(_element_diagonals(data, metric))
        entry_sizes = stiffness + in_cones[folding.columns]
        free = entry_sizes == 0
        row_sizes = softness + self._squares @ (1 / np.where(free, np.inf, entry_sizes))
        # A row of pinned entries alone is dependent, which shows against their unpinned sizes.
        if (alone := row_sizes < PINNED**-0.75).any():
            pinned = stiffness > PINNED**0.75
            unpinned = np.where(pinned, (scalars + in_cones)[folding.columns], np.inf)
            row_sizes += alone * (self._squares @ (1 / np.where(unpinned > 0, unpinned, 1.0)))
        row_sizes[row_sizes == 0] = 1.0
        entry_sizes[free] = 1e-8
        diagonal, sizes = np.empty((2, len(self.plan.signs)))
        diagonal[self._columns], sizes[self._columns] = stiffness, entry_sizes
        diagonal[self._rows] = -softness - HASTY_SHIFT * self._hasty * row_sizes
        sizes[self._rows] = row_sizes
        diagonal += shift * self.plan.signs * sizes

        numbers = Numbers(metric, self._entries, diagonal, sizes, self._panels, self._updates)
        deficits = self.workers.map(
            lambda k: multifrontal.factor(self._subtrees[k], self.plan, numbers, self._scratch[k]),
            range(len(self._subtrees)),
        )
        with self.workers.blas(self._wide_top):
            deficits.append(multifrontal.factor(self._top, self.plan, numbers, self._scratch[-1]))
        return max(deficits)

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        folding, passes = self._folding, self.passes
        x = self._folder.fold(lifted, dual, primal)
        self._substitute(x)
        dx, dy = self._folder.unfold(x)
        du = self.scaling.forward(passes.gather(self.data.index, dx))
        dz = self.lift(du)
        passes.combine(1.0, lifted, -1.0, dz, dz)
        missing = passes.subtract(dual[folding.fixed] - dz[folding.fixed], self._fixed_columns, dy)
        dy[folding.fixing_rows] = missing / folding.fixing_values
        return Direction(dx, dy, dz, du)

    def _substitute(self, x: Array) -> None:
        plan, panels, scratch, subtrees = self.plan, self._panels, self._scratch, self._subtrees
        threads, spills = range(len(subtrees)), self._spills

        def up(k: int) -> None:
            spills[k] = 0.0
            if subtrees:
                multifrontal.solve_up(subtrees[k], plan, panels, x, spills[k], scratch[k])

        self.workers.map(up, range(len(spills)))
        for other in spills[1:]:
            spills[0, self._in_top] += other[self._in_top]
        multifrontal.solve_up(self._top, plan, panels, x, spills[0], scratch[-1])
        multifrontal.solve_down(self._top, plan, panels, x, scratch[-1])
        self.workers.map(
            lambda k: multifrontal.solve_down(subtrees[k], plan, panels, x, scratch[k]), threads
        )


def _element_diagonals(data: Decomposed, metric: Array) -> Array:
    """About the diagonal of every cone's element, as a stack."""
    out = np.zeros_like(metric)
    cones = data.cones
    multifrontal.element_diagonals(
        cones.second_order_starts, cones.starts, cones.orders, cones.hermitian, metric, out
    )
    return out
