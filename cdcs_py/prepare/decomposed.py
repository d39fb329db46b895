"""The one form of problem that the engines see."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.lazy import cached_property
from cdcs_py.cones.product import Cones
from cdcs_py.kernels.passes import Passes, Rows, scatter
from cdcs_py.presolve.noise import without_noise
from cdcs_py.runtime.threads import Workers

ALONE = Passes(Workers(1))


@dataclass(frozen=True, eq=False)
class Decomposed:
    """Minimize `c . x` subject to `lower <= A x <= upper` and `x[index]` in `cones`.

    `x` holds each entry of the chordal pattern once. With H the gather `x[index]`, the dual
    constraint is `A' y + H' z = c` for a stacked `z` in the dual cones. `groups` cuts `x` into the
    entries that each clique owns, in the tree's postorder.

    A *squared* row has a positive `softness`, the inverse of its weight. It is not enforced; at a
    solution, `A x + softness * y` is within its bounds.
    """

    c: Array
    A: sparse.csr_array
    lower: Array
    upper: Array
    softness: Array
    index: Array
    cones: Cones
    groups: Array

    @cached_property
    def squared(self) -> Array:
        """The numbers of the squared rows."""
        return np.flatnonzero(self.softness)

    @cached_property
    def has_slack(self) -> Array:
        """Which rows are ranged or squared, so that their values are not known beforehand."""
        return (self.lower < self.upper) | (self.softness > 0)

    @property
    def enforced(self) -> "Decomposed":
        """The problem without its squares, which has the same feasible points."""
        # To cache `self` would make a cycle, and keep its arrays until the collector runs.
        return self._without_squares if len(self.squared) else self

    @cached_property
    def _without_squares(self) -> "Decomposed":
        return self.without(self.softness > 0)

    @cached_property
    def counts(self) -> Array:
        """The diagonal of H' H: in how many cones each entry lies."""
        return np.bincount(self.index, minlength=len(self.c)).astype(float)

    @cached_property
    def transpose(self) -> sparse.csc_array:
        """A', kept because making it takes longer than a small product."""
        return self.A.T

    @cached_property
    def row_norms(self) -> Array:
        return self.scaled_row_norms(np.ones(len(self.c)))

    @cached_property
    def inexact_norms(self) -> Array:
        """`norms_if_inexact`, for the entries that are not off the diagonal of a clique."""
        cliques, plain = self.cones.semidefinite, np.ones(len(self.c), dtype=bool)
        plain[self.index[cliques.span]] = False
        plain[self.index[cliques.diagonals]] = True
        return self.norms_if_inexact(plain)

    def norms_if_inexact(self, plain: Array) -> Array:
        """The rows' norms, but zero where everyone rounds a row's part of `c - A' y` alike.

        That holds for a row of one entry, if the entry's sum has at most one other term and it is
        `plain`: packing has put no square root of 2 into it.
        """
        A = self.A
        exact = plain & (np.bincount(A.indices, minlength=len(plain)) + (self.c != 0) <= 2)
        single = np.diff(A.indptr) == 1
        single[single] = exact[A.indices[A.indptr[:-1][single]]]
        return np.where(single, 0.0, self.row_norms)

    def scaled_row_norms(self, columns: Array) -> Array:
        """The norms of the rows of `A diag(columns)`."""
        return np.sqrt(self.product(self.A.data**2, columns**2))

    def product(self, values: Array, x: Array) -> Array:
        """x times the matrix that has these values in place of A's."""
        starts, columns = self.A.indptr.astype(np.int64), np.asarray(self.A.indices, np.int32)
        return ALONE.product(Rows(starts, columns, values), x)

    def on_rows(self, rows: Array) -> "Decomposed":
        """The problem that has only the numbered rows."""
        sides = {name: getattr(self, name)[rows] for name in ("lower", "upper", "softness")}
        return replace(self, A=self.A[rows], **sides)

    def without(self, rows: Array) -> "Decomposed":
        """The problem with no bounds on the marked rows."""
        if not rows.any():
            return self
        lower, upper = np.where(rows, -np.inf, self.lower), np.where(rows, np.inf, self.upper)
        return replace(self, lower=lower, upper=upper, softness=np.where(rows, 0.0, self.softness))

    @property
    def least_values(self) -> Array:
        """The value nearest to zero that each row may take."""
        return np.clip(0.0, self.lower, self.upper)

    def without_noise(self) -> "Decomposed":
        """With zeros for the bounds and costs that are rounding noise."""
        bounds = np.stack([self.lower, self.upper])
        (lower, upper), c = without_noise(self.A, bounds, self.c, self.least_values, self.softness)
        return replace(self, c=c, lower=lower, upper=upper)

    def origin(self) -> "Iterate":
        return Iterate(*map(np.zeros, (len(self.c), len(self.lower), self.cones.size)))

    def summed(self, stack: Array) -> Array:
        """H' z: the cones' shares added up on the pattern."""
        return scatter(self.index, len(self.c), stack)

    def dual_residual(self, y: Array, summed: Array) -> Array:
        return self.c - self.transpose @ y - summed

    def fitted(self, stack: Array, sums: Array) -> Array:
        """The nearest stack whose shares add up to `sums`."""
        return stack + ((sums - self.summed(stack)) / self.counts)[self.index]

    def admissible(self, y: Array) -> Array:
        """`y` without the parts that would select an infinite bound."""
        return np.where(np.isfinite(np.where(y > 0, self.lower, self.upper)), y, 0.0)

    def bound(self, y: Array) -> float:
        """The linear part of the dual objective of an admissible `y`."""
        return float(y @ np.where(y > 0, self.lower, np.where(y < 0, self.upper, 0.0)))

    def objectives(self, x: Array, y: Array, values: Array) -> tuple[float, float]:
        """The primal and the dual one, given `values = A x` and an admissible `y`."""
        p, d = float(self.c @ x), self.bound(y)
        if len(rows := self.squared):
            misses = values[rows] - np.clip(values[rows], self.lower[rows], self.upper[rows])
            p += float(misses @ (misses / self.softness[rows])) / 2
            d -= float(y @ (self.softness * y)) / 2
        return p, d

    def misses(self, y: Array, values: Array) -> Array:
        """How far the rows are beyond their bounds, plus `softness * y`; zero at a solution."""
        misses = values - np.clip(values, self.lower, self.upper)
        if len(rows := self.squared):
            misses[rows] += (self.softness * y)[rows]
        return misses

    def cost_size(self, y: Array) -> float:
        """The norm of `c`, or that of the squares' gradient if it is larger."""
        if len(self.squared) == 0:
            return norm(self.c)
        return max(norm(self.c), norm(self.transpose @ (y * (self.softness > 0))))


class Iterate(NamedTuple):
    """A primal and dual point of a `Decomposed`, or a ray; `z` is stacked."""

    x: Array
    y: Array
    z: Array


def same_pattern(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)


def same_matrix(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return a is b or (same_pattern(a, b) and np.array_equal(a.data, b.data))
