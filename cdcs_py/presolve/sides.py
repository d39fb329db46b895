"""The choice between a standard form and its dual.

A coordinate of a matrix may be unused, and so left to the completion, or zeroed. The two are mirror
images: the dual zeroes the first kind, and never mentions the second.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.presolve.elimination import eliminate_free_variables
from cdcs_py.presolve.form import FormAnswer, StandardForm
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.presolve.zeros import collect_zeros
from cdcs_py.result import INFEASIBLE

# A free variable weighs as much as this many rows: it spoils the definiteness of every system.
FREE_WEIGHT = 2
# In a split matrix an entry costs a row and, with fill and overlaps, several coordinates.
SPLIT_WEIGHT = 4
# A bound on an entry is a row to the interior-point method, but none to ADMM.
BOUND_WEIGHT = 0.5
DONE = "the dual is solved"

SIMPLIFY = eliminate_free_variables, collect_zeros
_EXCHANGED = dict(zip(INFEASIBLE, reversed(INFEASIBLE)))


def choose_side(form: StandardForm, options: Options) -> Reduction | None:
    """The lighter of the two, once each has been simplified."""
    if not options.substitutes:
        return None
    own = Reduction.none(form).through(SIMPLIFY, options)
    if not _may_lose(own.problem):
        return own
    dual = dualize(form).through(SIMPLIFY, options)
    return dual if _weigh(dual.problem) < options.dual_share * _weigh(own.problem) else own


def dualize(form: StandardForm) -> Reduction:
    """Minimize `-b.y + y' softness y / 2` subject to `A'y + w = c`. The value changes sign.

    Its variables are y, and the point of the cones that `onto_duals` takes to w. But the multiplier
    of a row with a slack is that slack's w, and neither needs a variable or a row of its own.
    """
    layout, rows, free = form.layout, len(form.b), form.layout.free
    slacks = form.slacks(slice(free, layout.size))
    slacks = slacks.take(~form.zeroed[slacks.column])
    stated, zeroed = _mirrored(form, slacks.column)
    onto, shift = layout.onto_own_duals(), rows - free

    def of_variables(row: Array, column: Array, value: Array, height: int) -> sp.csr_array:
        """A matrix that acts on w, as one that acts on the dual's variables."""
        matrix = sp.csr_array((value, (row, column)), (height, layout.size))
        matrix = matrix if onto is None else matrix @ onto
        parts = matrix.data, matrix.indices + shift, matrix.indptr
        return sp.csr_array(parts, (height, layout.size + shift))

    own = np.delete(np.arange(rows), slacks.row)
    to_y = of_variables(slacks.row, slacks.column, -1 / slacks.value, rows)
    to_y += sp.csr_array((np.ones(len(own)), (own, own)), to_y.shape)
    A = sp.csr_array(form.A[:, stated].T) @ to_y
    if len(cones := np.flatnonzero(stated >= free)):
        A += of_variables(cones, stated[cones], np.ones(len(cones)), len(stated))
    if len(squared := np.flatnonzero(form.softness)):
        A = sp.vstack([A, to_y[squared]], format="csr")
    A.eliminate_zeros()
    A.sort_indices()
    dual = replace(
        form,
        layout=layout.with_free(rows),
        A=A,
        b=np.append(form.c[stated], np.zeros(len(squared))),
        softness=np.append(np.zeros(len(stated)), 1 / form.softness[squared]),
        c=-form.b @ to_y,
        offset=-form.offset,
        zeroed=np.append(np.zeros(rows, dtype=bool), zeroed[free:]),
        sign=-form.sign,
    )

    def undo(answer: FormAnswer) -> FormAnswer:
        v, w = (np.append(np.zeros(free), vector[rows:]) for vector in (answer.w, answer.v))
        if onto is not None:
            v, w = layout.onto_duals(inverse=True) @ v, onto @ w
        v[stated[stated < free]] = -answer.y[: len(stated) - len(cones)]
        return FormAnswer(v, to_y @ answer.v, w, _EXCHANGED.get(answer.status, answer.status))

    def forward(answer: FormAnswer) -> FormAnswer:
        v, w = answer.w, answer.v
        if onto is not None:
            v, w = layout.onto_duals(inverse=True) @ v, onto @ w
        y = np.append(-answer.v[stated], -(form.softness * answer.y)[squared])
        v, w = np.append(answer.y, v[free:]), np.append(np.zeros(rows), w[free:])
        return FormAnswer(v, y, w, answer.status)

    return Reduction(dual, {DONE: 0}, undo, forward)


def _mirrored(form: StandardForm, slacks: Array) -> tuple[Array, Array]:
    """The coordinates that have a row in the dual, and a mask of those that it zeroes."""
    layout, used = form.layout, form.used_columns()
    is_cone = form.used_blocks(used)
    is_cone[:2] = False
    needed = (used | np.repeat(is_cone, layout.sizes)) & ~form.zeroed
    zeroed = needed & ~used
    zeroed[: layout.first_matrix] = needed[slacks] = False
    return np.flatnonzero(needed & ~zeroed), zeroed


def _may_lose(form: StandardForm) -> bool:
    """Whether its dual exists and may be lighter, so that it is worth building.

    The dual has a row for each coordinate in use, and at best loses one for each row of the form.
    """
    layout = form.layout
    if not (layout.is_whole and layout.has_dual_map.all()):
        return False
    used, rows = form.used_columns(), _count_rows(form)
    weight = rows + FREE_WEIGHT * np.count_nonzero(used[: layout.free])
    return bool(form.zeroed.any() or np.count_nonzero(used) - len(form.b) < weight)


def _count_rows(form: StandardForm) -> float:
    """The square of a single coordinate costs next to nothing, and is not counted.

    All the bounds on one entry of a matrix end as one row.
    """
    A, layout, lengths = form.A, form.layout, np.diff(form.A.indptr)
    counted = form.used_rows() & ~((form.softness > 0) & (lengths == 1))
    pairs = form.slacks(layout.nonnegative).row
    pairs = pairs[lengths[pairs] == 2]
    entries = np.maximum(A.indices[A.indptr[pairs]], A.indices[A.indptr[pairs] + 1])
    entries = entries[entries >= layout.first_matrix]
    bounded = np.count_nonzero(np.bincount(entries))
    return float(np.count_nonzero(counted) - len(entries) + BOUND_WEIGHT * bounded)


def _weigh(form: StandardForm) -> int:
    """A measure of the problem that the form would become: its rows and the entries it uses."""
    layout, used = form.layout, form.used_columns()
    zeros = layout.in_blocks(form.zeroed)[layout.matrices]
    others = layout.sizes[layout.matrices] - zeros
    return int(
        _count_rows(form)
        + FREE_WEIGHT * np.count_nonzero(used[: layout.free])
        + np.count_nonzero(used[layout.first_matrix :])
        + np.minimum(2 * zeros, SPLIT_WEIGHT * others).sum()  # as rows, or split
    )
