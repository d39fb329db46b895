"""A solution whose entries are worked out from those of another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.chordal.build import whole_components
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.problem import Blocks
from cdcs_py.solution.solution import CliqueSolution, Solution

Reader = Callable[[Array, Array], Array]  # the entries of a matrix at pairs of vertices


@dataclass(frozen=True, eq=False, repr=False)
class Mapped(Solution):
    """`rule(read, u, v)` gives the entries of X from a reader of the source's X, and so for Z."""

    blocks: Blocks
    y: Array
    pairs: tuple[Array, Array]
    source: Solution
    rule: Callable[[Reader, Array, Array], Array]

    def pattern(self) -> tuple[Array, Array]:
        return self.pairs

    def primal(self, u: Array, v: Array) -> Array:
        return self._typed(self.rule(self.source.primal, u, v))

    def dual(self, u: Array, v: Array) -> Array:
        return self._typed(self.rule(self.source.dual, u, v))

    def on_cliques(self, tree: CliqueTree | None = None) -> CliqueSolution:
        """A pattern that is mostly full is not worth an ordering."""
        if tree is None:
            whole = whole_components(self.blocks.vertices, *self.pairs)
            tree = whole if 2 * len(self.pairs[0]) >= triangle(whole.sizes).sum() else None
        return super().on_cliques(tree)

    def _typed(self, values: Array) -> Array:
        return values.astype(complex, copy=False) if self.blocks.is_hermitian.any() else values.real


def read_where(is_read: Array, read: Reader, u: Array, v: Array) -> Array:
    """The entries at the marked pairs, and zeros at the others."""
    known = read(u[is_read], v[is_read])
    values = np.zeros(len(u), known.dtype)
    values[is_read] = known
    return values
