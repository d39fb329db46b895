"""The symbolic side of a multifrontal factorization: its fronts, their cost and their storage."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets, owners, ranges
from cdcs_py.chordal.tree import postorder
from cdcs_py.kernels.frontal import elimination, multifrontal
from cdcs_py.kernels.frontal.elements import ASCENDING, CONSECUTIVE, SHUFFLED
from cdcs_py.kernels.frontal.elimination import Seeds, Structure
from cdcs_py.kernels.frontal.multifrontal import AssemblyTree, front_seconds
from cdcs_py.runtime.threads import balance

# A structure this much longer than the data belongs to a factor that no machine could hold.
BUDGET_SHARE, BUDGET = 30, 50_000_000
MISJUDGED = 0.2  # the share of a group's predicted time by which its real one may differ


class Elements(NamedTuple):
    """Dense blocks of a matrix, which `kernels.frontal.elements` forms from a stack."""

    kinds: Array
    orders: Array
    in_stack: Array  # where each starts
    starts: Array  # the same, with nothing between them; and where the last one ends

    @classmethod
    def none(cls) -> "Elements":
        empty = np.zeros(0, dtype=np.int64)
        return cls(empty, empty, empty, offsets(empty))


class FrontalTree:
    """For a sum of `elements`, on the unknowns `in_elements`, and single entries at `ends`.

    Unknowns are numbered in elimination order, and front k eliminates those from `first[k]` on.
    `seconds` is infinite if the factor would be absurdly large, or outgrow a smaller `budget`.
    """

    def __init__(
        self,
        first: Array,
        elements: Elements,
        in_elements: Array,
        ends: tuple[Array, Array],
        budget: float = BUDGET,
    ) -> None:
        self.first, self._blocks, self._starts = first, elements, elements.starts
        self._budget = int(budget)
        self._unknowns = np.append(in_elements, np.maximum(*ends))
        self._entry_columns = np.minimum(*ends)
        self._earliest = _by_segment(np.minimum, in_elements, self._starts)
        self._links = np.full(first[-1], -1, dtype=np.int32), np.empty_like(self._unknowns)

        self.seconds = np.inf
        if self._climb(None):
            # A front that passes on the whole of the next one is one with it.
            joins = (self.parent[:-1] == np.arange(1, len(self.parent))) & (
                self.counts[:-1] == self.orders[1:]
            )
            if joins.any():
                self.first = np.delete(self.first, 1 + np.flatnonzero(joins))
                self._climb(None)
            self.seconds = float(front_seconds(self.orders, self.pivots).sum())
            self._sequence = inverse(postorder(self.parent))

    def count_numbers(self) -> int:
        """How many the factorization holds: the factor, and the updates that wait."""
        return self.factor_size + self.update_places([self._sequence])[1]

    @property
    def factor_size(self) -> int:
        return int(self.orders @ self.pivots)

    def _climb(self, out: Structure | None) -> bool:
        home = owners(self.first).astype(np.int32)
        self._element_fronts, self._entry_fronts = home[self._earliest], home[self._entry_columns]
        fronts = np.append(
            np.repeat(self._element_fronts, np.diff(self._starts)), self._entry_fronts
        )
        self._seeds = Seeds(fronts, *self._links, np.empty_like(fronts))
        self._seeds.head[:] = -1
        elimination.link(self._unknowns, self._seeds)
        self.pivots = np.diff(self.first)
        forest = np.repeat([[-1], [0], [-1]], len(self.pivots), axis=1)
        self.parent, self.counts = forest[:2]
        nothing = np.zeros(0, dtype=np.int32)
        out = out or Structure(self.counts, nothing, nothing)
        budget = self._budget + BUDGET_SHARE * len(fronts)
        finished = elimination.climb(self.first, self._seeds, forest, out, budget)
        self.orders = self.pivots + self.counts
        return bool(finished)

    def sequences(self, own: Array, shared: Array, threads: int, pieces: int = 1) -> list[Array]:
        """Groups of whole subtrees, `pieces` for each thread, and last the fronts above them.

        Each list is in postorder. A front takes `own` seconds in a subtree, and `shared` above.
        """
        sequence, sizes, below = self._sequence, np.ones(len(self.parent)), own.copy()
        if threads == 1:
            return [sequence]
        elimination.add_up(self.parent, sizes)
        elimination.add_up(self.parent, below)
        below, own, shared = below[sequence], own[sequence], shared[sequence]
        parent = np.append(inverse(sequence), -1)[self.parent[sequence]]
        above, best, chosen = np.where(parent < 0, np.inf, below[parent]), 0.9 * own.sum(), None
        for limit in own.sum() / threads * 0.7 ** np.arange(12):
            roots = np.flatnonzero((below <= limit) & (above > limit))
            if shared @ (below > limit) + below[roots].sum() / threads >= best:
                break  # not even level loads would do, and a deeper cut only adds to the top
            part = balance(below[roots], threads * pieces)
            loads = np.bincount(part, below[roots], 1)
            seconds = shared @ (below > limit) + max(loads.max(), loads.sum() / threads)
            seconds += MISJUDGED * loads.max()
            if seconds < best:
                best = seconds
                chosen = (roots, part, below > limit)
        if chosen is None:
            return [sequence]
        roots, part, top = chosen
        group, low = np.repeat(part, sizes[sequence[roots]].astype(int)), sequence[~top]
        heaviest = np.argsort(-np.bincount(part, below[roots]), kind="stable")
        return [*(low[group == k] for k in heaviest), sequence[top]]

    def update_places(self, sequences: list[Array]) -> tuple[Array, int]:
        """Where each front's update lives, and the room for them all.

        Each sequence has two stacks, for even and for odd depths, so that a front's update is
        built in its final place while those of its children are still there.
        """
        odd, sizes = np.zeros(len(self.parent), dtype=bool), self.counts**2
        elimination.mark_odd_depths(self.parent, odd)
        places, room = np.zeros_like(sizes), 0
        for sequence in sequences:
            inside = sequence[self.parent[sequence] >= 0]
            freed = np.bincount(self.parent[inside], sizes[inside], len(sizes)).astype(np.int64)
            for parity in (0, 1):
                own = odd[sequence] == parity
                heights = np.cumsum(np.where(own, sizes[sequence], -freed[sequence]))
                places[sequence[own]] = room + heights[own] - sizes[sequence[own]]
                room += int(heights.max(initial=0))
        return places, room

    def assembly(self, update_places: Array, signs: Array) -> tuple[AssemblyTree, Array]:
        """The fronts for the kernels, and the order in which it takes the single entries."""
        starts = offsets(self.counts)
        structure = Structure(starts, *np.empty((2, starts[-1]), dtype=np.int32))
        self._climb(structure)
        count, blocks = len(self.parent), self._blocks
        in_cones, in_rows = np.split(self._seeds.place, [self._starts[-1]])
        entries = np.argsort(self._entry_fronts, kind="stable")
        column = self._entry_columns - self.first[self._entry_fronts]
        entry_place = (column * self.orders[self._entry_fronts] + in_rows)[entries]
        children = np.flatnonzero(self.parent >= 0)

        fronts = np.zeros((count + 1, 8), dtype=np.int64)
        fronts[:, multifrontal.FIRST] = self.first
        fronts[:-1, multifrontal.PIVOTS], fronts[:-1, multifrontal.ORDER] = self.pivots, self.orders
        fronts[:, multifrontal.PANEL] = offsets(self.orders * self.pivots)
        fronts[:-1, multifrontal.UPDATE] = update_places
        for field, front in (
            (multifrontal.CHILDREN, self.parent[children]),
            (multifrontal.ELEMENTS, self._element_fronts),
            (multifrontal.ENTRIES, self._entry_fronts),
        ):
            fronts[:, field] = offsets(np.bincount(front, minlength=count))
        children = children[np.argsort(self.parent[children], kind="stable")]
        elements = self._elements(in_cones)[np.argsort(self._element_fronts, kind="stable")]
        sizes = np.diff(self._starts)
        places = np.zeros((blocks.in_stack + sizes).max(initial=0), dtype=np.int32), entry_place
        places[0][ranges(blocks.in_stack, sizes)] = in_cones
        del self._seeds
        return AssemblyTree(fronts, structure, children, elements, *places, signs), entries

    def _elements(self, places: Array) -> Array:
        kinds, orders, in_stack, starts = self._blocks
        steps = np.diff(places, prepend=places[:1])
        steps[starts[:-1]] = 1
        lie = np.full(len(starts) - 1, CONSECUTIVE)
        lie[_by_segment(np.maximum, steps, starts) > 1] = ASCENDING
        lie[_by_segment(np.minimum, steps, starts) < 1] = SHUFFLED
        return np.stack([kinds, orders, in_stack, lie], axis=1)


def _by_segment(reduce: np.ufunc, values: Array, starts: Array) -> Array:
    return reduce.reduceat(values, starts[:-1]) if len(values) else values
