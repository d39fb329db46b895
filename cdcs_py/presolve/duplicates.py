"""Steps that merge free variables, or rows among them, which are the same up to sign.

The entries (i, j) and (j, i) of a plain square variable can be such a pair, and so can the two
halves of an equality between symmetric matrices. The members of a group share its value equally, so
that both the variable and the multiplier come back symmetric. A substitution would favour one.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners
from cdcs_py.base.duplicates import duplicate_rows
from cdcs_py.presolve.form import FormAnswer, StandardForm, embed
from cdcs_py.presolve.step import Options, Reduction


def merge_variables(form: StandardForm, options: Options) -> Reduction | None:
    free = form.layout.free
    if free < 2:
        return None
    leader, sign = _find_duplicates(sp.csr_array(form.A[:, :free].T), form.c[:free])
    follows = np.zeros(form.layout.size, dtype=bool)
    follows[:free] = leader != np.arange(free)
    if not follows.any():
        return None
    merged = replace(form, A=form.without(follows[form.A.indices]), c=form.c * ~follows)

    def undo(answer: FormAnswer) -> FormAnswer:
        answer.v[:free] = sign * answer.v[leader] / np.bincount(leader)[leader]
        return answer

    def forward(answer: FormAnswer) -> FormAnswer:
        answer.v[:free] = np.bincount(leader, sign * answer.v[:free], free)
        return answer

    return Reduction(merged, {"repeated variables merged": int(follows.sum())}, undo, forward)


def merge_rows(form: StandardForm, options: Options) -> Reduction | None:
    """Squares of one row are merged whatever their targets, into the square about their mean."""
    count, is_squared = len(form.b), form.softness > 0
    is_free = np.ones(count, dtype=bool)
    is_free[owners(form.A.indptr)[form.A.indices >= form.layout.free]] = False
    if len(rows := np.flatnonzero(is_free)) < 2:
        return None
    found, signs = _find_duplicates(form.A[rows], (form.b * ~is_squared)[rows])
    is_alike = is_squared[rows] == is_squared[rows[found]]
    leader, sign = np.arange(count), np.ones(count)
    leader[rows[is_alike]] = rows[found[is_alike]]
    sign[rows[is_alike]] = signs[is_alike]
    if len(kept := np.flatnonzero(leader == np.arange(count))) == count:
        return None
    weights = 1 / np.where(is_squared, form.softness, 1.0)
    totals = np.bincount(leader, weights, count)
    share = sign * weights / totals[leader]
    b = form.b + np.bincount(leader, share * (form.b - sign * form.b[leader]), count)
    excess = form.b - sign * b[leader]
    merged = replace(
        form,
        A=form.A[kept],
        b=b[kept],
        softness=is_squared[kept] / totals[kept],
        offset=form.offset + float((weights * excess) @ excess) / 2,
    )

    def undo(answer: FormAnswer) -> FormAnswer:
        y = share * embed(answer.y, kept, count)[leader]
        return answer._replace(y=y + answer.weight * weights * excess)

    def forward(answer: FormAnswer) -> FormAnswer:
        return answer._replace(y=np.bincount(leader, sign * answer.y, count)[kept])

    return Reduction(merged, {"repeated rows merged": count - len(kept)}, undo, forward)


def _find_duplicates(matrix: sp.csr_array, last: Array) -> tuple[Array, Array]:
    """For each row of `matrix`, with `last` appended: the first that it repeats, and the sign."""
    matrix.sort_indices()
    firsts = np.append(matrix.data, 0.0)[matrix.indptr[:-1]] * (np.diff(matrix.indptr) > 0)
    signs = np.where(np.where(firsts == 0, last, firsts) < 0, -1.0, 1.0)
    ends = matrix.indptr[1:][last != 0]
    data = np.insert(matrix.data, ends, last[last != 0])
    columns = np.insert(matrix.indices, ends, matrix.shape[1])
    starts = matrix.indptr + np.append(0, np.cumsum(last != 0))
    joined = sp.csr_array((data, columns, starts), (len(last), matrix.shape[1] + 1))
    return duplicate_rows(joined, signs, 0.0)
