"""The step that reduces by signs, permutations, equal blocks and complex structure."""

from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.components import components
from cdcs_py.kernels.structure.colours import has_few_colours
from cdcs_py.presolve.effort import WORTHWHILE, has_long_rows
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.presolve.symmetry import signs
from cdcs_py.presolve.symmetry.basis import find_basis
from cdcs_py.presolve.symmetry.classes import find_classes
from cdcs_py.presolve.symmetry.hermitian import as_hermitian, as_real
from cdcs_py.presolve.symmetry.numbers import without_rounding
from cdcs_py.presolve.symmetry.quotient import Quotient
from cdcs_py.presolve.symmetry.worth import (
    LARGEST_ORDER,
    has_gained,
    is_worth_a_look,
    is_worth_the_search,
    search_seconds,
)
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.problem.problem import row_starts

DONE = "classes of entries that a symmetry leaves"
SYMMETRIES = {signs.DONE, DONE}
DRAWS = 3  # of a basis, which can miss a weak coupling by chance


def reduce_by_symmetry(problem: Problem, options: Options) -> Reduction | None:
    if not is_worth_a_look(problem, options):
        return None
    if has_long_rows(problem) and not _passes_on_diagonal(problem):
        return None
    steps = signs.reduce_by_signs, _reduce_by_permutations
    reduction = without_rounding(problem).through(steps, options)
    return reduction if reduction.done else None


def _passes_on_diagonal(problem: Problem) -> bool:
    """The quick test, on a part of the data that any permutation keeps."""
    blocks, entries = problem.blocks, problem.entries
    diagonal = replace(problem, entries=entries.take(np.flatnonzero(entries.i == entries.j)))
    orders = np.where(blocks.is_matrix, blocks.orders, 1)
    return _may_have_permutations(diagonal, vertex_pairs(diagonal), blocks.by_vertex(orders))


def _may_have_permutations(problem: Problem, pairs: tuple[Array, Array], orders: Array) -> bool:
    """By vertex, `orders` holds that of its component."""
    bounds = np.maximum(problem.lower, -problem.upper).clip(0.0)
    data = row_starts(problem), *pairs, abs(problem.entries.value), bounds
    return _is_real_in_effect(problem) or has_few_colours(*data, orders**2, WORTHWHILE)


def _reduce_by_permutations(problem: Problem, options: Options) -> Reduction | None:
    pairs = vertex_pairs(problem)
    component = components(problem.blocks.vertices, *pairs)
    orders = np.bincount(component)
    if not 1 < orders.max() <= LARGEST_ORDER:
        return None
    if not _may_have_permutations(problem, pairs, orders[component]):
        return None
    if not is_worth_the_search(problem, orders, options):
        return None
    real = as_real(problem)
    parts = component
    if real.problem is not problem:
        parts = components(real.problem.blocks.vertices, *vertex_pairs(real.problem))
    fits = search_seconds(np.bincount(parts)) < np.inf
    classes = fits and find_classes(real.problem, parts, options)
    if not classes:
        return None
    random = np.random.default_rng(0)
    draws = (Quotient(real.problem, classes, find_basis(classes, random)) for _ in range(DRAWS))
    quotient = next((draw for draw in draws if draw.is_faithful(random)), None)
    if quotient is None or (smaller := quotient.reduction()) is None:
        return None
    reduction = real.then(smaller).then(as_hermitian(smaller.problem, quotient.is_complex))
    if not has_gained(problem, component, reduction.problem, options):
        return None
    entries = classes.entries
    done = {DONE: int(np.count_nonzero(entries.sign[entries.firsts]))}
    return reduction._replace(done=done, undo_seconds=search_seconds(orders) / 2)


def _is_real_in_effect(problem: Problem) -> bool:
    """Whether it is Hermitian, and conjugation keeps each row or turns it into its negative."""
    if not problem.blocks.is_hermitian.any():
        return False
    row, *_, value = problem.entries
    is_imaginary = np.zeros(problem.rows + 1, dtype=bool)
    is_imaginary[row[value.imag != 0]] = True
    may_vanish = np.append(problem.lower == -problem.upper, False)
    return not (value.real[is_imaginary[row]].any() or (is_imaginary & ~may_vanish).any())
