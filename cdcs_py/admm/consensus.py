"""Iteration (19) of Madani, Kalbat and Lavaei, "ADMM for Sparse Semidefinite Programming with
Applications to Optimal Power Flow Problem". It factors nothing.

Each cone and each row has its own copy of the entries that it uses. The vector holds the stack of
cones, then the rows' copies, then the rows' values; the objective is row 0. It is the sum of the
second block and its multipliers over the penalty, so (19g) to (19i) are `vector - projected`.
"""

import numpy as np
from scipy import sparse

from cdcs_py.admm.splitting import Splitting, Step
from cdcs_py.arrays import Array, owners
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.gauge import Gauge


class Consensus(Splitting):
    def __init__(self, gauge: Gauge, workers: Workers) -> None:
        super().__init__(gauge, workers)
        data = self.data
        rows = sparse.vstack([sparse.csr_array(data.c[None]), data.A], format="csr")
        self._entry, self._row, self._weight = rows.indices, owners(rows.indptr), rows.data
        # Takes the rows' copies to the rows' values.
        self._inner = sparse.csr_array(
            (rows.data, np.arange(rows.nnz), rows.indptr), (rows.shape[0], rows.nnz)
        )
        self._damping = 1 / (1 + self._inner @ rows.data)
        self._counts = data.counts + np.bincount(self._entry, minlength=len(data.c))
        self._copies = slice(data.cones.size, data.cones.size + rows.nnz)
        self._values = slice(self._copies.stop, self._copies.stop + rows.shape[0])
        self._last: tuple[Array, Array] | None = None  # the second block, and the multipliers

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        if iterate is None:
            return np.zeros(self._values.stop)
        x, y, z = iterate
        prices = np.append(-1.0, y) / penalty
        copies = x[self._entry]
        return np.concatenate(
            [
                x[self.data.index] - z / penalty,
                copies - prices[self._row] * self._weight,
                self._inner @ copies + prices,
            ]
        )

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        data, copies, values = self.data, self._copies, self._values
        projected = self.projector(vector, accuracy)  # (19d)
        misses = (vector[values] - self._inner @ vector[copies]) * self._damping  # (19e)
        moves = misses[self._row] * self._weight
        projected[copies] += moves  # (19f)
        projected[values] -= misses

        in_cones, targets = self.summed(projected, vector)
        in_rows = np.bincount(self._entry, projected[copies] + moves, minlength=len(data.c))
        x = (2 * in_cones - targets + in_rows) / self._counts  # (19a), the objective's copy too
        free = projected[values] - misses
        bounded = np.append(
            free[0] - 1 / penalty, np.clip(free[1:], data.lower, data.upper)
        )  # (19b, c)

        residual, distance = self.minus(x, 1.0, projected)
        residual[copies] = x[self._entry] - projected[copies]
        residual[values] = bounded - projected[values]
        y = penalty * (bounded - free)[1:]
        dual_residual = data.c - data.transpose @ y - penalty * (in_cones - targets)
        sums = self.gauge.sums(x, y, data.A @ x, dual_residual, distance)
        energy = self._energy(projected, penalty * (vector - projected), penalty)
        return Step(residual, x, y, vector, projected, penalty, sums, energy)

    def _energy(self, second: Array, multipliers: Array, penalty: float) -> float:
        """(7), between this call and the last."""
        last, self._last = self._last, (second, multipliers)
        if last is None:
            return np.nan
        moved, priced = second - last[0], multipliers - last[1]
        return float(priced @ priced / penalty + penalty * (moved @ moved))
