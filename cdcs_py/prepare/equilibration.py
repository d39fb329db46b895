"""Equilibration: rows, a diagonal congruence of each matrix block, the bounds and the objective."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at, norm, owners
from cdcs_py.cones.vectors import nearest_units
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.rescaling import fitted_units
from cdcs_py.settings import COARSE_TOL

# Each of Ruiz's passes halves the logarithm of the imbalance, so these suffice for any doubles.
MAX_PASSES = 12
# Data below `COARSE_TOL` times those beside them are *faint*: they are lost in ADMM's errors. If
# other units raise them by less than this, they are small by nature, as a regularization is.
LEAST_GAIN = 1e2


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 in the scaled problem is worth to the user, for `x`, the rows and the objective."""

    x: Array
    rows: Array
    objective: float
    equilibrated: bool = True  # False: scaling is off, and every unit is 1
    offset: float = 0.0  # what dropped rows have taken out of the user's objective

    def scale(self, iterate: Iterate, index: Array) -> Iterate:
        x, y, z = iterate
        z = z * (self.x / self.objective)[index]
        return Iterate(x / self.x, y * self.rows / self.objective, z)

    def unscale(self, iterate: Iterate, index: Array) -> Iterate:
        x, y, z = iterate
        z = z * (self.objective / self.x)[index]
        return Iterate(x * self.x, y * self.objective / self.rows, z)


@dataclass(frozen=True, eq=False)
class Equilibration:
    """The scaled matrix `A`, which new bounds or a new objective leave as it is."""

    A: sparse.csr_array
    columns: Array
    rows: Array

    @classmethod
    def of(cls, data: Decomposed, layout: Coordinates) -> "Equilibration":
        ruiz = cls.by_ruiz(data, layout)
        scaled = ruiz.apply(data)[0]
        hidden = _has_faint_vertex(scaled, layout)
        before = _visibility(scaled, layout)
        if not hidden and before.min() >= COARSE_TOL:
            return ruiz
        fitted = cls.with_columns(data, ruiz.columns * fitted_units(scaled, layout))
        if hidden:
            return fitted
        gains = _visibility(fitted.apply(data)[0], layout) / before
        return fitted if (gains[before < COARSE_TOL] > LEAST_GAIN).any() else ruiz

    @classmethod
    def by_ruiz(cls, data: Decomposed, layout: Coordinates) -> "Equilibration":
        return cls.with_columns(data, _column_scales(data, layout))

    @classmethod
    def with_columns(cls, data: Decomposed, columns: Array) -> "Equilibration":
        """Rows of unit norm, for the given units of `x`."""
        A, row = data.A, owners(data.A.indptr)
        values = A.data * columns[A.indices]
        largest = _row_maxima(abs(values), A)
        values /= largest[row]
        norms = np.sqrt(np.bincount(row, values**2, minlength=A.shape[0]))
        scaled = sparse.csr_array((values / norms[row], A.indices, A.indptr), A.shape)
        return cls(scaled, columns, largest * norms)

    def apply(self, data: Decomposed) -> tuple[Decomposed, Units]:
        """The scaled problem, whose bounds and objective have entries of about 1."""
        lower, upper, c = data.lower / self.rows, data.upper / self.rows, data.c * self.columns
        needed = np.clip(0.0, lower, upper)  # a huge bound that 0 satisfies sets no scale
        needed[data.squared], softness = 0.0, data.softness / self.rows / self.rows
        if needed.any():
            size = _typical(needed)
        else:
            bounds = abs(np.concatenate([lower, upper]))
            bounds = bounds[np.isfinite(bounds) & (bounds > 0)]
            size = float(np.quantile(bounds, 0.25, method="lower")) if len(bounds) else 1.0
        cost = _typical(c)
        if len(rows := data.squared):
            targets = np.clip(0.0, lower[rows], upper[rows])
            size, cost = _with_squares(size * needed.any(), cost * c.any(), targets, softness[rows])
        lower, upper, softness = lower / size, upper / size, softness * (cost / size)
        scaled = replace(data, c=c / cost, A=self.A, lower=lower, upper=upper, softness=softness)
        return scaled, Units(self.columns * size, self.rows * size, cost * size)


