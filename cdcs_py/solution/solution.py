"""A solution as something to ask for entries, and its usual storage, on a clique tree."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.limits import require_memory
from cdcs_py.base.rates import CACHED
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.chordal.pattern import Pattern, SparsePattern
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.chordal.width import is_expander
from cdcs_py.errors import InputError
from cdcs_py.problem import Blocks, Problem
from cdcs_py.problem.entries import BYTES_PER_ENTRY

# Even a sparse expander has a clique of about this part of its vertices, which takes long to find.
EXPANDER_PART = 10


def factor_entries(U: Array, u: Array, v: Array) -> Array:
    """The entries `(u[k], v[k])` of `U U^H`."""
    values, step = np.empty(len(u), dtype=U.dtype), 1 + CACHED // max(U.shape[1], 1)
    for start in range(0, len(u), step):
        part = slice(start, start + step)
        values[part] = np.vecdot(U.take(v[part], axis=0), U.take(u[part], axis=0))
    return values


def fitting_tree(vertices: int, u: Array, v: Array) -> CliqueTree:
    """A clique tree of the pairs, or an error if values on its pattern would not fit."""
    what = "Holding X on a chordal pattern, instead of as a factor,"
    if (guess := BYTES_PER_ENTRY * triangle(vertices // EXPANDER_PART)) > 2**30:
        require_memory(what, guess * is_expander(Adjacency.of(vertices, u, v)))
    tree = clique_tree(vertices, u, v)
    require_memory(what, BYTES_PER_ENTRY * float(tree.columns[-1]))
    return tree


def block_values(blocks: Blocks, pattern: Pattern, values: Array, k: int) -> Array:
    """A copy of those that belong to block k, which is real unless that is Hermitian."""
    start, stop = pattern.columns[blocks.starts[k : k + 2]]
    return np.array(values[start:stop] if blocks.is_hermitian[k] else values[start:stop].real)


def dual_block(blocks: Blocks, pattern: CliqueTree | SparsePattern, z: Array, k: int) -> Any:
    """Block k of a Z that has these values on the pattern."""
    values = block_values(blocks, pattern, z, k)
    if not blocks.is_matrix[k]:
        return values
    block = pattern.part(*blocks.starts[k : k + 2]).to_sparse(values)
    block.eliminate_zeros()
    return block


class ByBlock(Sequence[Any]):
    """One value per block, made when first asked for."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._count, self._make = count, make
        self._made: dict[int, Any] = {}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, k: Any) -> Any:
        chosen = range(self._count)[k]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        if chosen not in self._made:
            self._made[chosen] = self._make(chosen)
        return self._made[chosen]


