"""The form on which a problem is restated, and its answers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.result import INFEASIBLE, Status
from cdcs_py.solution.solution import Solution


class FormAnswer(NamedTuple):
    """The variables of a `StandardForm`, the rows' multipliers and the dual slack `c - A'y`.

    `matrices` is a solution with the same matrix blocks, for as long as no step has changed them.
    The other fields are those of a `Claim`.
    """

    v: Array
    y: Array
    w: Array
    status: Status
    matrices: Solution | None = None
    missed: Array | None = None
    rests_on_noise: bool = False

    @property
    def weight(self) -> float:
        """It multiplies `b` and `c`: 1 for a point and 0 for a ray."""
        return float(self.status not in INFEASIBLE)


class SlackEntries(NamedTuple):
    """Coordinates of the cones that have no cost and occur in one row; at most one for each row."""

    entry: Array  # of A
    row: Array
    column: Array
    value: Array

    def take(self, chosen: Array) -> "SlackEntries":
        return SlackEntries(*(part[chosen] for part in self))


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Minimize `c.v + offset` subject to `A v = b`, `v[zeroed] = 0` and v in the cones.

    A sparse matrix inequality fixes nearly every coordinate at zero, so those are a mask and not
    rows. The dual slack `w` lies in the dual cones, and differs from `c - A'y` where it is zeroed.
    A row with a positive `softness` is squared: it adds `(A v - b)^2 / (2 softness)` instead.
    A step leaves the coordinates that it has no more use for in the layout.
    """

    layout: PackedBlocks
    A: sp.csr_array  # without stored zeros
    b: Array
    softness: Array
    c: Array
    offset: float
    zeroed: Array  # true only in matrix blocks
    sign: float = 1.0  # the user's objective is this multiple of the form's
    name: str = ""

    def on_rows(self, rows: Array) -> "StandardForm":
        return replace(self, A=self.A[rows], b=self.b[rows], softness=self.softness[rows])

    def used_columns(self) -> Array:
        used = self.c != 0
        used[self.A.indices] = True
        return used

    def used_rows(self) -> Array:
        return (np.diff(self.A.indptr) > 0) | (self.b != 0)

    def used_blocks(self, columns: Array) -> Array:
        """Given `used_columns`. A matrix that is not whole counts as used."""
        layout = self.layout
        used = layout.in_blocks(columns | self.zeroed) > 0
        return used if layout.is_whole else used | layout.is_matrix

    def slacks(self, span: slice) -> SlackEntries:
        """Those among a span of the coordinates."""
        A = self.A
        at = np.flatnonzero((A.indices >= span.start) & (A.indices < span.stop))
        column = A.indices[at]
        at = at[(np.bincount(column)[column] == 1) & (self.c[column] == 0)]
        row = owners(A.indptr)[at]
        slacks = SlackEntries(at, row, A.indices[at], A.data[at])
        return slacks.take(np.diff(row, prepend=-1) > 0)

    def bounds(self, slacks: SlackEntries) -> tuple[Array, Array]:
        """Of the rows, once these nonnegative slacks are taken out of them."""
        lower = self.b.copy()
        upper = self.b.copy()
        lower[slacks.row[slacks.value > 0]] = -np.inf
        upper[slacks.row[slacks.value < 0]] = np.inf
        return lower, upper

    def without(self, entries: Array) -> sp.csr_array:
        """A without these of its entries."""
        A = self.A.copy()
        A.data[entries] = 0.0
        A.eliminate_zeros()
        return A


def embed(values: Array, places: Array, size: int) -> Array:
    """A vector with `values` at `places`, and zeros elsewhere."""
    vector = np.zeros(size)
    vector[places] = values
    return vector
