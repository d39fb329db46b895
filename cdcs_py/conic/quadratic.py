"""A quadratic objective as squared rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rates import DENSE_SHARE
from cdcs_py.base.rounding import DATA_ERROR, FACTOR_ERROR, LONG_SUM_ERROR, SHORT_SUM_ERROR
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram
from cdcs_py.errors import InputError
from cdcs_py.presolve.form import embed

DENSE_ORDER = 300  # up to here a dense factorization takes less time than two sparse ones
# A sparse factorization has no pivoting, and is kept going by a shift. A pivot stands for zero if a
# hundred times that shift multiplies it by this much.
SHIFT_BORN = 10.0
# An indefinite matrix's diagonal is raised by the first of these shares that makes it definite.
# The last allows for data that were saved with six decimals; beyond it, nothing is convex.
RAISES = tuple(10.0**power for power in range(-10, -2))
# Those shares are of at least this part of the largest diagonal entry, and of this number. So they
# cover all that CVXPY takes for semidefinite, which is an eigenvalue down to -1e-10.
LEAST_PART, LEAST_SIZE = 1e-3, 1e-6
NOT_CONVEX = "The quadratic objective is not convex: its matrix is indefinite beyond rounding."


class Squared(NamedTuple):
    """A program whose squared rows stand for `x' P x / 2`, with the way back.

    `missed(x)` is what their gradient lacks of `P x`, for an x of this program.
    """

    program: ConeProgram
    undo: UndoProgram
    missed: Callable[[Array], Array]
    is_singular: bool  # whether the squares are fewer than the variables that P uses


def with_quadratic(
    program: ConeProgram, P: sp.sparray, raises: Sequence[float] = (0.0, *RAISES)
) -> Squared:
    """The program with `x' P x / 2` added to its objective. It must have no squares yet."""
    P = sp.csr_array(P + P.T) / 2
    P.eliminate_zeros()
    if not np.isfinite(P.data).all():
        raise InputError("The quadratic objective holds a number that is not finite.")
    alone = (np.diff(P.indptr) == 1) & (P.diagonal() > 0)
    program, kept, undo_definitions = _square_definitions(program, P.diagonal() * alone)
    rows, weights = _squares(P := P[kept][:, kept], raises)
    count, layout = len(weights), program.layout

    def undo(answer: Answer) -> Answer:
        return undo_definitions(answer._replace(s=answer.s[count:], z=answer.z[count:]))

    squared = replace(
        program,
        layout=layout.with_free(count + layout.free),
        G=sp.vstack([rows, program.G], format="csc") if count else program.G,
        h=np.append(np.zeros(count), program.h),
        softness=np.append(1 / weights, program.softness),
    )
    is_singular = count < int(np.count_nonzero(np.diff(P.indptr)))
    return Squared(squared, undo, lambda x: P @ x - rows.T @ (weights * (rows @ x)), is_singular)


def _square_definitions(
    program: ConeProgram, weights: Array
) -> tuple[ConeProgram, Array, UndoProgram]:
    """`sum_squares(F x - f)` arrives as `|t|^2` with `t = F x - f`. Square that equality, and drop
    t. Returns the variables that stay too."""
    G, h = program.G, program.h
    lone = np.flatnonzero((weights > 0) & (np.diff(G.indptr) == 1) & (program.c == 0))
    lone = lone[G.indices[G.indptr[lone]] < program.layout.free]
    rows, first = np.unique(G.indices[G.indptr[lone]], return_index=True)
    lone, softness = lone[first], program.softness.copy()
    values, kept = G.data[G.indptr[lone]], np.delete(np.arange(len(weights)), lone)
    softness[rows] = values**2 / weights[lone]

    def undo(answer: Answer) -> Answer:
        x = embed(answer.x, kept, len(weights))
        x[lone] = -(h + G @ x)[rows] / values
        return answer._replace(x=x)

    rest = replace(program, G=G[:, kept], c=program.c[kept], softness=softness)
    return rest, kept, undo


def _squares(P: sp.csr_array, raises: Sequence[float]) -> tuple[sp.csr_array, Array]:
    """Rows R and positive weights, with `P = R' diag(weights) R` but for its negative part."""
    diagonal = P.diagonal()
    is_tied = np.diff(P.indptr) > (diagonal != 0)
    sizes = np.maximum(diagonal, max(LEAST_PART * diagonal.max(initial=0.0), LEAST_SIZE))
    if (diagonal < -RAISES[-1] * sizes).any():
        raise InputError(NOT_CONVEX)
    single, tied = np.flatnonzero(~is_tied & (diagonal > 0)), np.flatnonzero(is_tied)
    entries = np.ones(len(single)), single, np.arange(len(single) + 1)
    rows, weights = sp.csr_array(entries, shape=(len(single), len(diagonal))), diagonal[single]
    if len(tied) == 0:
        return rows, weights
    P = P[tied][:, tied]
    for share in raises:
        if (factor := _root(P + sp.diags_array(share * sizes[tied]))) is not None:
            entries = factor.data, tied[factor.indices], factor.indptr
            others = sp.csr_array(entries, shape=(factor.shape[0], len(diagonal)))
            weights = np.append(weights, np.ones(factor.shape[0]))
            return sp.vstack([rows, others], format="csr"), weights
    raise InputError(NOT_CONVEX)


def _root(P: sp.csr_array) -> sp.csr_array | None:
    """R with `R' R = P`; None if P is indefinite."""
    if not P.diagonal().min() > 0:
        return None
    roots = np.sqrt(P.diagonal())
    unit = sp.csr_array(P * (1 / roots) * (1 / roots)[:, None])
    factor, probe = _factor(unit), np.random.default_rng(0).normal(size=len(roots))
    factor.data[abs(factor.data) < LONG_SUM_ERROR] = 0.0  # scaling would blow these up
    factor.eliminate_zeros()
    miss = norm(unit @ probe - factor.T @ (factor @ probe))
    factor.data *= roots[factor.indices]
    return factor if miss <= DATA_ERROR * norm(abs(unit) @ abs(probe)) else None


def _factor(unit: sp.csr_array) -> sp.csr_array:
    """R with `R' R = unit`, for a semidefinite matrix with a unit diagonal."""
    order = unit.shape[0]
    if order <= DENSE_ORDER or unit.nnz > DENSE_SHARE * order**2:
        upper, pivots, rank, _ = lapack.dpstrf(unit.toarray(), tol=FACTOR_ERROR)
        return sp.csr_array(np.triu(upper[:rank])[:, np.argsort(pivots)])
    options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    found, other = (
        splu(sp.csc_matrix(unit + shift * sp.eye_array(order)), "MMD_AT_PLUS_A", **options)
        for shift in (SHORT_SUM_ERROR, FACTOR_ERROR)
    )
    upper = sp.csr_array(found.U)
    pivots = upper.diagonal()
    kept = np.flatnonzero((pivots > FACTOR_ERROR) & (SHIFT_BORN * pivots > other.U.diagonal()))
    return sp.csr_array(sp.diags_array(pivots[kept] ** -0.5) @ upper[kept])[:, found.perm_c]
