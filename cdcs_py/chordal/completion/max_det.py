"""The maximum-determinant completion, whose inverse is zero off the pattern."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from cdcs_py.base.arrays import Array, inverse, ranges
from cdcs_py.chordal.cliques import dense_cliques, lift, shifted, spectra
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError

# The least eigenvalue left to a clique with unit diagonal. A clique passes on its separator's
# relative error and adds rounding over this floor, while the floor itself is a mismatch.
_FLOOR = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class MaxDetCompletion:
    """The matrix X for which `inv(X)[order][:, order]` is `L @ L^H`, with `L = inverse_factor`.

    On the pattern, X is the partial matrix with `shift` added to its diagonal. The shift is zero
    wherever the cliques are safely positive definite.
    """

    inverse_factor: sparse.csc_array
    order: Array
    shift: Array

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.order), len(self.order)

    def __matmul__(self, vectors: ArrayLike) -> Array:
        """`X @ vectors`, by two sparse triangular solves."""
        given = np.asarray(vectors)
        if given.ndim not in (1, 2) or len(given) != len(self.order):
            raise InputError(f"Cannot multiply a matrix of shape {self.shape} by {given.shape}.")
        by_rows = self.inverse_factor.tocsr()  # SciPy 1.13 warns of any other format
        return self._color(spsolve_triangular(by_rows, given[self.order], lower=True))

    def sample(self, count: int, seed: int | np.random.Generator | None = 0) -> Array:
        """An n x count array of independent Gaussian columns, of mean 0 and covariance X."""
        if not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count: expected a positive integer, but got {count!r}.")
        try:
            generator = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed: expected an integer from 0 up, but got {seed!r}.") from None
        noise = generator.standard_normal((len(self.order), count))
        if np.iscomplexobj(self.inverse_factor):
            noise = (noise + 1j * generator.standard_normal(noise.shape)) / np.sqrt(2)
        return self._color(noise)

    def to_dense(self) -> Array:
        root = self._color(np.eye(len(self.order)))
        return root @ root.conj().T

    def _color(self, white: Array) -> Array:
        """`inv(L^H) @ white`, with its rows by vertex."""
        by_position = spsolve_triangular(self.inverse_factor.conj().T, white, lower=False)
        return by_position[inverse(self.order)]

    def __repr__(self) -> str:
        return f"MaxDetCompletion(order {len(self.order):,}, largest shift {self.shift.max():.1e})"


def max_det_completion(tree: CliqueTree, values: Array) -> MaxDetCompletion:
    """A clique's own columns of the factor are those of the Cholesky factor of its inverse.

    No clique depends on another, so they are factored in batches.
    """
    given = values[tree.columns[:-1]].real
    values = shifted(tree, values, lift(tree, spectra(tree, values)))

    # The floor applies at unit diagonal, so that small rows keep their relative accuracy.
    diagonal = values[tree.columns[:-1]].real
    least = max(np.finfo(float).eps * diagonal.max(), np.sqrt(np.finfo(float).tiny))
    scale = np.sqrt(np.maximum(diagonal, least))
    lengths = np.diff(tree.columns)
    rows = tree.members[ranges(tree.heads, lengths)]
    unit = values / (scale[rows] * np.repeat(scale, lengths))
    raised = lift(tree, spectra(tree, unit), _FLOOR)

    factor = np.empty_like(values)
    owned = tree.columns[tree.first]
    for cliques, matrices in dense_cliques(tree, shifted(tree, unit, raised)):
        backward = np.linalg.cholesky(matrices[:, ::-1, ::-1], upper=True)
        column, row = np.triu_indices(matrices.shape[1])
        packed = np.linalg.inv(backward)[:, ::-1, ::-1][:, row, column]
        counts = owned[cliques + 1] - owned[cliques]
        factor[ranges(owned[cliques], counts)] = packed[np.arange(len(row)) < counts[:, None]]

    pattern = rows.astype(np.int32), tree.columns.astype(np.int32)
    lower = sparse.csc_array((factor / scale[rows], *pattern), shape=(tree.vertices,) * 2)
    shift = diagonal - given + raised * scale**2
    return MaxDetCompletion(lower, tree.order.copy(), shift[tree.position])
