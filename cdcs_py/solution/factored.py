"""A solution whose X is held as a factor, `X = U U^H`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.partial import PartialMatrix, require_tolerance
from cdcs_py.chordal.pattern import SparsePattern
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.problem import Blocks
from cdcs_py.solution.solution import Solution, dual_block, factor_entries, fitting_tree

# Up to this order, a chordal extension is small whatever the pattern.
LARGEST_CHORDAL = 2500


def principal_axes(U: Array) -> tuple[Array, Array]:
    """The squared singular values of U, descending, and its right singular vectors as columns."""
    squares, axes = np.linalg.eigh(U.conj().T @ U)
    return squares[::-1].clip(min=0.0), axes[:, ::-1]


def truncated(U: Array, share: float) -> Array:
    """U on its principal axes, without those whose squares are below a share of the largest."""
    squares, axes = principal_axes(U)
    return U @ axes[:, : max(1, np.count_nonzero(squares > share * squares[0]))]


class FactoredMatrix(PartialMatrix):
    """`U U^H`, of which `pattern` is what the data use. A clique tree is built only on demand."""

    _factor: Array
    _pattern: SparsePattern

    def __init__(self, factor: Array, pattern: SparsePattern) -> None:
        vars(self).update(_factor=factor, _pattern=pattern)

    @cached_property
    def tree(self) -> CliqueTree:  # type: ignore[override]
        return fitting_tree(self._pattern.vertices, *self._pattern.entries())

    @cached_property
    def values(self) -> Array:  # type: ignore[override]
        return factor_entries(self._factor, *self.tree.entries())

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._factor), len(self._factor)

    def diagonal(self) -> Array:
        return factor_entries(self._factor, self._pattern.order, self._pattern.order).real

    def to_sparse(self) -> sparse.csr_array:
        """The entries on the cliques of `tree` if the order is small, or else those of the data."""
        if len(self._factor) <= LARGEST_CHORDAL:
            return super().to_sparse()
        return self._pattern.to_sparse(factor_entries(self._factor, *self._pattern.entries()))

    def factor(self, tol: float | None = None) -> Array:
        """U itself, read-only; or its best approximation without eigenvalues below `tol` times
        the largest."""
        if tol is None:
            view = self._factor.view()
            view.flags.writeable = False
            return view
        require_tolerance(tol)
        return truncated(self._factor, tol)

    def _faithful_factor(self) -> Array:
        return self._factor

    def __repr__(self) -> str:
        order, rank = self._factor.shape
        return f"PartialMatrix(order {order:,}, {self._factor.dtype}, a factor of rank {rank:,})"


@dataclass(frozen=True, eq=False, repr=False)
class FactoredSolution(Solution):
    """A matrix block is `U U^H` for its own rows of `U`, and `z` holds values on `support`.

    `x` has a number for each vertex, of which those in vector blocks count; there U is zero.
    """

    blocks: Blocks
    support: SparsePattern
    U: Array
    x: Array
    y: Array
    z: Array

    def pattern(self) -> tuple[Array, Array]:
        return self.support.entries()

    def primal(self, u: Array, v: Array) -> Array:
        values = factor_entries(self.U, u, v)
        if not self.blocks.is_matrix.all():
            in_vector = ~self.blocks.by_vertex(self.blocks.is_matrix)[u]
            values = np.where(in_vector, self.x[u] * (u == v), values)
        return values

    def dual(self, u: Array, v: Array) -> Array:
        return self.support.read(self.z, u, v)

    def factor(self) -> tuple[Array, Array]:
        return self.U, self.x

    def numbers(self) -> tuple[Array, ...]:
        return self.U, self.x, self.y, self.z

    def _primal_block(self, k: int) -> Any:
        start, stop = self.blocks.starts[k : k + 2]
        if not self.blocks.is_matrix[k]:
            return self.x[start:stop].copy()
        U = self.U[start:stop] if self.blocks.is_hermitian[k] else self.U[start:stop].real
        if len(U) < U.shape[1]:  # the other blocks have a higher rank
            U = np.linalg.qr(U.conj().T).R.conj().T
        return FactoredMatrix(U, self.support.part(start, stop))

    def _dual_block(self, k: int) -> Any:
        return dual_block(self.blocks, self.support, self.z, k)
