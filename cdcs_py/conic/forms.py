"""A cone program, and its answers.

Each step on a program returns a new one and an *undo*, which maps an answer to the new program to
an answer to the old one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, norm
from cdcs_py.presolve.form import embed
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.result import Errors


class Answer(NamedTuple):
    """The variables of a `ConeProgram`, the slack `s = h + G x` and its multiplier.

    `weight` multiplies `h` and `c`: it is 1 for a point and 0 for a ray.
    """

    x: Array
    s: Array
    z: Array
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimize `c.x + offset` over free x, subject to `h + G x` lying in the cones.

    The free block of `layout` holds the equalities, whose multipliers are free. One that has a
    positive `softness` is squared instead: it adds `(h + G x)^2 / (2 softness)` to the objective.
    """

    layout: PackedBlocks
    G: sp.csc_array  # without stored zeros
    h: Array
    c: Array
    offset: float
    softness: Array  # by equality

    @classmethod
    def of(cls, layout: PackedBlocks, G: Any, h: Array, c: Array, offset: float) -> "ConeProgram":
        """One without squares. G is tidied in place."""
        G = sp.csc_array(G, dtype=float)
        G.sum_duplicates()
        G.eliminate_zeros()
        return cls(layout, G, h, c, float(offset), np.zeros(layout.free))

    @property
    def squared(self) -> Array:
        return np.flatnonzero(self.softness)

    def errors(self, answer: Answer, allowed: float) -> Errors:
        """The three relative errors, given that `s` and `z` lie in their cones.

        The distance of `h + G x` from the cones is bounded by that from `s`. Only if that is more
        than `allowed` are eigenvalues computed, for a better bound.
        """
        product, layout = self.G @ answer.x, self.layout
        residual, bound = self.h + product - answer.s, self.h.copy()
        inequalities = layout.nonnegative
        residual[inequalities] = np.minimum((self.h + product)[inequalities], 0)
        bound[inequalities] = (residual - product)[inequalities]  # an inactive bound hides nothing
        rows = self.squared
        misses, z, softness = (self.h + product)[rows], answer.z[rows], self.softness[rows]
        residual[rows], bound[rows] = 0.0, product[rows]
        miss, size = norm(residual), norm(bound)
        if allowed * (1 + size) < miss < np.inf:
            below = np.minimum(layout.lowest_eigenvalues(self.h + product), 0)
            squares = np.add.reduceat(residual**2, layout.starts[2:-1])
            curved = np.minimum(squares, (layout.orders * below**2)[2:]).sum()
            miss = np.hypot(norm(residual[: layout.starts[2]]), np.sqrt(curved))
        primal, dual = float(self.c @ answer.x), float(-self.h @ answer.z)
        slack, cost = norm(self.G.T @ answer.z - self.c), norm(self.c)
        if len(rows):
            primal, dual = primal + misses @ (misses / softness) / 2, dual - z @ (softness * z) / 2
            cost = self._cost_size(answer)
        return Errors.of(miss, size, slack, cost, primal, dual)

    def error_of_costs(self, answer: Answer, change: Array) -> float:
        """What a change of `c` adds to the dual error of an answer, or to its gap."""
        rows, x = self.squared, answer.x
        value = abs(self.c @ x + answer.z[rows] ** 2 @ self.softness[rows] / 2)
        return max(norm(change) / (1 + self._cost_size(answer)), abs(change @ x) / (1 + 2 * value))

    def _cost_size(self, answer: Answer) -> float:
        """The norm of `c`, or that of the squares' gradient if it is larger."""
        rows = self.squared
        return max(norm(self.c), norm(self.G.T @ embed(answer.z[rows], rows, self.layout.size)))


UndoProgram = Callable[[Answer], Answer]