class Solution(ABC):
    """`X, y, Z`, with all blocks laid along one diagonal and addressed by pairs of vertices.

    A subclass says how X and Z are stored. What needs a chordal pattern asks for `on_cliques`.
    """

    blocks: Blocks
    y: Array

    @abstractmethod
    def pattern(self) -> tuple[Array, Array]:
        """Pairs of vertices that cover the problem's entries and those of Z."""

    @abstractmethod
    def primal(self, u: Array, v: Array) -> Array:
        """The entries of X at any pairs of vertices within blocks."""

    @abstractmethod
    def dual(self, u: Array, v: Array) -> Array:
        """The same for Z."""

    def on_cliques(self, tree: CliqueTree | None = None) -> "CliqueSolution":
        """The solution on the pattern of `tree`, by default a chordal extension of its own."""
        tree = tree or fitting_tree(self.blocks.vertices, *self.pattern())
        u, v = tree.entries()
        return CliqueSolution(self.blocks, tree, self.primal(u, v), self.y, self.dual(u, v))

    def factor(self) -> tuple[Array, Array]:
        """A factor of the matrix blocks, with zero rows for the others, and X's diagonal."""
        point = self.on_cliques()
        U = PartialMatrix(point.tree, point.in_matrices(point.x)).factor()
        return U, point.x[point.tree.diagonals].real

    def is_partial(self) -> Array:
        """Which blocks have entries off the pattern."""
        known = np.bincount(self.blocks.block_of(self.pattern()[0]), minlength=len(self.blocks))
        return self.blocks.is_matrix & (known < triangle(self.blocks.orders))

    def numbers(self) -> tuple[Array, ...]:
        """The arrays that must be finite."""
        return (self.y,)

    @cached_property
    def X(self) -> Sequence[Any]:
        """By block, as `Result.X`. A matrix block gives its own factor and completions."""
        return ByBlock(len(self.blocks), self._primal_block)

    @cached_property
    def Z(self) -> Sequence[Any]:
        return ByBlock(len(self.blocks), self._dual_block)

    @cached_property
    def _sampled(self) -> "CliqueSolution":
        return self.on_cliques()

    def _primal_block(self, k: int) -> Any:
        return self._sampled.X[k]

    def _dual_block(self, k: int) -> Any:
        return self._sampled.Z[k]

    def fits(self, problem: Problem) -> bool:
        """Whether it has the problem's kinds and orders of blocks, and its number of rows."""
        own, other = self.blocks, problem.blocks
        same = np.array_equal(own.kinds, other.kinds) and np.array_equal(own.orders, other.orders)
        return same and self.y.shape == (problem.rows,)

    def require_fit(self, problem: Problem, what: str) -> None:
        """Refuse a solution whose blocks or rows are not the problem's."""
        own, other = self.blocks, problem.blocks
        if not self.fits(problem):
            raise InputError(
                f"{what} has blocks {self.blocks} and {self.y.size:,} rows, but the problem has "
                f"blocks {problem.blocks} and {problem.rows:,} rows."
            )
        if not np.allclose(own.parameters, other.parameters, rtol=SHORT_SUM_ERROR, atol=0.0):
            raise InputError(f"{what} has blocks with other parameters, such as exponents.")
        if not all(np.isfinite(part).all() for part in self.numbers()):
            raise InputError(f"{what} holds a number that is not finite.")


@dataclass(frozen=True, eq=False, repr=False)
class CliqueSolution(Solution):
    """`x` and `z` are values on the pattern of `tree`. Off it, Z is zero and X is completed.

    The tree is a forest over the vertices of every block, in which an element of a vector block is
    a clique of its own. The values are complex only if some block is Hermitian.
    """

    blocks: Blocks
    tree: CliqueTree
    x: Array
    y: Array
    z: Array

    def pattern(self) -> tuple[Array, Array]:
        return self.tree.entries()

    def primal(self, u: Array, v: Array, tol: float | None = None) -> Array:
        """`tol` is that of `PartialMatrix.factor`."""
        entry = self.tree.locate(u, v)
        values = self.tree.mirrored(u, v, self.x[entry])
        if len(missing := np.flatnonzero(entry < 0)):
            U = PartialMatrix(self.tree, self.in_matrices(self.x)).factor(tol)
            values[missing] = factor_entries(U, u[missing], v[missing])
        return values

    def dual(self, u: Array, v: Array) -> Array:
        return self.tree.read(self.z, u, v)

    def is_partial(self) -> Array:
        known = np.diff(self.tree.columns[self.blocks.starts])
        return self.blocks.is_matrix & (known < triangle(self.blocks.orders))

    def numbers(self) -> tuple[Array, ...]:
        return self.x, self.y, self.z

    def on_cliques(self, tree: CliqueTree | None = None) -> "CliqueSolution":
        return self if tree in (None, self.tree) else super().on_cliques(tree)

    def in_matrices(self, values: Array) -> Array:
        """A copy of `x` or `z` with zeros for the vector blocks."""
        values = values.copy()
        values[self.tree.diagonals[~self.blocks.by_vertex(self.blocks.is_matrix)]] = 0.0
        return values

    def _primal_block(self, k: int) -> Any:
        values = block_values(self.blocks, self.tree, self.x, k)
        if not self.blocks.is_matrix[k]:
            return values
        return PartialMatrix(self.tree.part(*self.blocks.starts[k : k + 2]), values)

    def _dual_block(self, k: int) -> Any:
        return dual_block(self.blocks, self.tree, self.z, k)
