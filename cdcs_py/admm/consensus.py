"""Iteration (19) of Madani, Kalbat and Lavaei, "ADMM for Sparse Semidefinite Programming with
Applications to Optimal Power Flow Problem" (2015). It factors nothing.

Each cone and each row has its own copy of the entries that it uses. The vector holds the stack of
cones, then the rows' copies, then the rows' values; the objective is row 0. It is the sum of the
second block and its multipliers over the penalty, so (19g) to (19i) are `vector - projected`.

The objective's value can move by only 1 / penalty a step, which holds a large problem back for
thousands of steps. So scaling takes that row's weight to zero: its value drops out, and its
multiplier is exact from the start.

A step has three stages. On a cluster, each part of the problem runs the same three, and between
them the parts add up what they know of the entries and rows that they share.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.admm.splitting import Splitting, Step
from cdcs_py.base.arrays import Array, owners
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimator


class Border(NamedTuple):
    """How a part is tied to the rest of its problem. The whole problem has the defaults."""

    # If another part decides the objective's value: the other rows that it decides, which follow
    # the objective here, with their weights on this part's own entries.
    rows: sparse.csr_array | None = None
    cones: Array | float = 0.0  # by entry, in how many of the other parts' cones it lies
    squares: Array | float = 0.0  # by row decided here, the sum of its squared weights elsewhere


class Gathered(NamedTuple):
    """The projection of a vector, and sums over it to which other parts may add."""

    projected: Array
    in_cones: Array  # by entry, of the projection
    targets: Array  # by entry, of what was projected
    inner: Array  # by row, of its weighted copies


class Decided(NamedTuple):
    """`misses` and `y` begin with the rows that another part decides; `x` ends with its entries."""

    x: Array
    y: Array
    misses: Array  # by row with the objective: how far its value is from its copies, damped


NOTHING = Decided(*np.zeros((3, 0)))


class Consensus(Splitting):
    """Iteration (19), on a whole problem or on the part of one that has this `border`."""

    def __init__(
        self, estimator: Estimator, workers: Workers, border: Border | None = None
    ) -> None:
        super().__init__(estimator, workers)
        data, border = self.data, border or Border()
        foreign = [] if border.rows is None else [border.rows]
        rows = sparse.vstack([sparse.csr_array(data.c[None]), *foreign, data.A], format="csr")
        self._first = 0 if border.rows is None else 1 + border.rows.shape[0]  # row decided here
        self._entry, self._row, self._weight = rows.indices, owners(rows.indptr), rows.data
        # Takes the rows' copies to the rows' values.
        self._inner = sparse.csr_array(
            (rows.data, np.arange(rows.nnz), rows.indptr), (rows.shape[0], rows.nnz)
        )
        self._transpose = rows[1:].T if foreign else data.transpose
        self._damping = 1 / (1 + (self._inner @ rows.data)[self._first :] + border.squares)
        self._counts = data.counts + border.cones + np.bincount(self._entry, minlength=len(data.c))
        self._copies = slice(data.cones.size, data.cones.size + rows.nnz)
        self.of_entries = slice(self._copies.stop)
        self.values = slice(self._copies.stop, self._copies.stop + len(self._damping))
        self._last: tuple[Array, Array] | None = None  # the second block, and the multipliers

    def start(self, iterate: Iterate | None, penalty: float) -> Array:
        if iterate is None:
            return np.zeros(self.values.stop)
        x, y, z = iterate
        prices = np.append(-1.0, y) / penalty
        copies = x[self._entry]
        in_cones = x[self.data.index] - z / penalty
        in_rows = copies - prices[self._row] * self._weight
        return np.concatenate([in_cones, in_rows, (self._inner @ copies + prices)[self._first :]])

    def step(self, vector: Array, penalty: float, accuracy: float) -> Step:
        gathered = self.gather(vector, accuracy)
        return self.conclude(vector, gathered, self.decide(vector, gathered, penalty), penalty)

    def gather(self, vector: Array, accuracy: float) -> Gathered:
        projected = self.projector.onto_cones(vector, accuracy)  # (19d)
        inner = self._inner @ vector[self._copies]
        return Gathered(projected, self.summed(projected), self.summed(vector), inner)

    def decide(
        self, vector: Array, gathered: Gathered, penalty: float, given: Decided = NOTHING
    ) -> Decided:
        """Complete the projection, and average. `given` is what another part has decided."""
        (projected, in_cones, targets, inner), copies = gathered, self._copies
        own = (vector[self.values] - inner[self._first :]) * self._damping  # (19e)
        if self._first == 0 and self.estimator.units.equilibrated:
            own[0] = -1 / penalty
        misses = np.concatenate([given.misses, own])
        moves = misses[self._row] * self._weight
        projected[copies] += moves  # (19f)
        projected[self.values] -= own

        in_rows = np.bincount(self._entry, projected[copies] + moves, minlength=len(targets))
        x = (2 * in_cones - targets + in_rows) / self._counts  # (19a), the objective's copy too
        x[len(x) - len(given.x) :] = given.x
        free = (projected[self.values] - own)[len(own) - len(self.data.lower) :]
        y = penalty * (np.clip(free, self.data.lower, self.data.upper) - free)  # (19c)
        if len(self.data.squared):
            y /= 1 + penalty * self.data.softness
        return Decided(x, np.concatenate([given.y, y]), misses)

    def conclude(
        self,
        vector: Array,
        gathered: Gathered,
        decided: Decided,
        penalty: float,
        foreign_entries: int = 0,
        elsewhere: Array | float = 0.0,
    ) -> Step:
        """The step's residual and sums, without the last `foreign_entries` entries.

        `elsewhere` is what the other parts' entries add to A x.
        """
        data, copies, (x, y, misses) = self.data, self._copies, decided
        projected, in_cones, targets, _ = gathered
        dual_residual = data.c - self._transpose @ y - penalty * (in_cones - targets)
        dual_residual[len(x) - foreign_entries :] = 0.0

        residual, distance = self.minus(x, 1.0, projected)
        residual[copies] = x[self._entry] - projected[copies]
        prices = np.append(-1.0, y)  # the objective's value moves as in (19b)
        residual[self.values] = (prices / penalty - misses)[self._first :]
        y = y[len(y) - len(data.lower) :]
        sums = self.estimator.sums(x, y, data.A @ x + elsewhere, dual_residual, distance)
        energy = self._energy(projected, penalty * (vector - projected), penalty)
        return Step(residual, x, y, vector, projected, penalty, sums, energy)

    def _energy(self, second: Array, multipliers: Array, penalty: float) -> float:
        """(7), between this call and the last."""
        last = self._last
        self._last = (second, multipliers)
        if last is None:
            return np.nan
        moved, change = second - last[0], multipliers - last[1]
        return float(change @ change / penalty + penalty * (moved @ moved))
