"""The `Iterates` of a problem that is distributed over workers.

An iteration is two round trips. In the first, the workers move their vectors, project them, and
return their sums on the boundary. The client decides the boundary's entries and multipliers. In
the second, the workers get those, finish the step, and return a few scalars.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from cdcs_py.admm.anderson import Slot
from cdcs_py.admm.consensus import Decided
from cdcs_py.admm.iterates import Reading
from cdcs_py.admm.penalty import Sizes
from cdcs_py.base.arrays import Array
from cdcs_py.cluster.actors import Actors
from cdcs_py.cluster.cut import Cut
from cdcs_py.cluster.part import Boundary, Move, Shared
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import CERTIFICATE_TOL
from cdcs_py.stopping.cliques import CliqueMonitor


class DistributedIterates:
    """`Iterates` whose vectors lie on the workers, one piece of `cut` each, and on the boundary.

    Steps are numbered as the monitor counts them. The best iterate is fetched once in each
    checkpoint interval, in case a worker dies.
    """

    def __init__(self, actors: Actors, cut: Cut, shared: Boundary, monitor: CliqueMonitor) -> None:
        self._actors, self._cut, self._boundary, self._monitor = actors, cut, shared, monitor
        self._interval = monitor.run.settings.checkpoint_interval
        self._secured_at = monitor.run.seconds
        *parts, edge = cut.places
        self._entries = _Sharing([part.shared_entries for part in parts], len(edge.entries))
        self._rows = _Sharing([part.shared_rows for part in parts], len(edge.rows))
        values = [np.append(0, part.shared_rows + 1) for part in parts]  # the objective is first
        self._values = _Sharing(values, 1 + len(edge.rows))
        self._count = len(parts)
        self._move: Move = ()  # travels with the next step
        self.penalty: float | None = None
        self.checkpoints = 0

    def start(self, iterate: Iterate | None, penalty: float) -> int:
        *parts, shared = self._cut.split(iterate)
        lengths, values = zip(*self._actors.ask("start", [(own, penalty) for own in parts]))
        return sum(lengths) + self._boundary.start(shared, penalty, self._values.total(values))

    def step(self, penalty: float, accuracy: float, slot: Slot) -> Reading:
        monitor, entries, rows, values = self._monitor, self._entries, self._rows, self._values
        if monitor.iterations and monitor.run.seconds >= self._secured_at + self._interval:
            monitor.secure()
            self._secured_at, self.checkpoints = monitor.run.seconds, self.checkpoints + 1
        self.penalty, number, best = penalty, monitor.iterations + 1, monitor.best_iteration

        gathered = self._actors.ask("gather", [(self._move, accuracy, best)] * self._count)
        in_cones, targets, inner = zip(*gathered)
        totals = Shared(entries.total(in_cones), entries.total(targets), values.total(inner))
        x, y, misses = self._boundary.decide(self._move, best, penalty, totals)

        given = map(Decided, entries.split(x), rows.split(y), values.split(misses))
        answers = self._actors.ask("conclude", [(number, penalty, slot, own) for own in given])
        readings, terms = zip(*answers)
        shared = self._boundary.finish(number, penalty, slot, rows.total(terms))
        return _total([shared, *readings])

    def iterate(self) -> Callable[[], Iterate]:
        return partial(self._fetch, "iterate", self._monitor.iterations + 1)

    def drift(self, offer: Callable[[Iterate], float]) -> float | None:
        """The ray is fetched only if it passes the tests of a certificate that need no cones."""
        ray = self._boundary.mark()
        if ray is None:
            self._actors.ask("mark", [()] * self._count)
            return None
        parts, sums, values = zip(*self._actors.ask("screen", zip(self._rows.split(ray.y))))
        shared = self._boundary.screen(ray, self._entries.total(sums), self._rows.total(values))
        bound, dual, descent, rows = _total([shared, *parts])
        residual = min(
            math.sqrt(dual) / bound if bound > 0 else math.inf,
            math.sqrt(rows) / descent if descent > 0 else math.inf,
        )
        return offer(self._fetch("ray")) if residual <= CERTIFICATE_TOL else residual

    def sizes(self) -> Sizes:
        return _total([self._boundary.sizes(), *self._actors.ask("sizes", [()] * self._count)])

    def advance(self, weights: Array) -> None:
        self._move = "advance", weights

    def retreat(self) -> None:
        self._move = ("retreat",)

    def rescale(self, penalty: float) -> None:
        self._move = "rescale", penalty

    def _fetch(self, name: str, *arguments: int) -> Iterate:
        parts = self._actors.ask(name, [arguments] * self._count)
        return self._cut.join([*parts, getattr(self._boundary, name)(*arguments)])


def _total(terms: Sequence[Any]) -> Any:
    """The sum of numbers, of arrays, or of named tuples field by field."""
    if isinstance(terms[0], tuple):
        return type(terms[0])(*map(_total, zip(*terms)))
    return sum(terms)


class _Sharing:
    """Which of the boundary's `size` numbers each part uses."""

    def __init__(self, used: list[Array], size: int) -> None:
        self._used, self._all, self._size = used, np.concatenate(used), size

    def total(self, terms: Sequence[Array]) -> Array:
        return np.bincount(self._all, np.concatenate(terms), minlength=self._size)

    def split(self, numbers: Array) -> list[Array]:
        return [numbers[used] for used in self._used]
