"""The last step of `restate`: a standard form becomes a `Problem`, with slacks as ranged rows."""

import numpy as np

from cdcs_py.base.arrays import Array, offsets, owners, ranges
from cdcs_py.cones.block import Nonnegative
from cdcs_py.kernels.packing import packing_weights
from cdcs_py.presolve.form import FormAnswer, SlackEntries, StandardForm, embed
from cdcs_py.presolve.placement import Placement
from cdcs_py.presolve.step import Claim, Options, Reduction
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, Problem
from cdcs_py.problem.entries import canonical
from cdcs_py.solution.steps import DUAL

DONE = "slacks taken as ranged rows"


def assemble(form: StandardForm, options: Options) -> Reduction:
    """The form must have nothing `zeroed`. What it does not use is left out."""
    layout, sign = form.layout, form.sign
    slacks = form.slacks(layout.nonnegative)
    rows = np.flatnonzero(form.used_rows())
    used = form.used_columns()
    used[slacks.column] = False
    scalars = used[: layout.nonnegative.stop]
    orders = layout.orders * form.used_blocks(used)
    orders[:2] = scalars[: layout.free].sum(), scalars[layout.free :].sum()
    kept = np.flatnonzero(orders)
    is_empty = len(kept) == 0
    blocks = (
        Blocks.of(Nonnegative(1)) if is_empty else Blocks.joined(layout.take(kept, orders[kept]))
    )
    index = ranges(np.zeros_like(orders), orders)
    index[: scalars.sum()] = layout.locate(np.flatnonzero(scalars)).i
    place = Placement(layout, blocks, np.repeat(kept, orders[kept]), index)
    lower, upper = (side[rows] for side in form.bounds(slacks))
    softness = form.softness[rows]
    with np.errstate(divide="ignore"):
        weights = 1 / softness if softness.any() else None
    entries = canonical(blocks, _entries(form, slacks, rows, kept, scalars))
    stated = sign < 0, sign * form.offset, form.name, None, weights
    problem = Problem(blocks, entries, lower, upper, *stated)
    has_all_matrices = orders[layout.matrices].all() and not is_empty

    def undo(claim: Claim) -> FormAnswer:
        solution = claim.solution
        if is_empty:
            v, w = np.zeros((2, layout.size))
        elif options.completion is None or claim.face == DUAL:  # such an X is not in the cones
            v, w = place.sampled(solution)
        else:
            v, w = place.completed(solution, options.completion)
        y = embed(sign * solution.y, rows, len(form.b))
        answer = FormAnswer(v, y, w, claim.status, solution if has_all_matrices else None)
        room = (answer.weight * form.b - form.A @ v)[slacks.row]
        v[slacks.column] = np.maximum(room / slacks.value, 0)
        w[slacks.column] = -slacks.value * y[slacks.row]
        return answer

    def forward(answer: FormAnswer) -> Claim | None:
        if is_empty:
            return None
        matrices = answer.matrices if has_all_matrices else None
        start = place.solution(answer._replace(matrices=matrices), sign * answer.y[rows])
        return Claim(start, answer.status)

    done = {DONE: len(slacks.row)} if len(slacks.row) else {}
    return Reduction(problem, done, undo, forward)


def _entries(
    form: StandardForm, slacks: SlackEntries, rows: Array, blocks: Array, scalars: Array
) -> Entries:
    """Raw ones, renumbered for the rows, the blocks and the marked scalars that are kept."""
    A, objective = form.A, np.flatnonzero(form.c)
    row, column, value = (np.delete(a, slacks.entry) for a in (owners(A.indptr), A.indices, A.data))
    row = np.append(np.full(len(objective), OBJECTIVE), np.searchsorted(rows, row))
    column = np.append(objective, column)
    value = np.append(form.sign * form.c[objective], value)
    block, i, j, is_imaginary = form.layout.locate(column)
    value /= packing_weights(i, j)
    if is_imaginary.any():
        value = value * np.where(is_imaginary, 1j, 1)
    before, is_scalar = offsets(scalars), block < 2
    i[is_scalar] = j[is_scalar] = (
        before[column[is_scalar]] - before[form.layout.starts[block[is_scalar]]]
    )
    return Entries(row, np.searchsorted(blocks, block), i, j, value)
