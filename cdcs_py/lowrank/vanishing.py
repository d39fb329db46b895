"""Vertices whose diagonal entries a row holds at zero, which no sphere can do.

The engine sees them cut off from all other data, and held at a positive value. Afterwards their
rows of the factor become zero, and their diagonal entries of Z as large as its proof needs.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.forcing import Forcing

# The share of Z's shift that makes up for the entries which tie these vertices to the others.
# It is small because the proof needs the rest.
ROOM = 0.1


class Vanishing:
    """`vertices` marks them, and `rows` the rows that hold them."""

    def __init__(self, data: Decomposed, layout: SparseLayout, noise: Array | bool = False) -> None:
        self._data, self._layout = data, layout
        self._forcing = Forcing(data, layout, (data.softness == 0) & np.logical_not(noise))
        self.vertices, self.rows = self._forcing.zeroed[layout.places], self._forcing.rows

    def cut_off(self) -> Decomposed:
        """The data for the engine. The positive value is of the size that the other rows have."""
        if not self.rows.any():
            return self._data
        data, rows, kept = self._data, self.rows, 1.0 - self._forcing.zeroed
        A = sparse.diags_array(1.0 * rows) @ data.A + data.A @ sparse.diags_array(kept)
        A.eliminate_zeros()
        A.sort_indices()
        sizes = abs(data.least_values) / np.where(data.row_norms > 0, data.row_norms, np.inf)
        b = A.sum(axis=1) * (np.median(sizes[sizes > 0]) if sizes.any() else 1.0)
        lower, upper = np.where(rows, b, data.lower), np.where(rows, b, data.upper)
        return replace(data, c=data.c * kept, A=A, lower=lower, upper=upper)

    def multipliers(self, y: Array, shifts: Array) -> Array:
        """`y` with those of `rows`, if the rest of Z holds these shifts, by vertex, to spare.

        An entry r that ties such a vertex to another one is covered by `|r| t` on its own diagonal
        and `|r| / t` on the other's, for any t. The other vertex gives `ROOM` of its shift in all.
        """
        if not self.rows.any():
            return y
        data, (u, v), y = self._data, self._layout.ends(), np.where(self.rows, 0.0, y)
        slack = data.c - data.transpose @ data.admissible(y)
        ties = np.flatnonzero(self._forcing.zeroed & (u != v))
        own, other = np.append(u[ties], v[ties]), np.append(v[ties], u[ties])
        sizes = np.tile(abs(slack[ties]), 2)
        t = np.where(self.vertices, 2.0, np.bincount(own, sizes, len(shifts)) / (ROOM * shifts))
        floors = np.zeros(len(slack))
        floors[self._layout.places] = shifts + np.bincount(own, sizes * t[other], len(shifts))
        return y - self._forcing.raising(slack, floors)

    def spare(self, shifts: Array, z: Array) -> Array:
        """`shifts`, where these vertices spare as large a share of their diagonal as the others."""
        diagonal, others = z[self._layout.places], ~self.vertices
        if not (self.rows.any() and diagonal[others].sum() > 0):
            return shifts
        return np.where(others, shifts, diagonal * shifts[others].sum() / diagonal[others].sum())
