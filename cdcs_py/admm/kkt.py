"""The cached factor of the KKT matrix [D A'; A -R], which does not depend on the penalty.

D counts the cones that hold each entry. R is 1 on a ranged or squared row, whose slack has been
eliminated, and 0 on an equality. Entries in few rows are eliminated first, which leaves a definite
matrix that factors stably in any order; an entry in very many rows would make it dense, and stays.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import qdldl
import scipy.linalg
from scipy import sparse

from cdcs_py.admm import cholmod, supernodal
from cdcs_py.base.arrays import Array, owners
from cdcs_py.base.rates import COLUMN_SECONDS, DENSE_COLUMN, DENSE_SHARE, PRODUCT_SECONDS, Work
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.ordering import column_lengths
from cdcs_py.errors import InputError
from cdcs_py.kernels.passes import ByColumns, Passes, Rows
from cdcs_py.prepare.decomposed import ALONE, Decomposed, same_matrix
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.deadline import require_time

# Dependent rows get a proximal term of this relative weight. It is centred on the last solution,
# so it biases nothing.
PROXIMAL = 1e-10
# Entries in more than two rows that number under this share of the rows are the smaller side.
# To eliminate them first would take four times as long on Netlib's agg.
SMALLER_SIDE = 0.3
# If the others would still multiply the nonzeros by this much, beyond a small number, they stay
# too, and the factorization's ordering decides. A row may then have its proximal term for a pivot.
CROWDED, SMALL, CROWDED_PROXIMAL = 5, 50_000, 1e-7


class KKT:
    """The factor for one problem. `kind` names the factorization that was chosen."""

    def __init__(self, data: Decomposed, library: str) -> None:
        A, (m, n) = data.A, data.A.shape
        self.source, self.ranged = A, np.flatnonzero(data.has_slack)
        self._inverse = 1 / data.counts
        degrees = np.bincount(A.indices, minlength=n)
        kept = degrees > max(DENSE_COLUMN, A.nnz**0.5)
        # Rows that meet in many entries are eliminated first only if they are the larger side.
        dense = m > 0 and (degrees**2.0).sum() > DENSE_SHARE * m * m * DENSE_COLUMN
        smaller = dense and np.count_nonzero(degrees > 2) < SMALLER_SIDE * m
        dense = dense and not smaller
        kept &= not dense
        crowded = smaller or (not dense and (degrees[~kept] ** 2.0).sum() > CROWDED * A.nnz + SMALL)
        self._kept = np.flatnonzero(degrees > 2 if crowded else kept)
        self._proximal = (CROWDED_PROXIMAL if crowded else PROXIMAL) * data.row_norms**2
        diagonal = self._proximal.copy()
        diagonal[self.ranged] += 1.0
        self._inverse[self._kept] = 0.0
        self._rows: Any  # A / D, dense or by rows
        if A.nnz > DENSE_SHARE * m * n:
            require_time(supernodal.STEP, Work(products=m * m * n).seconds())
            self._rows = (full := A.toarray()) * self._inverse
            product = sparse.csr_array(self._rows @ full.T)
        else:
            terms = float(degrees**2.0 @ (self._inverse > 0))
            require_time(supernodal.STEP, Work(scattered=terms).seconds())
            scaled = A @ sparse.diags_array(self._inverse)
            self._rows, product = Rows.of(scaled), scaled @ A.T.tocsr()
            self._back = ByColumns.of(-scaled)
        matrix = product + sparse.diags_array(diagonal)
        if len(self._kept):
            border = -A[:, self._kept]
            corner = sparse.diags_array(-data.counts[self._kept])
            matrix = sparse.block_array([[matrix, border], [border.T, corner]])
        self.kind, self._solve = _factor(sparse.csc_array(matrix), not len(self._kept), library)
        self.reset()

    def serves(self, data: Decomposed) -> bool:
        ranged = np.flatnonzero(data.has_slack)
        return same_matrix(data.A, self.source) and np.array_equal(ranged, self.ranged)

    def reset(self) -> None:
        self._last = np.zeros_like(self._proximal)

    def solve(
        self, top: Array, bottom: Array, passes: Passes = ALONE, is_final: bool = True
    ) -> tuple[Array, Array]:
        """x and w with D x + A' w = top and A x - R w = bottom. A final w is the next centre."""
        rows, is_sparse = self._rows, isinstance(self._rows, Rows)
        right = passes.product(rows, top) if is_sparse else rows @ top
        passes.each(_complete, right, self._proximal, self._last, bottom)
        if len(self._kept):
            right = np.concatenate([right, -top[self._kept]])
        solution = self._solve(right)
        w = solution[: len(bottom)]
        self._last = w if is_final else self._last
        if is_sparse:
            x = passes.add_transposed(top, w, self._back, self._inverse)
        else:
            x = top * self._inverse - w @ rows
        x[self._kept] = solution[len(bottom) :]
        return x, w


@fast_kernel
def _complete(
    start: int, stop: int, right: Array, proximal: Array, last: Array, bottom: Array
) -> None:
    for i in range(np.uint64(start), np.uint64(stop)):
        right[i] += proximal[i] * last[i] - bottom[i]


def _factor(
    matrix: sparse.csc_array, definite: bool, library: str
) -> tuple[str, Callable[[Array], Array]]:
    """The name of the factorization that suits a quasi-definite matrix, and its solver."""
    order = matrix.shape[0]
    if library == "cholmod" and (obstacle := cholmod.obstacle()):
        raise InputError(f"Setting factorization is 'cholmod', but scikit-sparse {obstacle}.")
    if matrix.nnz == order:
        diagonal = matrix.diagonal()
        return "diagonal", lambda right: right / diagonal
    coupled = np.flatnonzero(np.diff(matrix.indptr) > 1)
    if len(coupled) < order / 2:  # a library would spend its time on the others, one at a time
        kind, solve = _factor(matrix[coupled][:, coupled], definite, library)
        return kind, partial(_solve_apart, matrix.diagonal(), coupled, solve)
    if definite and library == "auto" and matrix.nnz > DENSE_SHARE * order * order:
        require_time(supernodal.STEP, Work(products=order**3 / 6).seconds())
        factor = scipy.linalg.cholesky(matrix.toarray(order="F"), overwrite_a=True)
        trsv = scipy.linalg.blas.dtrsv
        return "dense", lambda right: trsv(factor, trsv(factor, right, trans=1), overwrite_x=True)
    has_supernodes = definite and cholmod.has_supernodes()  # CHOLMOD's LDL has none
    if library == "auto" and not has_supernodes and (own := supernodal.factor(matrix)):
        return "supernodal", own
    is_cholmod = library != "qdldl" and not cholmod.obstacle()
    _require_time(matrix, PRODUCT_SECONDS if is_cholmod and definite else COLUMN_SECONDS)
    if is_cholmod:
        return "cholmod", cholmod.factor(matrix, definite)
    return "qdldl", qdldl.Solver(sparse.csc_matrix(matrix)).solve


def _solve_apart(
    diagonal: Array, coupled: Array, solve: Callable[[Array], Array], right: Array
) -> Array:
    solution = right / diagonal
    solution[coupled] = solve(right[coupled])
    return solution


def _require_time(matrix: sparse.csc_array, rate: float) -> None:
    def counted() -> float:
        lengths = column_lengths(Adjacency.of(order, matrix.indices, owners(matrix.indptr)))
        return rate * (lengths @ lengths) / 2

    order = matrix.shape[0]
    require_time(supernodal.STEP, rate * order**3 / 6, counted)
