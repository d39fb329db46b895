"""The first step of `restate`: a `Problem` becomes a standard form."""

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.cones.block import ConeTable, Free, Nonnegative
from cdcs_py.kernels.packing import packing_weights
from cdcs_py.presolve.form import FormAnswer, StandardForm
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.presolve.placement import Placement
from cdcs_py.presolve.step import Claim, Options, Reduction
from cdcs_py.problem import Blocks, Problem, Sides, vertex_pairs


def as_form(problem: Problem, options: Options) -> Reduction:
    """Each finite side of a ranged row gets a row, and a slack after the nonnegative numbers."""
    is_idle = problem.weights == 0
    sides = Sides.of(
        np.where(is_idle, -np.inf, problem.lower), np.where(is_idle, np.inf, problem.upper)
    )
    ranged = np.arange(sides.equalities, len(sides.rows))
    place = _placed(problem.blocks, len(ranged))
    row, column, value = _coordinates(problem, place)
    in_matrix = column >= place.layout.first_matrix
    listed, renumbered = np.unique(column[in_matrix], return_inverse=True)
    if options.keeps_matrices or 2 * len(listed) < place.layout.size - place.layout.first_matrix:
        column[in_matrix] = place.layout.first_matrix + renumbered
        place = place._replace(layout=place.layout.listing(listed))
    layout, sign = place.layout, problem.sign
    stated = sp.csr_array((value, (row + 1, column)), shape=(problem.rows + 1, layout.size))
    stated.eliminate_zeros()
    slacks = np.arange(layout.nonnegative.stop - len(ranged), layout.nonnegative.stop)
    added = sp.csr_array((-sides.signs[ranged], (ranged, slacks)), (len(sides.rows), layout.size))
    form = StandardForm(
        layout,
        stated[sides.rows + 1] + added,
        sides.bounds,
        1 / problem.weights[sides.rows],
        sign * stated[[0]].toarray()[0],
        sign * problem.offset,
        np.zeros(layout.size, dtype=bool),
        sign,
        problem.name,
    )

    def undo(answer: FormAnswer) -> Claim:
        y = answer.y.copy()
        y[ranged] = sides.signs[ranged] * answer.w[slacks]
        solution = place.solution(answer, sign * np.bincount(sides.rows, y, problem.rows) + 0.0)
        return Claim(solution, answer.status, answer.missed, answer.rests_on_noise)

    def forward(claim: Claim) -> FormAnswer:
        v, w = place.sampled(claim.solution)
        y = sign * claim.solution.y[sides.rows]
        v[slacks] = np.maximum(sides.signs * (form.A @ v - form.b), 0.0)[ranged]
        w[slacks] = np.maximum(sides.signs * y, 0.0)[ranged]
        y[ranged] = sides.signs[ranged] * w[slacks]
        return FormAnswer(v, y, w, claim.status, claim.solution)

    return Reduction(form, {}, undo, forward)


def _placed(blocks: Blocks, slacks: int) -> Placement:
    """The free blocks are joined into one, and so are the nonnegative ones and the slacks."""
    others = np.append(np.flatnonzero(blocks.is_vector_cone), np.flatnonzero(blocks.is_matrix))
    homes = 1 * blocks.is_nonnegative
    homes[others] = 2 + np.arange(len(others))
    owner = blocks.by_vertex(homes)
    index = ranges(np.zeros_like(blocks.orders), blocks.orders)
    counts = np.bincount(owner, minlength=2)[:2]
    for home, count in enumerate(counts):
        index[owner == home] = np.arange(count)
    scalars = ConeTable(np.array([Free.kind, Nonnegative.kind]), counts + [0, slacks])
    cones = ConeTable.joined(blocks).take(others)
    return Placement(PackedBlocks.joined(scalars, cones), blocks, owner, index)


def _coordinates(problem: Problem, place: Placement) -> tuple[Array, Array, Array]:
    """The row, the coordinate and the coefficient of each real number in the entries."""
    u, v = vertex_pairs(problem)
    row, value = problem.entries.row, problem.entries.value * packing_weights(u, v)
    is_imaginary = np.zeros(len(row), dtype=bool)
    if np.iscomplexobj(value):
        twice = np.flatnonzero(value.imag)
        row, u, v = (np.append(part, part[twice]) for part in (row, u, v))
        value = np.append(value.real, value.imag[twice])
        is_imaginary = np.append(is_imaginary, np.ones(len(twice), dtype=bool))
    where = place.owner[u], place.element[u], place.element[v], is_imaginary
    return row, place.layout.coordinates(*where), value
