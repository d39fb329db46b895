"""A symmetric or Hermitian matrix known only on a chordal pattern, and its completions."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, owners
from cdcs_py.chordal.cliques import pattern_values, spectra
from cdcs_py.chordal.completion.max_det import MaxDetCompletion, max_det_completion
from cdcs_py.chordal.completion.min_rank import factor_at, factor_within, faithful_factor
from cdcs_py.chordal.known import known_entries, require_completable
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError

COMPLETIONS = ("min-rank", "max-det")


@dataclass(frozen=True, eq=False, repr=False)
class PartialMatrix:
    """`values[e]` is `X[row[e], column[e]]` for `row, column = tree.entries()`.

    It always completes: where cliques are indefinite, as a solver leaves them, the completion
    differs from the values by about their most negative eigenvalue. Eigenvalues below `accuracy`
    times the largest entry count as noise.
    """

    tree: CliqueTree
    values: Array
    accuracy: float = 1e-6

    @classmethod
    def from_sparse(cls, matrix: Any, tol: float = 1e-9) -> "PartialMatrix":
        """The partial matrix whose known entries are those stored in a SciPy sparse matrix.

        Stored zeros are known, and either triangle will do. The pattern must be chordal, and no
        clique may have an eigenvalue below `-tol` times its largest.
        """
        require_tolerance(tol)
        tree, values = known_entries(matrix, tol)
        require_completable(tree, values, tol)
        return cls(tree, values, tol)

    @property
    def shape(self) -> tuple[int, int]:
        return self.tree.vertices, self.tree.vertices

    def diagonal(self) -> Array:
        """The diagonal, which is real."""
        return self.values[self.tree.diagonals].real

    def to_sparse(self) -> sparse.csr_array:
        """The known entries, in both triangles. Known zeros are stored."""
        return self.tree.to_sparse(self.values)

    def clique_eigenvalues(self, count: int | None = None) -> Array:
        """A row per clique: its `count` largest eigenvalues, descending, padded with zeros.

        By default `count` is the order of the largest clique.
        """
        tree = self.tree
        if count is None:
            count = tree.sizes.max()
        elif not isinstance(count, int | np.integer) or count < 1:
            raise InputError(f"count: expected a positive integer, but got {count!r}.")
        clique = owners(tree.starts)
        place = np.arange(len(clique)) - tree.starts[clique]
        wanted = place < count
        table = np.zeros((tree.cliques, count))
        table[clique[wanted], place[wanted]] = spectra(tree, self._checked())[wanted]
        return table

    def factor(self, tol: float | None = None) -> Array:
        """An n x r array U with `U @ U^H` equal to X on the pattern, for the least r.

        That r is the largest numerical rank of a clique. Eigenvalues below `tol` times the largest
        of any clique count as zero. By default only noise does, and only if the mismatch on the
        pattern then stays as small as the noise.
        """
        if tol is None:
            U = factor_within(self.tree, self._checked(), self.accuracy)
        else:
            require_tolerance(tol)
            U = factor_at(self.tree, self._checked(), tol)
        U[self.diagonal() == 0] = 0.0
        return U

    def max_det(self) -> MaxDetCompletion:
        """The completion of greatest determinant, held as a sparse factor of its inverse."""
        return max_det_completion(self.tree, self._checked())

    def complete(self, kind: str = "min-rank") -> Array:
        """A dense positive semidefinite completion: "min-rank" or "max-det".

        Unlike `factor`, it keeps rows that are small beside the others to their own accuracy.
        """
        if kind == "max-det":
            return self.max_det().to_dense()
        if kind != "min-rank":
            raise InputError(f"kind: {kind!r} is unknown; use 'min-rank' or 'max-det'.")
        factor = self._faithful_factor()
        return factor @ factor.conj().T

    def _faithful_factor(self) -> Array:
        return faithful_factor(self.tree, self._checked(), self.accuracy)

    def _checked(self) -> Array:
        return pattern_values(self.tree, self.values)

    def __repr__(self) -> str:
        return (
            f"PartialMatrix(order {self.tree.vertices:,}, {self.values.dtype}, "
            f"{self.tree.cliques:,} cliques of order up to {self.tree.sizes.max():,})"
        )


def require_tolerance(tol: Any) -> None:
    if not isinstance(tol, Real) or not 0 <= float(tol) < 1:
        raise InputError(f"tol: expected a number from 0 up to, but below, 1; got {tol!r}.")
