"""Substituting free variables away, where a short row defines them."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets, owners
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.presolve.form import FormAnswer, StandardForm, embed
from cdcs_py.presolve.step import Options, Reduction

# A pivot is at least this fraction of everything in its row, the right-hand side included. A
# larger right-hand side would move into the objective's constant and loosen the relative gap.
PIVOT_THRESHOLD = 0.1
# Each round peels one layer of definitions, such as `S == X[:n, :n]`. Models rarely have more.
ROUNDS = 5


def eliminate_free_variables(form: StandardForm, options: Options) -> Reduction:
    reduction = Reduction.none(form)
    for _ in range(ROUNDS):
        rows, columns = _find_pivots(reduction.problem)
        if len(rows) == 0:
            break
        reduction = reduction.then(_eliminate(reduction.problem, rows, columns))
    return reduction


def _find_pivots(form: StandardForm) -> tuple[Array, Array]:
    """Rows, and a free column in each, whose elimination causes next to no fill.

    The chosen rows and columns form a diagonal submatrix, so all can be eliminated at once.
    """
    A, layout = form.A, form.layout
    at = np.flatnonzero(A.indices < layout.free)
    row, column, size = owners(A.indptr)[at], A.indices[at], np.abs(A.data[at])
    if len(at) == 0:
        return row, column
    lengths = np.diff(A.indptr)
    filled = np.flatnonzero(lengths)
    largest, last = np.abs(form.b), np.zeros(len(lengths), dtype=np.int64)
    starts = A.indptr[filled]
    largest[filled] = np.maximum(largest[filled], np.maximum.reduceat(np.abs(A.data), starts))
    last[filled] = np.maximum.reduceat(A.indices, starts)

    length, block, shifts = lengths[row], layout.block_of(last)[row], form.b[row] != 0
    safe = (size >= PIVOT_THRESHOLD * largest[row]) | ((length <= 2) & ~shifts)
    safe &= form.softness[row] == 0
    uses = np.bincount(column)[column]
    short = np.where(layout.is_nonnegative[block], length == 2, (length <= 3) | (uses == 2))
    allowed = np.flatnonzero(safe & (short | (uses == 1)))
    # The best pivot row ends in an entry of a matrix. The worst is an inequality, which can stay as
    # a ranged row.
    preference = np.select([layout.is_matrix, layout.is_vector_cone, layout.is_free], [0, 1, 2], 3)
    cost = (2 * preference[block] + shifts) * layout.size + length
    if len(allowed) == 0:
        return allowed, allowed
    ranked = allowed[np.argsort(cost[allowed], kind="stable")]
    for key in (column, row):  # the best row of each column, then the best column of each row
        ranked = ranked[_is_first(key[ranked])]
    row, column = row[ranked], column[ranked]

    # Where one pivot's row holds another's column, the worse of the two waits for the next round.
    first, second, _ = _in_columns(A[row], column)
    waits = np.zeros(len(row), dtype=bool)
    waits[np.maximum(first, second)[first != second]] = True
    return row[~waits], column[~waits]


def _eliminate(form: StandardForm, rows: Array, columns: Array) -> Reduction:
    """Solve `rows` for `columns`, which stay in the layout but are used no more."""
    others = np.delete(np.arange(len(form.b)), rows)
    defining, body = form.A[rows], form.A[others]
    pivots = _in_columns(defining, columns)[2]  # one in each row
    row, place, held = _in_columns(body, columns)
    starts = offsets(np.bincount(row, minlength=len(others)))
    factors = sp.csr_array((held / pivots[place], place, starts), shape=(len(others), len(rows)))
    A = _subtract_matrix(body, factors @ defining)
    prices = form.c[columns] / pivots

    def undo(answer: FormAnswer) -> FormAnswer:
        v, weight = answer.v, answer.weight
        v[columns] = 0.0
        v[columns] = (weight * form.b[rows] - defining @ v) / pivots
        y = embed(answer.y, others, len(form.b))
        y[rows] = weight * prices - factors.T @ answer.y
        return answer._replace(y=y)

    b = _subtract(form.b[others], row, factors.data * form.b[rows][place])
    c = _subtract(form.c, defining.indices, defining.data * prices.repeat(np.diff(defining.indptr)))
    offset = form.offset + float(prices @ form.b[rows])
    rest = replace(form, A=A, b=b, softness=form.softness[others], c=c, offset=offset)
    done = {"free variables eliminated": len(rows)}
    return Reduction(rest, done, undo, lambda answer: answer._replace(y=answer.y[others]))


def _is_first(keys: Array) -> Array:
    """Which small nonnegative integers occur for the first time. Unlike `np.unique`, no sorting."""
    places, first = np.arange(len(keys)), np.full(keys.max(initial=0) + 1, len(keys))
    np.minimum.at(first, keys, places)
    return first[keys] == places


def _in_columns(A: sp.csr_array, columns: Array) -> tuple[Array, Array, Array]:
    """The row, the place among `columns`, and the value of each entry in those."""
    places = np.full(columns.max() + 2, -1)
    places[columns] = np.arange(len(columns))
    place = places.take(A.indices, mode="clip")
    at = np.flatnonzero(place >= 0)
    return owners(A.indptr)[at], place[at], A.data[at]


def _subtract(vector: Array, places: Array, terms: Array) -> Array:
    """Less the terms at their places, with exact zeros where only rounding errors are left."""
    if not terms.any():
        return vector
    difference = vector - np.bincount(places, terms, len(vector))
    at = places[
        abs(difference[places]) <= SHORT_SUM_ERROR * np.bincount(places, abs(terms))[places]
    ]
    difference[at] = 0
    return difference


def _subtract_matrix(matrix: sp.csr_array, change: sp.csr_array) -> sp.csr_array:
    """The difference, with sorted indices, and no entries where only rounding errors are left."""
    matrix.sort_indices()
    A = matrix - change
    A.sort_indices()
    small = np.flatnonzero(abs(A.data) <= SHORT_SUM_ERROR * abs(change.data).max(initial=0.0))
    if len(small):
        # SciPy's indexing would scan a whole row for each of these.
        keys, own = (owners(M.indptr) * A.shape[1] + M.indices for M in (matrix, A))
        at = np.searchsorted(keys[:-1], own[small])
        before = matrix.data[at] * (keys[at] == own[small])
        A.data[small[abs(A.data[small]) <= SHORT_SUM_ERROR * abs(before)]] = 0.0
        A.eliminate_zeros()
    return A
