"""Constraints so far from the origin that they probably stand for "no limit".

Once a bound like 1e20 has become a cost or a right-hand side, no digits are left for the other
data. So a problem is first solved without such constraints.
"""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.presolve.form import FormAnswer, SlackEntries, StandardForm, embed
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.result import CERTIFICATE_TOL, Status

# A constraint is far if the origin satisfies it by a margin that would take half the digits, and by
# so many times the most by which the origin misses another that it is of another order.
FAR = 1e8
BEYOND_OTHERS = 100.0
ENDLESS = 1e300  # it stands for an infinite bound, and is never put back
DONE = "far constraints set aside"


def may_be_far(bounds: Array) -> bool:
    return bool(np.isfinite(bounds[abs(bounds) >= FAR]).any())


def set_aside(form: StandardForm, options: Options) -> Reduction | None:
    """A constraint is a nonnegative slack, or a whole cone of slacks, with its rows."""
    if not may_be_far(form.b):
        return None
    layout, slacks = form.layout, _of_constraints(form)
    margins = -abs(form.b)
    margins[slacks.row] = _margins(form, slacks, form.b[slacks.row] / slacks.value)
    least = max(FAR, -BEYOND_OTHERS * margins.min(initial=0.0)) if options.sets_aside else ENDLESS
    is_far = margins >= least
    if options.enforced is not None:
        is_far[options.enforced] = False
    if not is_far.any():
        return None
    slacks, rows = slacks.take(is_far[slacks.row]), np.flatnonzero(~is_far)
    blocks = layout.block_of(slacks.column)
    is_gone = np.isin(np.arange(len(layout.kinds)), blocks)
    changes_matrices = layout.is_matrix[blocks].any()
    rest = replace(form.on_rows(rows), zeroed=form.zeroed & ~np.repeat(is_gone, layout.sizes))

    def undo(answer: FormAnswer) -> FormAnswer:
        v = answer.v
        if answer.status != Status.PRIMAL_INFEASIBLE:
            v[slacks.column] = (answer.weight * form.b - form.A @ v)[slacks.row] / slacks.value
        allowed = CERTIFICATE_TOL * (abs(form.A) @ abs(v))[slacks.row] / abs(slacks.value)
        allowed *= (blocks == 1) & (answer.status == Status.DUAL_INFEASIBLE)
        is_met = _margins(form, slacks, v[slacks.column]) >= -allowed
        missed = slacks.row[~is_met & (margins[slacks.row] < ENDLESS)]
        return answer._replace(
            y=embed(answer.y, rows, len(form.b)),
            matrices=None if changes_matrices else answer.matrices,
            missed=missed if len(missed) else None,
        )

    count = np.count_nonzero(blocks == 1) + np.count_nonzero(is_gone[2:])
    return Reduction(rest, {DONE: int(count)}, undo, lambda a: a._replace(y=a.y[rows]))


def _of_constraints(form: StandardForm) -> SlackEntries:
    """The nonnegative slacks, and those of the cones that hold nothing else."""
    layout = form.layout
    slacks = form.slacks(
        slice(layout.free, layout.size if layout.is_whole else layout.first_matrix)
    )
    others = form.used_columns()
    others[slacks.column] = False
    block = layout.block_of(slacks.column)
    return slacks.take((block == 1) | (layout.in_blocks(others) == 0)[block])


def _margins(form: StandardForm, slacks: SlackEntries, values: Array) -> Array:
    """For each slack, how far these values are inside the constraint that it is part of."""
    layout, block = form.layout, form.layout.block_of(slacks.column)
    if (block == 1).all():
        return values
    vector = embed(values, slacks.column, layout.size)
    return np.where(block == 1, values, layout.lowest_eigenvalues(vector)[block])
