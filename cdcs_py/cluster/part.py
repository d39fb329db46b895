"""One piece of a problem with its vectors: a worker's part, or the client's boundary."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.admm.anderson import Slot
from cdcs_py.admm.consensus import NOTHING, Consensus, Decided, Gathered
from cdcs_py.admm.iterates import LocalIterates, Reading
from cdcs_py.admm.penalty import Sizes
from cdcs_py.base.arrays import Array
from cdcs_py.cluster.cut import Piece
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import Estimator

Move = tuple[Any, ...]  # the name of a method of `Iterates`, and its arguments


class Shared(NamedTuple):
    """A part's terms of the sums in `Gathered`, on what it uses of the boundary."""

    in_cones: Array
    targets: Array
    inner: Array


class Screened(NamedTuple):
    """A piece's terms of the residuals of a ray, leaving aside its distance from the cones."""

    bound: float
    dual_squares: float
    descent: float
    row_squares: float


class _Part:
    """A piece with its vectors, and the three stages of `Consensus` on it."""

    def __init__(self, piece: Piece, workers: Workers, memory: int, relaxation: float) -> None:
        self._piece, self._own = piece, len(piece.data.c) - piece.foreign_entries
        self._consensus = Consensus(Estimator(piece.data, piece.units), workers, piece.border)
        self._iterates = LocalIterates(self._consensus, memory, relaxation)
        self._kept: dict[int, Callable[[], Iterate]] = {}

    def iterate(self, number: int) -> Iterate:
        """The iterate of step `number`, which must be the last step or the best one."""
        return self._kept[number]()

    def _gather(self, move: Move, accuracy: float, best: int) -> None:
        self._kept = {number: kept for number, kept in self._kept.items() if number == best}
        if move:
            getattr(self._iterates, move[0])(*move[1:])
        self._gathered = self._consensus.gather(self._iterates.vector, accuracy)

    def _decide(self, penalty: float, given: Decided) -> Decided:
        vector = self._iterates.vector
        self._decided = self._consensus.decide(vector, self._gathered, penalty, given)
        return self._decided

    def finish(self, number: int, penalty: float, slot: Slot, elsewhere: Array | float) -> Reading:
        """Conclude step `number`. `elsewhere` is what other pieces add to A x on these rows."""
        iterates, foreign = self._iterates, self._piece.foreign_entries
        step = self._consensus.conclude(
            iterates.vector, self._gathered, self._decided, penalty, foreign, elsewhere
        )
        reading = iterates.read(step, slot)
        self._kept[number] = iterates.iterate()
        return reading

    def sizes(self) -> Sizes:
        return self._iterates.sizes()

    def mark(self) -> Iterate | None:
        """The iterate's change since the last call, with `y` admissible."""
        self._ray = self._iterates.ray()
        return self._ray and self._ray._replace(y=self._piece.data.enforced.admissible(self._ray.y))

    def ray(self) -> Iterate | None:
        return self._ray

    def _screened(self, ray: Iterate, sums: Array, values: Array) -> Screened:
        """`sums` is A' y + H' z and `values` is A x, complete on this piece's entries and rows."""
        data, units = self._piece.data, self._piece.ray_units
        dual = (sums * units.x)[: self._own]
        rows = data.admissible(-values) / units.rows  # those that move towards a finite bound
        descent = -float(data.c @ ray.x) / units.objective
        return Screened(data.bound(ray.y), float(dual @ dual), descent, float(rows @ rows))


class Interior(_Part):
    """What a worker keeps. Each public method is its half of a round trip."""

    def __init__(self, piece: Piece, workers: Workers, memory: int, relaxation: float) -> None:
        super().__init__(piece, workers, memory, relaxation)
        assert piece.border.rows is not None
        self._shared_rows = piece.border.rows

    def start(self, iterate: Iterate | None, penalty: float) -> tuple[int, Array]:
        """Return the vector's length, and this part's terms of c.x and of the shared rows."""
        x = np.zeros_like(self._piece.data.c) if iterate is None else iterate.x
        values = np.append(self._piece.data.c @ x, self._shared_rows @ x)
        return self._iterates.start(iterate, penalty), values

    def gather(self, move: Move, accuracy: float, best: int) -> Shared:
        self._gather(move, accuracy, best)
        _, in_cones, targets, inner = self._gathered
        rows = 1 + self._shared_rows.shape[0]
        return Shared(in_cones[self._own :], targets[self._own :], inner[:rows])

    def conclude(
        self, number: int, penalty: float, slot: Slot, given: Decided
    ) -> tuple[Reading, Array]:
        """Return this part's reading, and its terms of A x on the shared rows."""
        x = self._decide(penalty, given).x
        return self.finish(number, penalty, slot, 0.0), self._shared_rows @ x

    def screen(self, shared_y: Array) -> tuple[Screened, Array, Array]:
        """Return its terms of the ray's residuals, and of A' y + H' z and A x on the boundary."""
        ray, data = self.mark(), self._piece.data
        assert ray is not None
        sums = data.transpose @ ray.y + self._shared_rows.T @ shared_y + data.summed(ray.z)
        screened = self._screened(ray, sums, data.A @ ray.x)
        return screened, sums[self._own :], self._shared_rows @ ray.x


class Boundary(_Part):
    """What the client keeps. The arguments are the totals of the workers' terms."""

    def start(self, iterate: Iterate | None, penalty: float, values: Array) -> int:
        length = self._iterates.start(iterate, penalty)
        self._iterates.vector[self._consensus.values] += values
        return length

    def decide(self, move: Move, best: int, penalty: float, shared: Shared) -> Decided:
        self._gather(move, 0.0, best)
        projected, *sums = self._gathered
        self._gathered = Gathered(projected, *map(np.add, sums, shared))
        return self._decide(penalty, NOTHING)

    def screen(self, ray: Iterate, sums: Array, values: Array) -> Screened:
        data = self._piece.data
        return self._screened(ray, data.transpose @ ray.y + sums, data.A @ ray.x + values)
