"""A problem carried through decomposition, the dropping of rows and equilibration."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.prepare.coordinates import Coordinates
from cdcs_py.prepare.decomposed import Decomposed, Iterate, same_matrix
from cdcs_py.prepare.equilibration import Equilibration, Units
from cdcs_py.prepare.kept_rows import KeptRows
from cdcs_py.problem import Problem, nominal_of
from cdcs_py.result import Errors

# A warm start is dropped if it misses by this many times the size of the data; zero misses by one.
WORSE_THAN_COLD = 10.0

L = TypeVar("L", bound=Coordinates)


@dataclass(eq=False)
class Prepared(Generic[L]):
    """`user` is the problem on `layout`, unscaled and with all its rows.

    `equilibrated` is the same on the kept rows and equilibrated, with its units. Engines solve
    `scaled`, in `units`, which is that pair unless `scale` is off. For a restart, `origin` is
    the first preparation.
    """

    problem: Problem
    layout: L
    user: Decomposed
    kept: KeptRows
    equilibration: Equilibration
    scale: bool
    origin: "Prepared | None" = None

    def __post_init__(self) -> None:
        reduced = self.kept.reduced
        self.equilibrated = self.scaled, self.units = self.equilibration.apply(reduced)
        if not self.scale:
            ones = np.ones_like(reduced.c), np.ones_like(reduced.lower)
            self.scaled, self.units = reduced, Units(*ones, 1.0, False)
        self.units = replace(self.units, offset=self.kept.constant)

    @classmethod
    def of(
        cls,
        problem: Problem,
        layout: L,
        scale: bool,
        earlier: "Prepared | None" = None,
        force: bool = True,
        user: Decomposed | None = None,
    ) -> "Prepared":
        """Decompose, drop rows and equilibrate. The last is skipped if `earlier` has these rows.

        `user` is the decomposed problem, if the caller has it.
        """
        user = user or layout.decompose(problem)
        kept = KeptRows(user, layout, force)
        if earlier is not None and same_matrix(earlier.kept.reduced.A, kept.reduced.A):
            equilibration = earlier.equilibration
        elif nominal_of(problem) is not None:  # its model has chosen the units
            equilibration = Equilibration.by_ruiz(kept.reduced, layout)
        else:
            equilibration = Equilibration.of(kept.reduced, layout)
        return cls(problem, layout, user, kept, equilibration, scale)

    @property
    def is_first(self) -> bool:
        return self.origin is None

    @property
    def own_units(self) -> Units:
        """The equilibration that follows from the data alone."""
        return (self.origin or self).equilibrated[1]

    def rescaled(self, units: Array) -> "Prepared":
        """The same problem, with these entries of the scaled `x` as the new units."""
        columns = self.equilibration.columns * units
        equilibration = Equilibration.with_columns(self.kept.reduced, columns)
        return replace(self, equilibration=equilibration, origin=self.origin or self)

    def with_data(self, data: Decomposed, force: bool) -> "Prepared":
        """The same problem, of which the engine sees `data`. The checks still see `user`."""
        kept, origin = KeptRows(data, self.layout, force), self.origin or self
        equilibration = Equilibration.of(kept.reduced, self.layout)
        return replace(self, kept=kept, equilibration=equilibration, origin=origin)

    def to_user(self, iterate: Iterate) -> Iterate:
        return self.kept.restore(self.units.unscale(iterate, self.layout.index))

    def ray_to_user(self, ray: Iterate) -> Iterate:
        """The same for a ray of `equilibrated`."""
        return self.kept.restore(self.equilibrated[1].unscale(ray, self.layout.index))

    def ray_sizes(self, vector: Array, is_y: bool) -> Array:
        """The magnitudes of the user's y or x in the equilibrated units."""
        units = self.equilibrated[1].x
        return abs(vector) * self.user.scaled_row_norms(units) if is_y else abs(vector) / units

    def multipliers(self, y: Array) -> Array:
        """`to_user` for the multipliers alone."""
        return self.kept.restore_multipliers(y * self.units.objective / self.units.rows)

    def scaled_multipliers(self, y: Array) -> Array:
        """The inverse of `multipliers`."""
        return self.kept.reduce_multipliers(y) * self.units.rows / self.units.objective

    def from_user(self, iterate: Iterate) -> Iterate | None:
        """A start for an engine; None if it is so far off that a cold start is better."""
        reduced, (data, units) = self.kept.reduce(iterate), self.equilibrated
        x, y, z = units.scale(reduced, data.index)
        values = data.A @ x
        p, d = data.objectives(x, data.admissible(y), values)
        rows = norm(data.misses(y, values) / (1 + data.softness))
        b, c = norm(data.least_values), norm(data.c)
        errors = Errors.of(rows, b, norm(data.dual_residual(y, data.summed(z))), c, p, d)
        gap = abs(p - d) / ((1 + b) * (1 + c)) if errors.gap > 0.5 else 0.0
        miss = max(errors.primal, errors.dual, gap)
        return self.units.scale(reduced, data.index) if miss < WORSE_THAN_COLD else None
