"""The smallest way to state a problem: by its primal or its dual, with few variables and rows.

Its steps share a `StandardForm`, because a `Problem` cannot say that all other entries of a matrix
are zero, and because to build one after each step would take longer than a small solve.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import BOUND_SHARE, FEW_ROWS, ROWS_PER_VERTEX, Work
from cdcs_py.presolve import far, noise
from cdcs_py.presolve.assembly import assemble
from cdcs_py.presolve.duplicates import merge_rows, merge_variables
from cdcs_py.presolve.form import StandardForm
from cdcs_py.presolve.sides import choose_side
from cdcs_py.presolve.stating import as_form
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.presolve.zeros import split_sparse_blocks
from cdcs_py.problem import OBJECTIVE, Problem, Sides, nominal_of, vertex_pairs
from cdcs_py.runtime.deadline import has_time

STEPS = (
    noise.drop_noisy_numbers,
    noise.drop_noisy_rows,
    far.set_aside,
    merge_variables,
    merge_rows,
    choose_side,  # with the free variables of both sides eliminated
    noise.drop_noisy_numbers,  # those that the substitutions have left
    split_sparse_blocks,
    assemble,  # with slacks as ranged rows
)

# A restated problem must have shrunk to this share. It is checked twice, and another form can take
# an engine more iterations, which a small gain does not make up for.
WORTHWHILE = 0.6
# A modelling layer has chosen no side, but the author of a `Problem` has. On a dual of about the
# same weight, ADMM has taken many times the iterations.
DUAL_SHARE = 0.8
PASSES = 200  # over the entries, by all the steps and the second check


def restate_form(form: StandardForm, options: Options) -> Reduction:
    return Reduction.none(form).through(STEPS, options)


def restate(problem: Problem, options: Options) -> Reduction | None:
    """A model that knows its solution beforehand has chosen how to state it, too."""
    seconds = Work(scattered=PASSES * len(problem.entries.value)).seconds()
    if nominal_of(problem) is not None or not has_time(seconds):
        return None
    has_bounds = substitutes = False
    if options.substitutes and problem.rows >= FEW_ROWS:
        slacks = _rows_of_slacks(problem)
        has_bounds = _has_bounds_with_slacks(problem, slacks, options)
        substitutes = has_bounds or _may_shrink(problem, len(slacks))
    options = options._replace(substitutes=substitutes, dual_share=DUAL_SHARE)
    has_far = options.sets_aside and far.may_be_far(np.append(problem.lower, problem.upper))
    if not (options.substitutes or options.drops_noise or has_far):
        return None
    reduction = as_form(problem, options).through(STEPS, options)
    if reduction.done.keys() & {far.DONE, noise.DONE}:
        return reduction
    is_smaller = has_bounds or _size(reduction.problem) <= WORTHWHILE * _size(problem)
    return reduction if options.substitutes and is_smaller else None


def _may_shrink(problem: Problem, slacks: int) -> bool:
    """Whether it has enough slacks, or would halve without its free variables or as its dual.

    Those two must promise more, since they take half as long as a sparse solve.
    """
    blocks = problem.blocks
    free = 3 * blocks.orders[blocks.is_free].sum()  # each counts twice, and takes a row with it
    dual = 2 * np.count_nonzero(problem.lower == problem.upper) - blocks.sizes.sum()
    if (gain := max(slacks + free, dual)) <= 0:
        return False
    size = _size(problem)
    return bool(2 * gain >= size or slacks >= (1 - WORTHWHILE) * size)


def _has_bounds_with_slacks(problem: Problem, rows: Array, options: Options) -> bool:
    """Whether enough of `rows` tie their slack to one entry of a matrix, to be bounds in ADMM.

    Unless it is asked for, ADMM is likely only where they are many for each vertex too.
    """
    if len(rows) == 0:
        return False
    row, block = problem.entries.row + 1, problem.entries.block
    lengths, in_matrices = np.bincount(row), np.bincount(row, problem.blocks.is_matrix[block])
    bounds = np.count_nonzero(((lengths == 2) & (in_matrices == 1))[rows + 1])
    vertices = problem.blocks.orders @ problem.blocks.is_matrix
    is_likely = options.seeks_bounds or bounds >= ROWS_PER_VERTEX * vertices
    return bool(is_likely and bounds > BOUND_SHARE * problem.rows)


def _rows_of_slacks(problem: Problem) -> Array:
    blocks, row = problem.blocks, problem.entries.row
    if not blocks.is_nonnegative.any():
        return row[:0]
    vertex = vertex_pairs(problem)[0]
    uses = np.bincount(vertex, 1 + (row == OBJECTIVE), blocks.vertices)
    return row[(blocks.by_vertex(blocks.is_nonnegative) & (uses == 1))[vertex]]


def _size(problem: Problem) -> int:
    """Its rows and the numbers of its vector blocks, of which the free ones count twice."""
    blocks = problem.blocks
    numbers = blocks.orders @ (1 * ~blocks.is_matrix + blocks.is_free)
    return len(Sides.of(problem.lower, problem.upper).rows) + int(numbers)
