"""Substituting free variables away, where a short row defines them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners
from cdcs_py.cvxpy.forms import FormAnswer, StandardForm, UndoForm, first_places, spread

# A pivot is at least this fraction of everything in its row, the right-hand side included. A
# larger right-hand side would move into the objective's constant and loosen the relative gap.
PIVOT_THRESHOLD = 0.1
# A difference this small beside its terms is the rounding error of an exact cancellation.
CANCELLATION = 1e-14
# By the kind of a row's last coordinate, how willingly it is a pivot row; lower is better. An entry
# of a matrix is best, and an inequality is worst, since it can stay as a ranged row.
_PREFERENCE = np.array([2, 3, 1, 0, 0])


def find_pivots(form: StandardForm) -> tuple[Array, Array]:
    """Rows, and a free column in each, that cause next to no fill and meet in a diagonal matrix."""
    A, layout = form.A, form.layout
    at = np.flatnonzero(A.indices < layout.free)
    row, column, size = owners(A.indptr)[at], A.indices[at], np.abs(A.data[at])
    if len(at) == 0:
        return row, column
    lengths = np.diff(A.indptr)
    filled = np.flatnonzero(lengths)
    largest, last = np.abs(form.b), np.zeros(len(lengths), dtype=np.int64)
    largest[filled] = np.maximum(
        largest[filled], np.maximum.reduceat(np.abs(A.data), A.indptr[filled])
    )
    last[filled] = np.maximum.reduceat(A.indices, A.indptr[filled])

    length, block, shifts = lengths[row], layout.block_of(last)[row], form.b[row] != 0
    safe = (size >= PIVOT_THRESHOLD * largest[row]) | ((length <= 2) & ~shifts)
    short = (length <= 3) | (np.bincount(column)[column] <= 2)
    allowed = np.flatnonzero(safe & np.where(layout.is_nonnegative[block], length == 2, short))
    cost = (2 * _PREFERENCE[layout.kinds[block]] + shifts) * layout.size + length
    ranked = allowed[np.argsort(cost[allowed], kind="stable")]
    for key in (column, row):  # the best row of each column, then the best column of each row
        ranked = ranked[first_places(key[ranked])[key[ranked]] == np.arange(len(ranked))]
    row, column = row[ranked], column[ranked]

    # Where one pivot's row holds another's column, the worse of the two waits for the next round.
    crossings = A[row][:, column].tocoo()
    waits = np.zeros(len(row), dtype=bool)
    waits[np.maximum(crossings.row, crossings.col)[crossings.row != crossings.col]] = True
    return row[~waits], column[~waits]


def eliminate(form: StandardForm, rows: Array, columns: Array) -> tuple[StandardForm, UndoForm]:
    """Solve `rows` for `columns`, which stay in the layout but are used no more."""
    stays = np.ones(len(form.b), dtype=bool)
    stays[rows] = False
    others = np.flatnonzero(stays)
    defining, rest = form.A[rows], form.A[others]
    pivots, holds = defining[:, columns].diagonal(), rest[:, columns]
    factors = sp.csr_array(
        (holds.data / pivots[holds.indices], holds.indices, holds.indptr), shape=holds.shape
    )
    change = factors @ defining
    A = rest - change
    A = sp.csr_array(A.multiply(abs(A) > CANCELLATION * abs(change)))
    A.eliminate_zeros()
    prices = form.c[columns] / pivots

    def undo(solution: FormAnswer) -> FormAnswer:
        v, weight = solution.v, solution.weight
        v[columns] = (weight * form.b[rows] - defining @ v) / pivots
        y = spread(solution.y, others, len(form.b))
        y[rows] = weight * prices - factors.T @ solution.y
        return solution._replace(y=y)

    b = _subtract(form.b[others], factors, form.b[rows])
    c = _subtract(form.c, defining.T, prices)
    return replace(form, A=A, b=b, c=c, offset=form.offset + prices @ form.b[rows]), undo


def _subtract(vector: Array, matrix: sp.sparray, factors: Array) -> Array:
    difference = vector - matrix @ factors
    at = np.flatnonzero(difference)
    noise = CANCELLATION * (abs(matrix) @ np.abs(factors))[at]
    difference[at[np.abs(difference[at]) <= noise]] = 0
    return difference
