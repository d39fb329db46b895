"""A problem carried through decomposition, presolve and scaling."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array
from cdcs_py.prepare.decomposed import Decomposed, Iterate, same_pattern
from cdcs_py.prepare.errors import norm, relative_gap
from cdcs_py.prepare.far import without_far_bounds
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.presolve import Presolve
from cdcs_py.prepare.scaling import Equilibration, Units
from cdcs_py.problem import Problem

# A warm start is dropped if it misses by this many times the size of the data; zero misses by one.
WORSE_THAN_COLD = 10.0


@dataclass(frozen=True, eq=False)
class Prepared:
    """`user` is the problem on `layout`, unscaled and with all its rows; engines solve `scaled`."""

    problem: Problem
    layout: Layout
    user: Decomposed
    presolve: Presolve
    equilibration: Equilibration
    scale: bool
    origin: "Prepared | None" = None  # the first preparation, if this is a second attempt

    @classmethod
    def of(
        cls, problem: Problem, layout: Layout, scale: bool, earlier: "Prepared | None" = None
    ) -> "Prepared":
        """The scaled matrix of `earlier` is kept, as the same object, if it still serves."""
        user = layout.decompose(problem)
        assert user is not None, "the layout must cover the problem"
        presolve = Presolve(user, layout)
        if earlier is not None and _equal(earlier.presolve.reduced.A, presolve.reduced.A):
            equilibration = earlier.equilibration
            presolve.reduced = replace(presolve.reduced, A=earlier.presolve.reduced.A)
        else:
            equilibration = Equilibration.of(presolve.reduced, layout)
        return cls(problem, layout, user, presolve, equilibration, scale)

    @cached_property
    def equilibrated(self) -> tuple[Decomposed, Units]:
        return self.equilibration.apply(self.presolve.reduced)

    @property
    def scaled(self) -> Decomposed:
        return self.equilibrated[0] if self.scale else self.presolve.reduced

    @cached_property
    def units(self) -> Units:
        if self.scale:
            return self.equilibrated[1]
        return Units(np.ones_like(self.scaled.c), np.ones_like(self.scaled.lower), 1.0, False)

    @property
    def own_units(self) -> Units:
        """The equilibration that follows from the data alone."""
        return (self.origin or self).equilibrated[1]

    def rescaled(self, units: Array) -> "Prepared":
        """The same problem, with these entries of the scaled `x` as the new units."""
        columns = self.equilibration.columns * units
        equilibration = Equilibration.with_columns(self.presolve.reduced, columns)
        return replace(self, equilibration=equilibration, origin=self.origin or self)

    def unreduced(self) -> "Prepared":
        """The same problem, with the entries that rows force to zero left in."""
        return self._presolved(Presolve(self.user, self.layout, force=False))

    def relaxed(self) -> "Prepared":
        """The same problem, with its far bounds hidden from the engine but not from the checks."""
        force = bool(self.presolve.forcing.zeroed.any())
        return self._presolved(Presolve(without_far_bounds(self.user), self.layout, force))

    def _presolved(self, presolve: Presolve) -> "Prepared":
        equilibration = Equilibration.of(presolve.reduced, self.layout)
        origin = self.origin or self
        return replace(self, presolve=presolve, equilibration=equilibration, origin=origin)

    def to_user(self, iterate: Iterate) -> Iterate:
        return self.presolve.restore(self.units.unscale(iterate, self.layout.index))

    def from_user(self, iterate: Iterate) -> Iterate | None:
        """A start for an engine; None if it is so far off that a cold start is better."""
        reduced, (data, units) = self.presolve.reduce(iterate), self.equilibrated
        x, y, z = units.scale(reduced, data.index)
        values, p, d = data.A @ x, float(data.c @ x), data.bound(data.admissible(y))
        b, c = 1 + norm(data.least_values), 1 + norm(data.c)
        miss = max(
            norm(values - np.clip(values, data.lower, data.upper)) / b,
            norm(data.c - data.transpose @ y - data.summed(z)) / c,
            abs(p - d) / (b * c) if relative_gap(p, d) > 0.5 else 0.0,
        )
        return self.units.scale(reduced, data.index) if miss < WORSE_THAN_COLD else None


def _equal(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return same_pattern(a, b) and np.array_equal(a.data, b.data)
