"""Approximate inverses of the Hessian: its diagonal, or on a mesh the factor of a shifted Z."""

from collections.abc import Callable

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.limits import available_memory
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.factors.cholesky import Cholesky
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.lowrank.monitor import MARGIN
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.runtime.simd import WIDTH
from cdcs_py.stopping.factored import SHIFT_GROWTH

# A solve may cost this many products with the Hessian, since on a mesh it saves more of them.
DEAREST_SOLVE = 8.0
LEAST_SHIFT = 1e-4  # of Z's diagonal; with less, its null space would dominate the inverse

Inverse = Callable[[Array, Array], object]  # writes its product with the first into the second


class Preconditioner:
    """For one run. The pattern is ordered only when `cholesky` is first asked for."""

    def __init__(self, lagrangian: Lagrangian, patterns: Patterns) -> None:
        self._lagrangian = lagrangian
        self._patterns = patterns

    @cached_property
    def cholesky(self) -> Cholesky | None:
        lagrangian, form = self._lagrangian, self._lagrangian.form
        if len(form.general) or form.dyads is not None or self._patterns.is_expander:
            return None
        found = Cholesky(clique_tree(form.order, form.i, form.j), form.i, form.j)
        cheap = found.solve_seconds < DEAREST_SOLVE * lagrangian.product_seconds(WIDTH)
        return found if cheap and found.bytes < available_memory() / 2 else None

    def at(self, at: Evaluation, negative: float) -> Inverse:
        """`negative` estimates the size of Z's most negative eigenvalue, on a unit diagonal."""
        lagrangian, sizes = self._lagrangian, at.sizes
        if (cholesky := self.cholesky) is None:
            inverse = 1 / (sizes[:, None] + lagrangian.penalty_diagonal(at))
            return lambda V, out: np.multiply(V, inverse, out=out)

        shift = max(MARGIN * negative, LEAST_SHIFT)
        while True:
            entries = at.entries.copy()
            entries[lagrangian.form.diagonal] += shift * sizes
            lagrangian.seconds += cholesky.seconds
            if cholesky.factor(entries):
                break
            shift *= SHIFT_GROWTH

        def solve(V: Array, out: Array) -> None:
            lagrangian.seconds += cholesky.solve_seconds * V.shape[1] / WIDTH
            cholesky.solve(V, out, lagrangian.workers)

        return solve
