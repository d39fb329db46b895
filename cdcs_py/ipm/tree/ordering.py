"""The elimination order of the tree form: which front takes each entry of x and each row.

An entry goes with the clique that owns it. A row is carried up and eliminated right after its last
entry, where its pivot is safe. Two kinds of entry are not waited for, or rows would pile up behind
them: one that is in very many rows, and one that lacks a pivot until its rows have gone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, owners, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.rates import DENSE_COLUMN
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.components import components
from cdcs_py.chordal.factors.assembly import BUDGET, BUDGET_SHARE
from cdcs_py.chordal.ordering import ORDERINGS, minimum_degree
from cdcs_py.chordal.supernodes import Supernodes
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.ipm.tree.local_rows import local_rows
from cdcs_py.prepare.decomposed import Decomposed


class Order(NamedTuple):
    """An elimination order of the condensed system, cut into fronts."""

    unknown: Array  # the place in the order of each remaining entry, then of each remaining row
    first: Array  # where each front's pivots start
    early: Array  # by row: whether it goes before some of its entries
    is_hasty: bool = False  # whether rows wait for none of their entries
    has_local_rows: bool = False  # see `local_rows`


class Orderer:
    """*Groups* are the entries that one clique owns, a short vector cone, or a single number."""

    def __init__(self, data: Decomposed, condensation: Condensation, local: bool = True) -> None:
        cones, A = data.cones, condensation.couplings
        group, long = owners(data.groups), condensation.long_cones.places
        cliques, starts = cones.semidefinite, cones.starts[cones.scalars.stop :]
        starts = starts[starts <= cliques.span.start]
        heads = np.repeat(data.index[starts[:-1]], np.diff(starts))
        group[data.index[starts[0] : starts[-1]]] = group[heads]
        group[data.index[long]] = data.groups.searchsorted(data.index[long], "right") - 1
        self._groups = len(data.groups) - 1
        # Each clique joins its own group to those of its separator.
        own = np.repeat(group[data.index[cliques.starts[:-1]]], cliques.orders)
        self._links = own, group[data.index[cliques.diagonals]]
        self._group = group[condensation.columns]

        self._A, self._row, self._loose = A, owners(A.indptr), np.ones(A.shape[0], dtype=bool)
        self._loose[: len(condensation.loose)] = condensation.loose
        self._starts, self._in_elements = condensation.elements.starts, condensation.element_columns
        self.has_trees = bool((self._links[0] != self._links[1]).any())
        # The vertices and edges of the whole system's graph, in which each element is a clique.
        # Unless that is sparse, the cones' own fronts matter more than the order of the rows.
        pairs, stored = float((np.diff(self._starts) ** 2.0).sum()) / 2, sum(A.shape) + A.nnz
        self.size, self.is_sparse = stored + pairs, pairs <= min(BUDGET_SHARE * stored, BUDGET)
        uses = np.bincount(A.indices, minlength=A.shape[1])
        busy = uses > DENSE_COLUMN
        is_number = np.zeros(len(data.c), dtype=bool)
        is_number[data.index[: cones.scalars.stop]] = True
        is_number = is_number[condensation.columns]
        # A number in long rows is the larger side, as in a wide linear program.
        longer = np.bincount(A.indices, np.diff(A.indptr)[self._row], A.shape[1]) > uses**2.0
        busy &= ~(longer & is_number)
        self._late = condensation.lacks_pivot | (busy & is_number)
        awaited = ~(self._late | busy)[A.indices]
        skipped = self._per_row((busy & ~self._late)[A.indices])
        patient = (self._per_row(awaited) == 0) | (skipped > DENSE_COLUMN)
        self._awaited = awaited | (patient[self._row] & ~self._late[A.indices])
        self._local = local_rows(condensation) if local else None

    def _per_row(self, marked: Array) -> Array:
        return np.bincount(self._row[marked], minlength=self._A.shape[0])

    def along_trees(self) -> Order:
        """Each clique tree in postorder, the small ones first."""
        tree = components(self._groups, *self._links)
        entries = np.bincount(tree[self._group], minlength=self._groups)
        rows = self._A.shape[0]
        times = np.empty(self._groups, dtype=np.int64)
        times[np.argsort(entries[tree], kind="stable")] = rows + np.arange(self._groups)
        return self._in_fronts(times, np.arange(rows))

    def by_degree(self) -> Order:
        """Minimum degree on the graph of groups and rows, which interleaves coupled trees."""
        size = self._groups + self._A.shape[0]
        u = np.concatenate([self._links[0], self._group[self._A.indices]])
        v = np.concatenate([self._links[1], self._groups + self._row])
        times = np.argsort(minimum_degree(Adjacency.of(size, u, v)))
        return self._in_fronts(times[: self._groups], times[self._groups :])

    def of_whole(self, heuristic: str) -> Iterator[tuple[Order, float]]:
        """Orders of the whole system, entry by entry, and the time of a factorization in each.

        In the first, rows wait for their entries as always. In the second they wait for none.
        """
        graph, (_, columns) = self._graph, self._A.shape
        places = inverse(ORDERINGS[heuristic](graph))
        for awaited in (self._awaited, np.zeros_like(self._awaited)):
            hasty = awaited is not self._awaited
            times, stages = self._delayed(places[:columns], places[columns:], awaited, hasty)
            order = np.argsort(4 * times + stages, kind="stable")
            unknown, first, seconds = Supernodes.of(graph, order, stages)
            early = self._per_row(unknown[self._A.indices] > unknown[columns + self._row]) > 0
            yield Order(unknown.astype(np.int32), first, early, hasty), seconds

    @cached_property
    def _graph(self) -> Adjacency:
        (rows, columns), own, starts = self._A.shape, self._in_elements, self._starts
        later = starts[1:][owners(starts)] - np.arange(len(own)) - 1
        u = np.append(np.repeat(own, later), self._A.indices)
        v = np.append(own[ranges(np.arange(len(own)) + 1, later)], columns + self._row)
        return Adjacency.of(columns + rows, u, v)

    def _in_fronts(self, group_times: Array, row_times: Array) -> Order:
        """Whatever is delayed joins the front that it has waited for."""
        awaited, early = self._awaited.copy(), ~self._awaited
        if (local := self._local) is not None:  # each bundle is a front just before its clique's
            spacing, row, group = local.bundle.max() + 2, self._row, self._group
            group_times, row_times = spacing * group_times, spacing * row_times
            row_times[row[local.others]] = group_times[group[local.host]] - 1 - local.bundle
            waiting = np.isin(row[local.own], row[local.others])
            cones = group[self._A.indices[local.own]]
            group_times[cones[waiting]] = row_times[row[local.own[waiting]]]
            row_times[row[local.own]] = group_times[cones]
            awaited[local.others] = early[local.others] = False
        times, stages = self._delayed(group_times[self._group], row_times, awaited)
        order = np.argsort(4 * times + stages, kind="stable")
        first = np.append(
            np.flatnonzero(np.diff(times[order], prepend=times.min(initial=0) - 1)), len(times)
        )
        unknown = inverse(order).astype(np.int32)
        return Order(unknown, first, self._per_row(early) > 0, has_local_rows=local is not None)

    def _delayed(
        self, times: Array, row_times: Array, awaited: Array, hasty: bool = False
    ) -> tuple[Array, Array]:
        """Delay rows and late entries until their pivots are safe.

        Returns the times of the entries and the rows, and their stages at one time: an entry, a
        row, a late entry, and last a row that has only late entries.
        """
        row, column, late = self._row, self._A.indices, self._late
        times, row_times = times.copy(), row_times.copy()
        np.maximum.at(row_times, row[awaited], times[column[awaited]])
        ready = self._loose | (self._per_row(self._awaited) > 0)
        waits = late[column] & ready[row]
        if hasty:  # an entry that has a short row to itself takes its pivot from that one
            long = np.diff(self._A.indptr)[row] > DENSE_COLUMN
            own = waits & ~long & (self._per_row(late[column]) == 1)[row]
            waits &= ~(long & (np.bincount(column[own], minlength=len(late)) > 0)[column])
        np.maximum.at(times, column[waits], row_times[row[waits]])
        waits = ~ready[row]
        np.maximum.at(row_times, row[waits], times[column[waits]])
        return np.append(times, row_times), np.append(2 * late, np.where(ready, 1, 3))
