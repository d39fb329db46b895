"""The multifrontal factorization of a sparse quasi-definite matrix, and its solves."""

import numpy as np

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.chordal.factors.assembly import FrontalTree
from cdcs_py.kernels.frontal import multifrontal
from cdcs_py.kernels.frontal.elements import element_room
from cdcs_py.kernels.frontal.fronts import PADDING
from cdcs_py.kernels.frontal.multifrontal import Numbers, front_seconds, solve_seconds
from cdcs_py.kernels.frontal.wide_fronts import (
    OWN_ROOM,
    SMALLEST_WIDE_ORDER,
    shared_room,
    shared_seconds,
)
from cdcs_py.runtime.crew import Crew, crews
from cdcs_py.runtime.simd import aligned_zeros
from cdcs_py.runtime.threads import Workers

PIECES = 3  # groups of subtrees for each thread, so that one that is done can relieve the others


class LDL:
    """Each thread factors whole subtrees, and then all work together on each front above those.

    Vectors, `signs` among them, are in elimination order. An element's order is at most `largest`.
    """

    def __init__(
        self, assembly: FrontalTree, signs: Array, workers: Workers, largest: int = 0
    ) -> None:
        orders, pivots = assembly.orders, assembly.pivots
        self._workers, self._threads = workers, workers.shares(assembly.seconds / 4)
        own = front_seconds(orders, pivots)
        shared = shared_seconds(orders, own, self._threads)
        *self._groups, self._above = assembly.sequences(own, shared, self._threads, PIECES)
        places, room = assembly.update_places([*self._groups, self._above])
        self.fronts, self._entries = assembly.assembly(places, signs)
        self._panels = np.zeros(assembly.factor_size + PADDING)
        self._updates = np.zeros(room + PADDING)
        widest = int(orders.max(initial=0))
        self._has_wide_top = orders[self._above].max(initial=0) >= SMALLEST_WIDE_ORDER
        below = max((orders[group].max(initial=0) for group in self._groups), default=0)
        self._rooms = [
            aligned_zeros(shared_room(below if k else widest)) for k in range(self._threads)
        ]
        scratch = max(widest, element_room(largest), OWN_ROOM) + 2 * PADDING
        self._scratch = [aligned_zeros(scratch) for _ in range(self._threads)]

        own = solve_seconds(orders, pivots)
        threads = min(workers.shares(own.sum() / 8), self._threads)
        *self._subtrees, self._top = map(np.sort, assembly.sequences(own, own, threads))
        self._spills = np.zeros((max(len(self._subtrees), 1), len(signs)))
        self._in_top = ranges(assembly.first[self._top], pivots[self._top])

    def factor(self, metric: Array, entries: Array, diagonal: Array, sizes: Array) -> float:
        """`sizes` are the pivots' natural magnitudes. Returns the violation of `factor_front`."""
        numbers = Numbers(
            metric, entries[self._entries], diagonal, sizes, self._panels, self._updates
        )
        groups, violations = iter(self._groups), [0.0]

        def run(sequence: Array, crew: Crew, room: Array, k: int) -> None:
            found = multifrontal.factor(
                sequence, self.fronts, numbers, crew, room, self._scratch[k]
            )
            violations.append(found)

        def apart(k: int) -> None:
            for group in groups:
                run(group, crews(1)[0], self._rooms[k], k)

        self._workers.map(apart, range(min(self._threads, len(self._groups))))
        team = crews(self._threads if self._has_wide_top else 1)
        self._workers.map(lambda k: run(self._above, team[k], self._rooms[0], k), range(len(team)))
        return max(violations)

    def solve(self, x: Array) -> None:
        """In place."""
        fronts, panels, scratch = self.fronts, self._panels, self._scratch
        subtrees, threads, spills = self._subtrees, range(len(self._subtrees)), self._spills

        def up(k: int) -> None:
            spills[k] = 0.0
            if subtrees:
                multifrontal.solve_up(subtrees[k], fronts, panels, x, spills[k], scratch[k])

        self._workers.map(up, range(len(spills)))
        for other in spills[1:]:
            spills[0, self._in_top] += other[self._in_top]
        multifrontal.solve_up(self._top, fronts, panels, x, spills[0], scratch[0])
        multifrontal.solve_down(self._top, fronts, panels, x, scratch[0])
        self._workers.map(
            lambda k: multifrontal.solve_down(subtrees[k], fronts, panels, x, scratch[k]), threads
        )
