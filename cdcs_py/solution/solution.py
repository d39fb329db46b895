"""A solution as something to ask for entries, and its usual storage, on a clique tree."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError
from cdcs_py.problem import Blocks, Problem

CHUNK = 2**22  # numbers gathered at once from a factor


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
        tree = tree or clique_tree(self.blocks.vertices, *self.pattern())
        u, v = tree.entries()
        return CliqueSolution(self.blocks, tree, self.primal(u, v), self.y, self.dual(u, v))

    @cached_property
    def X(self) -> Sequence[Any]:
        """By block, as `Result.X`. A matrix block gives its own factor and completions."""
        return self.on_cliques().X

    @cached_property
    def Z(self) -> Sequence[Any]:
        return self.on_cliques().Z

    def require_fit(self, problem: Problem, what: str) -> None:
        """Refuse a solution whose blocks or rows are not the problem's."""
        if self.blocks != problem.blocks or self.y.shape != (problem.rows,):
            raise InputError(
                f"{what} has blocks {self.blocks} and {self.y.size:,} rows, but the problem has "
                f"blocks {problem.blocks} and {problem.rows:,} rows."
            )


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
            for part in np.array_split(missing, 1 + len(missing) * U.shape[1] // CHUNK):
                values[part] = np.einsum("ij,ij->i", U[u[part]], U[v[part]].conj())
        return values

    def dual(self, u: Array, v: Array) -> Array:
        entry = self.tree.locate(u, v)
        return np.where(entry < 0, 0.0, self.tree.mirrored(u, v, self.z[entry]))

    def on_cliques(self, tree: CliqueTree | None = None) -> "CliqueSolution":
        return self if tree in (None, self.tree) else super().on_cliques(tree)

    def in_matrices(self, values: Array) -> Array:
        """A copy of `x` or `z` with zeros for the vector blocks."""
        values = values.copy()
        values[self.tree.diagonals[~self.blocks.by_vertex(self.blocks.is_matrix)]] = 0.0
        return values

    def is_partial(self) -> Array:
        """Which blocks have entries off the pattern."""
        known = np.diff(self.tree.columns[self.blocks.starts])
        return self.blocks.is_matrix & (known < triangle(self.blocks.orders))

    def require_fit(self, problem: Problem, what: str) -> None:
        super().require_fit(problem, what)
        if not all(np.isfinite(part).all() for part in (self.x, self.y, self.z)):
            raise InputError(f"{what} holds a number that is not finite.")

    @cached_property
    def X(self) -> Sequence[Any]:
        return ByBlock(len(self.blocks), self._primal_block)

    @cached_property
    def Z(self) -> Sequence[Any]:
        return ByBlock(len(self.blocks), self._dual_block)

    def _primal_block(self, k: int) -> Any:
        return self._block(self.x, k)

    def _dual_block(self, k: int) -> Any:
        block = self._block(self.z, k)
        if isinstance(block, PartialMatrix):
            block = block.to_sparse()
            block.eliminate_zeros()
        return block

    def _block(self, values: Array, k: int) -> Array | PartialMatrix:
        start, stop = self.blocks.starts[k : k + 2]
        part = values[self.tree.columns[start] : self.tree.columns[stop]]
        part = np.array(part if self.blocks.is_hermitian[k] else part.real)
        is_matrix = self.blocks.is_matrix[k]
        return PartialMatrix(self.tree.part(start, stop), part) if is_matrix else part
