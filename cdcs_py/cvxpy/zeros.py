"""Coordinates that are forced to zero: finding them, and stating them at the least cost.

A matrix with few zeroed entries gets a row for each. One with many is a sparse PSD matrix, which by
Agler's theorem is a sum of PSD blocks on the cliques of a chordal extension of its pattern.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets, ranges, triangle
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cvxpy.completion import completed
from cdcs_py.cvxpy.forms import FormAnswer, StandardForm, UndoForm, spread, unchanged
from cdcs_py.cvxpy.layout import PackedBlocks

# Below this order a matrix is cheaper whole than as overlapping cliques.
SMALLEST_SPLIT_ORDER = 8
# A matrix is split only if its chordal pattern fills at most this fraction of it.
DENSEST_SPLIT = 0.5


def collect_zeros(form: StandardForm) -> tuple[StandardForm, UndoForm]:
    """Replace the rows that set one coordinate of a matrix to zero by fixed zeros."""
    A = form.A
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (form.b == 0))
    rows = rows[A.indices[A.indptr[rows]] >= form.layout.first_matrix]
    if len(rows) == 0:
        return form, unchanged
    column, value = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    zeroed, others = form.zeroed.copy(), np.delete(np.arange(len(form.b)), rows)
    zeroed[column] = True

    def undo(solution: FormAnswer) -> FormAnswer:
        y = spread(solution.y, others, len(form.b))
        missing = solution.weight * form.c - A.T @ y - solution.w
        y[rows] = value * missing[column] / np.bincount(column, value**2)[column]
        return solution._replace(y=y)

    return replace(form, A=A[others], b=form.b[others], zeroed=zeroed), undo


def count_zeros(form: StandardForm) -> Array:
    """The number of fixed zeros in each matrix block."""
    return np.add.reduceat(form.zeroed, form.layout.starts[form.layout.matrices], dtype=np.int64)


def split_sparse_blocks(form: StandardForm) -> tuple[StandardForm, UndoForm]:
    """Replace each mostly zeroed matrix by its clique blocks.

    The entries of its chordal pattern, zeroed or not, are sums over the cliques, and the zeros
    among them are stated as rows. Afterwards nothing is zeroed.
    """
    layout = form.layout
    blocks, tree = _sparse_blocks(form)
    if tree is None:
        return _state_zeros(form, form.zeroed)
    first = offsets(layout.orders[blocks])
    owner = np.repeat(blocks, layout.orders[blocks])
    index = np.arange(tree.vertices) - np.repeat(first[:-1], layout.orders[blocks])
    members = tree.order[tree.members]
    members = members[np.lexsort((members, np.repeat(np.arange(tree.cliques), tree.sizes)))]

    whole = np.delete(np.arange(len(layout.kinds)), blocks)
    split = PackedBlocks(
        np.concatenate([layout.kinds[whole], layout.kinds[owner[members[tree.starts[:-1]]]]]),
        np.concatenate([layout.orders[whole], tree.sizes]),
    )
    place = split.locate(np.arange(split.starts[len(whole)], split.size))
    start = tree.starts[place.block - len(whole)]
    i, j = members[start + place.i], members[start + place.j]
    target = np.concatenate(
        [
            ranges(layout.starts[whole], layout.sizes[whole]),
            layout.coordinates(owner[i], index[i], index[j], place.imaginary),
        ]
    )
    copies = np.bincount(target, minlength=layout.size)
    stated, undo_rows = _state_zeros(form, form.zeroed & (copies > 0))
    total = sp.csr_array(
        (np.ones(split.size), (target, np.arange(split.size))), shape=(layout.size, split.size)
    )

    def undo(solution: FormAnswer) -> FormAnswer:
        w = total @ solution.w / np.maximum(copies, 1)
        for block, low, high in zip(blocks[:, None], first, first[1:]):
            part = tree.part(low, high)
            known = PartialMatrix(part, layout.gather(w, block, *part.entries())[0])
            layout.store(w, block, completed(known)[None])
        return undo_rows(solution._replace(v=total @ solution.v, w=w))

    none = np.zeros(split.size, dtype=bool)
    return replace(stated, layout=split, A=stated.A @ total, c=form.c[target], zeroed=none), undo


def _sparse_blocks(form: StandardForm) -> tuple[Array, CliqueTree | None]:
    """The blocks worth splitting, and one forest over their vertices, laid end to end."""
    layout, blocks = form.layout, form.layout.matrices
    sparse = count_zeros(form) >= (1 - DENSEST_SPLIT) * layout.sizes[blocks]
    blocks = blocks[sparse & (layout.orders[blocks] >= SMALLEST_SPLIT_ORDER)]
    if len(blocks) == 0:
        return blocks, None
    place = layout.locate(np.flatnonzero(~form.zeroed))
    while len(blocks):
        orders = layout.orders[blocks]
        first, edge = offsets(orders), np.isin(place.block, blocks) & (place.i != place.j)
        shift = first[np.searchsorted(blocks, place.block[edge])]
        tree = clique_tree(int(first[-1]), shift + place.i[edge], shift + place.j[edge])
        sparse = np.diff(tree.columns[first]) <= DENSEST_SPLIT * triangle(orders)
        if sparse.all():
            return blocks, tree
        blocks = blocks[sparse]
    return blocks, None


def _state_zeros(form: StandardForm, chosen: Array) -> tuple[StandardForm, UndoForm]:
    columns, rows = np.flatnonzero(chosen), len(form.b)
    fixing = sp.csr_array(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)),
        shape=(len(columns), form.layout.size),
    )
    stated = replace(
        form,
        A=sp.vstack([form.A, fixing], format="csr"),
        b=np.concatenate([form.b, np.zeros(len(columns))]),
        zeroed=form.zeroed & ~chosen,
    )
    return stated, lambda solution: solution._replace(y=solution.y[:rows])
