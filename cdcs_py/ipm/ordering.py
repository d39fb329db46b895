"""The elimination order of the tree form: which front takes each entry of x and each row.

An entry goes with the clique that owns it. A row is carried up and eliminated right after its last
entry, where its pivot is safe. Two kinds of entry are not waited for, or rows would pile up behind
them: one that is in very many rows, and a free one, which has no pivot until its rows have gone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cdcs_py.base.arrays import Array, owners
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.ordering import minimum_degree
from cdcs_py.ipm.condensation import Condensation
from cdcs_py.prepare.decomposed import Decomposed

MANY_ROWS = 40
MOST_SKIPPED = 8  # a row with more entries of that kind waits for them, as it would couple them


class Order(NamedTuple):
    """An elimination order of the condensed system, cut into fronts."""

    unknown: Array  # the place in the order of each remaining entry, then of each remaining row
    first: Array  # where each front's pivots start
    early: Array  # by row: whether it goes before some of its entries


class Orderer:
    """*Groups* are the entries that one clique owns, a vector cone, or a single number."""

    def __init__(self, data: Decomposed, condensation: Condensation) -> None:
        cones, A = data.cones, condensation.A
        group = owners(data.groups)
        cliques, starts = cones.semidefinite, cones.starts[cones.scalars.stop :]
        starts = starts[starts <= cliques.span.start]
        heads = np.repeat(data.index[starts[:-1]], np.diff(starts))
        group[data.index[starts[0] : starts[-1]]] = group[heads]
        self._groups = len(data.groups) - 1
        # Each clique joins its own group to those of its separator.
        own = np.repeat(group[data.index[cliques.starts[:-1]]], cliques.orders)
        self._links = own, group[data.index[cliques.diagonals]]
        self._group = group[condensation.columns]

        self._A, self._row, self._loose = A, owners(A.indptr), condensation.loose
        busy = np.bincount(A.indices, minlength=A.shape[1]) > MANY_ROWS
        late = np.zeros(len(data.c), dtype=np.int8)
        late[data.index[: cones.free]], late[data.index[cones.scalars]] = 2, 1
        self._late = late[condensation.columns] + busy > 1
        awaited = ~(self._late | busy)[A.indices]
        skipped = self._per_row((busy & ~self._late)[A.indices])
        patient = (self._per_row(awaited) == 0) | (skipped > MOST_SKIPPED)
        self._awaited = awaited | (patient[self._row] & ~self._late[A.indices])

    def _per_row(self, marked: Array) -> Array:
        return np.bincount(self._row[marked], minlength=self._A.shape[0])

    def along_trees(self) -> Order:
        """Each clique tree in postorder, the small ones first."""
        links = sparse.coo_array((np.ones(len(self._links[0])), self._links), (self._groups,) * 2)
        tree = connected_components(links, directed=False)[1]
        entries = np.bincount(tree[self._group], minlength=self._groups)
        rows = self._A.shape[0]
        times = np.empty(self._groups, dtype=np.int64)
        times[np.argsort(entries[tree], kind="stable")] = rows + np.arange(self._groups)
        return self._settled(times, np.arange(rows))

    def by_degree(self) -> Order:
        """Minimum degree on the graph of groups and rows, which interleaves coupled trees."""
        size = self._groups + self._A.shape[0]
        u = np.concatenate([self._links[0], self._group[self._A.indices]])
        v = np.concatenate([self._links[1], self._groups + self._row])
        times = np.argsort(minimum_degree(Adjacency.of(size, u, v)))
        return self._settled(times[: self._groups], times[self._groups :])

    def _settled(self, group_times: Array, row_times: Array) -> Order:
        """Delay rows and late entries until their pivots are safe; each joins the front met."""
        row, column, late = self._row, self._A.indices, self._late
        times, row_times = group_times[self._group], row_times.copy()
        np.maximum.at(row_times, row[self._awaited], times[column[self._awaited]])
        ready = self._loose | (self._per_row(self._awaited) > 0)
        waits = late[column] & ready[row]
        np.maximum.at(times, column[waits], row_times[row[waits]])
        waits = ~ready[row]
        np.maximum.at(row_times, row[waits], times[column[waits]])

        keys = np.concatenate([4 * times + 2 * late, 4 * row_times + np.where(ready, 1, 3)])
        order = np.argsort(keys, kind="stable")
        unknown = np.empty(len(keys), dtype=np.int32)
        unknown[order] = np.arange(len(keys))
        first = np.append(np.flatnonzero(np.diff(keys[order] // 4, prepend=-1)), len(keys))
        return Order(unknown, first, self._per_row(~self._awaited) > 0)