def _with_squares(size: float, cost: float, targets: Array, softness: Array) -> tuple[float, float]:
    """The units of `x` and of the multipliers, given those without the squares, or zeros.

    The squares pull `x` to their targets, and the costs push it as far as the squares let them.
    The multipliers lie between the costs and the squares' gradient at the origin.
    """
    shares = softness.min() / softness
    weight = _typical(shares) / softness.min()
    pull = _typical(targets * shares) / softness.min() if targets.any() else 0.0
    size = _between(size, pull / weight) or cost / weight or 1.0
    return size, max(cost, _between(cost, weight * size))


def _between(first: float, second: float) -> float:
    return math.sqrt(first) * math.sqrt(second) or first or second


def _typical(values: Array) -> float:
    """The root mean square of the nonzeros."""
    largest = float(abs(values).max(initial=0.0))
    if largest == 0:
        return 1.0
    return largest * float(norm(values / largest) / np.sqrt(np.count_nonzero(values)))


def _row_maxima(values: Array, A: sparse.csr_array) -> Array:
    return np.maximum.reduceat(values, A.indptr[:-1]) if len(values) else values


def _has_faint_vertex(data: Decomposed, layout: Coordinates) -> bool:
    """Whether Ruiz's iteration has left a vertex all but invisible.

    A row with one entry, such as a bound, makes its column look well scaled in any units.
    """
    A, lengths = data.A, np.diff(data.A.indptr)
    single = (lengths == 1) & (data.lower < data.upper)
    if not single.any():
        return False
    sizes = _shares(data.c)
    np.maximum.at(sizes, A.indices, abs(A.data) * np.repeat(~single, lengths))
    return _faintest(sizes, layout) < COARSE_TOL


def _visibility(data: Decomposed, layout: Coordinates) -> Array:
    """The least cost of a vertex and the least column of a diagonal entry, and their product.

    Ruiz's iteration sees neither: it ignores costs, and one large entry settles a vertex. One
    bad unit shows in both, and can escape ADMM's checks before either is faint on its own.
    """
    columns = largest_at(len(data.c), abs(data.A.data), data.A.indices)
    diagonal = _least(columns[layout.places[layout.heads]])
    cost = _faintest(_shares(data.c), layout)
    return np.array([cost, diagonal, cost * diagonal])


def _least(sizes: Array) -> float:
    return float(sizes.min(where=sizes > 0, initial=1.0))


def _shares(values: Array) -> Array:
    return abs(values) / (abs(values).max(initial=0.0) or 1.0)


def _faintest(sizes: Array, layout: Coordinates) -> float:
    """Over the vertices that have any, the least of their largest sizes."""
    ends = (layout.heads[end] for end in layout.ends())
    return _least(largest_at(layout.blocks.vertices, sizes, *ends))


def _column_scales(data: Decomposed, layout: Coordinates) -> Array:
    """Ruiz's iteration (2001) on the largest entries. One factor per vertex keeps the cones.

    The vertices of a vector cone have the factors that its family allows.
    """
    A, blocks, row = data.A, layout.blocks, owners(data.A.indptr)
    u, v = (layout.heads[end] for end in layout.ends())
    first, second = u[A.indices], v[A.indices]
    sizes = abs(A.data)
    factors = np.ones(blocks.vertices)
    for _ in range(MAX_PASSES):
        sizes /= _row_maxima(sizes, A)[row]
        largest = largest_at(blocks.vertices, sizes, first, second)
        largest[largest == 0] = 1.0
        if largest.min() > 0.7:
            break
        step = nearest_units(blocks, largest**-0.5)
        factors *= step
        sizes *= step[first] * step[second]
    return factors[u] * factors[v]
