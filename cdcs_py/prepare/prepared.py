"""A problem carried through decomposition, presolve and scaling."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from cdcs_py.prepare.decomposed import Decomposed, Iterate, same_pattern
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.presolve import Presolve
from cdcs_py.prepare.scaling import Equilibration, Units
from cdcs_py.problem import Problem


@dataclass(frozen=True, eq=False)
class Prepared:
    """`user` is the problem on `layout`, unscaled and with all its rows; engines solve `scaled`."""

    problem: Problem
    layout: Layout
    user: Decomposed
    presolve: Presolve
    equilibration: Equilibration
    scale: bool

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

    def to_user(self, iterate: Iterate, tol: float, ray: bool = False) -> Iterate:
        return self.presolve.restore(self.units.unscale(iterate, self.layout.index), tol, ray)

    def from_user(self, iterate: Iterate) -> Iterate:
        return self.units.scale(self.presolve.reduce(iterate), self.layout.index)


def _equal(a: sparse.csr_array, b: sparse.csr_array) -> bool:
    return same_pattern(a, b) and np.array_equal(a.data, b.data)
