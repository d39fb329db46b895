"""A CBF model as a `Problem`."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, owners, ranges, triangle
from cdcs_py.base.limits import (
    MAX_ROWS,
    MAX_UNSTATED_ROWS,
    require_memory,
    require_order,
    require_within,
)
from cdcs_py.cones.block import Free, Kind
from cdcs_py.errors import InputError
from cdcs_py.io.cbf.images import Image, image_of, packed
from cdcs_py.io.cbf.model import CbfModel, Coefficients, Domain
from cdcs_py.io.source import warn
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, Problem
from cdcs_py.problem.entries import canonical

# A matrix constraint takes a row for each entry, and so loses its sparsity. The dual is taken if
# that makes more than so many rows, and this many times as many as the dual has. Saved results
# rely on both numbers; the presolve makes its own choice afterwards, and undoes it.
MANY_ROWS, DUAL_ADVANTAGE = 1000, 3
# What stating a row takes; and an entry of a matrix constraint, in the leanest method that solves.
BYTES_PER_ROW, BYTES_PER_MATRIX_ROW = 200, 520
BYTES_PER_VARIABLE = 32  # even if it has no vertex of its own
AS_DUAL = (
    "the matrix constraints are large, so the file is read as its dual. That has the same optimal "
    "value, its y holds the file's variables, and the two infeasible statuses are exchanged."
)


def restate(model: CbfModel, label: str, name: str) -> Problem:
    """`label` names the file in messages."""
    is_large = model.matrix_rows > MANY_ROWS
    if dualized := is_large and model.rows > DUAL_ADVANTAGE * model.dual().rows:
        warn(label, AS_DUAL)
        model = model.dual()
    _require_room(model, label)
    try:
        problem = _problem(model, name)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    return _with_negated_rows(problem) if dualized and problem.maximize else problem


def _require_room(model: CbfModel, label: str) -> None:
    """Refuse, by its sizes alone, a model that is past a limit or could not be solved here."""
    x, s = model.variables, model.constraints.curved()
    rows, entries = model.rows + x.links + s.links, model.matrix_rows
    require_within(f"{label}: the number of rows", rows, MAX_ROWS)
    stated = sum(len(part.value) for part in (model.A, model.b, model.H, model.D))
    what = f"{label}: the number of entries of matrix constraints with no coefficient, each a row,"
    require_within(what, entries - stated, MAX_UNSTATED_ROWS)
    orders = x.orders, model.matrices, s.orders, model.inequalities
    require_order(label, int(sum(map(np.sum, orders))))
    needed = BYTES_PER_ROW * (rows - entries) + BYTES_PER_MATRIX_ROW * entries
    needed += BYTES_PER_VARIABLE * int(x.sizes.sum())
    cause = f", of which {entries:,} are entries of matrix constraints," * (entries > 0)
    require_memory(f"{label}: any work on {rows:,} rows{cause}", needed)


def _with_negated_rows(problem: Problem) -> Problem:
    """Its multipliers change their signs."""
    row, _, _, _, value = entries = problem.entries
    entries = entries._replace(value=np.where(row == OBJECTIVE, value, -value))
    return replace(problem, entries=entries, lower=-problem.upper, upper=-problem.lower)


def _problem(model: CbfModel, name: str) -> Problem:
    """The blocks are the variables, the matrix variables, the values of the constraints in curved
    cones, and those of the matrix constraints. The rows are the constraints, the entries of the
    matrix constraints, and the links of long power cones."""
    kinds, count = model.constraints.kinds, int(model.constraints.sizes.sum())
    x, s = image_of(model.variables), image_of(model.constraints.curved())
    orders = [x.blocks.orders, model.matrices, s.blocks.orders, model.inequalities]
    first = offsets(np.array(list(map(len, orders))))  # the first block of each of these
    own = np.full(first[-1], Kind.PSD)
    own[: first[1]], own[first[2] : first[3]] = x.blocks.kinds, s.blocks.kinds
    alphas = np.append(x.blocks.alphas, s.blocks.alphas)
    blocks = Blocks(own, np.concatenate(orders), alphas) if len(own) else Blocks.of([Free(1)])

    corners = count + offsets(triangle(model.inequalities))
    (inequality, variable, *entry), (constant, *place) = model.H.indices, model.D.indices
    rows = np.concatenate(
        [0 * model.c.indices[0], 1 + model.A.indices[0], 1 + _row(corners, inequality, *entry)]
    )
    columns = np.concatenate([model.c.indices[0], model.A.indices[1], variable])
    values = np.concatenate([model.c.value, model.A.value, model.H.value])
    on_x = sparse.csr_array((values, (rows, columns)), shape=(1 + corners[-1], x.matrix.shape[0]))
    links = corners[-1] + offsets(np.array([x.links.shape[0], s.links.shape[0]]))
    parts = [
        *_in_domains(blocks, 0, x, on_x, OBJECTIVE),
        *_in_domains(blocks, first[2], s, -sparse.eye_array(count, format="csr"), 0),
        _in_vectors(blocks, 0, x.links, links[0]),
        _in_vectors(blocks, first[2], s.links, links[1]),
        _in_matrices(np.full(len(model.C.value), OBJECTIVE), first[1], model.C),
        _in_matrices(model.F.indices[0], first[1], model.F),
        _matrix_slacks(model.inequalities, corners, first[3]),
    ]

    b = np.zeros(links[-1])
    b[model.b.indices[0]], b[_row(corners, constant, *place)] = -model.b.value, -model.D.value
    kind = np.full(len(b), Domain.ZERO)
    kind[:count] = np.repeat(kinds, model.constraints.sizes)
    lower = np.where((kind == Domain.FREE) | (kind == Domain.NONPOSITIVE), -np.inf, b)
    upper = np.where((kind == Domain.FREE) | (kind == Domain.NONNEGATIVE), np.inf, b)
    entries = canonical(blocks, Entries.joined(*parts))
    return Problem(blocks, entries, lower, upper, model.maximize, model.offset, name)


def _row(corners: Array, inequality: Array, i: Array, j: Array) -> Array:
    """That of the entry `i <= j` of a matrix constraint."""
    return corners[inequality] + triangle(j) + i


def _in_domains(
    blocks: Blocks, first: int, image: Image, matrix: sparse.sparray, row: int
) -> tuple[Entries, Entries]:
    """A matrix that starts at this row, and acts on domains whose blocks start at `first`."""
    rows, block, i, j, value = packed(image.domains, matrix)
    in_matrices = Entries(row + rows, first + block, i, j, value)
    return _in_vectors(blocks, first, matrix @ image.matrix, row), in_matrices


def _in_vectors(blocks: Blocks, first: int, matrix: sparse.sparray, row: int) -> Entries:
    """A matrix that starts at this row, and acts on the vector blocks from `first` on."""
    found = sparse.coo_array(matrix)
    vertex = blocks.starts[first] + found.col
    block = blocks.block_of(vertex)
    index = vertex - blocks.starts[block]
    return Entries(row + found.row, block, index, index, found.data)


def _in_matrices(rows: Array, first: int, table: Coefficients) -> Entries:
    """Coefficients of the matrix variables, which are the blocks from `first` on."""
    matrix, i, j = table.indices[-3:]
    return Entries(rows, first + matrix, i, j, table.value)


def _matrix_slacks(orders: Array, corners: Array, first: int) -> Entries:
    inequality, j = owners(offsets(orders)), ranges(np.zeros_like(orders), orders)
    inequality, i, j = np.repeat(inequality, j + 1), ranges(0 * j, j + 1), np.repeat(j, j + 1)
    return Entries(
        _row(corners, inequality, i, j), first + inequality, i, j, np.where(i == j, -1, -0.5)
    )
