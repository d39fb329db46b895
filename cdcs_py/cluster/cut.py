"""A problem cut into one piece for each worker, and the boundary between them.

An entry lies on the boundary if cones of several parts hold it. A row does if it uses such an
entry, or entries of several parts. The objective always does. The boundary is a piece like the
others, without cones, and the client keeps it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.admm.consensus import Border
from cdcs_py.base.arrays import Array, offsets, owners, ranges
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.equilibration import Units


class Piece(NamedTuple):
    """The data of one worker, or of the boundary.

    A worker's own entries come first, and then the *foreign* ones: those of the boundary that its
    cones hold.
    """

    data: Decomposed
    border: Border
    foreign_entries: int
    units: Units
    ray_units: Units  # from the equilibrated data, on which rays are screened


class Places(NamedTuple):
    """Where a piece lies in the whole problem, and what it uses of the boundary's piece."""

    entries: Array
    rows: Array
    stack: Array
    shared_entries: Array
    shared_rows: Array


class Cut:
    """The pieces that a partition of the cones makes of a problem.

    `places` has one item for each part that has a cone, and then one for the boundary.
    """

    def __init__(self, data: Decomposed, part_of_cone: Array) -> None:
        self.data = data
        self.parts, part_of_cone = np.unique(part_of_cone, return_inverse=True)
        boundary = len(self.parts)
        starts, A = data.cones.starts, data.A
        holder = np.repeat(part_of_cone, np.diff(starts))
        entry_home = _homes(len(data.c), data.index, holder, boundary)
        row_home = _homes(A.shape[0], owners(A.indptr), entry_home[A.indices], boundary)
        entries, rows = _grouped(entry_home, boundary), _grouped(row_home, boundary)
        self._cones = _grouped(part_of_cone, boundary)
        self._shared_rows = A[rows[-1]].tocsc()

        self.places: list[Places] = []
        for part, cones in enumerate(self._cones):
            stack = ranges(starts[cones], starts[cones + 1] - starts[cones])
            held = data.index[stack]
            shared = np.searchsorted(entries[-1], np.unique(held[entry_home[held] == boundary]))
            touched = self._shared_rows[:, entries[part]].indices if len(cones) else cones
            self.places.append(Places(entries[part], rows[part], stack, shared, np.unique(touched)))

    def pieces(self, units: Units, ray_units: Units) -> Iterator[Piece]:
        data, boundary = self.data, self.places[-1]
        local = np.empty(len(data.c), dtype=np.int32)
        for places, cones in zip(self.places, self._cones):
            foreign = len(places.shared_entries)
            entries = self._entries(places)
            local[entries] = np.arange(len(entries))
            shared = self._shared_rows[:, places.entries].tocsr()
            if places is boundary:
                A = shared
                squares = data.row_norms[places.rows] ** 2 - (A * A).sum(axis=1)
                cost = np.delete(data.c, entries)
                border = Border(None, data.counts[entries], np.append(cost @ cost, squares))
            else:
                A = data.A[places.rows]
                shape = A.shape[0], len(entries)
                A = sparse.csr_array((A.data, local[A.indices], A.indptr), shape)
                shared.resize(shared.shape[0], len(entries))
                border = Border(shared[places.shared_rows])
            c = np.pad(data.c[places.entries], (0, foreign))
            index = local[data.index[places.stack]]
            bounds = data.lower[places.rows], data.upper[places.rows], data.softness[places.rows]
            own = Decomposed(c, A, *bounds, index, data.cones.take(cones), np.array([0, len(c)]))
            scales = (
                replace(u, x=u.x[entries], rows=u.rows[places.rows]) for u in (units, ray_units)
            )
            yield Piece(own, border, foreign, *scales)

    def split(self, iterate: Iterate | None) -> list[Iterate | None]:
        """Each piece's start, with `y` on the rows of its border first."""
        if iterate is None:
            return [None] * len(self.places)
        x, y, z = iterate
        return [
            Iterate(x[self._entries(places)], y[self._rows(places)], z[places.stack])
            for places in self.places
        ]

    def join(self, iterates: Sequence[Iterate]) -> Iterate:
        """The iterate of the whole problem, from those of the pieces."""
        data = self.data
        x, y, z = np.empty_like(data.c), np.empty_like(data.lower), np.empty(data.cones.size)
        for places, own in zip(self.places, iterates):
            x[places.entries] = own.x[: len(places.entries)]
            y[places.rows], z[places.stack] = own.y, own.z
        return Iterate(x, y, z)

    def _entries(self, places: Places) -> Array:
        return np.append(places.entries, self.places[-1].entries[places.shared_entries])

    def _rows(self, places: Places) -> Array:
        return np.append(self.places[-1].rows[places.shared_rows], places.rows)


def _homes(count: int, item: Array, part: Array, boundary: int) -> Array:
    """For each of `count` items, the one part that it is paired with, or else the boundary."""
    home = np.full(count, boundary)
    home[item] = part
    home[item[home[item] != part]] = boundary
    return home


def _grouped(home: Array, last: int) -> list[Array]:
    """The items at each home from 0 to `last`, ascending."""
    ends = offsets(np.bincount(home, minlength=last + 1))[1:-1]
    return np.split(np.argsort(home, kind="stable"), ends)
