"""Coordinates that are forced to zero: finding them, and stating them at the least cost.

A matrix with few zeroed entries gets a row for each. One with many is a sparse PSD matrix, which by
Agler's theorem is a sum of PSD blocks on the cliques of a chordal extension of its pattern.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets, owners, ranges, triangle
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import COMPLETIONS, PartialMatrix
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.presolve.form import FormAnswer, StandardForm, embed
from cdcs_py.presolve.packed import PackedBlocks
from cdcs_py.presolve.step import Options, Reduction

# Below this order a matrix is cheaper whole than as overlapping cliques.
SMALLEST_SPLIT_ORDER = 8
# A matrix is split only if its chordal pattern fills at most this fraction of it.
DENSEST_SPLIT = 0.5


def collect_zeros(form: StandardForm, options: Options) -> Reduction | None:
    """Drop the rows that only set one coordinate of a matrix to zero, and mark it `zeroed`."""
    A = form.A
    rows = np.flatnonzero((np.diff(A.indptr) == 1) & (form.b == 0) & (form.softness == 0))
    rows = rows[A.indices[A.indptr[rows]] >= form.layout.first_matrix]
    if len(rows) == 0 or not form.layout.is_whole:
        return None
    column, value = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
    zeroed, others = form.zeroed.copy(), np.delete(np.arange(len(form.b)), rows)
    zeroed[column] = True

    def undo(answer: FormAnswer) -> FormAnswer:
        y = embed(answer.y, others, len(form.b))
        missing = answer.weight * form.c - A.T @ y - answer.w
        y[rows] = value * missing[column] / np.bincount(column, value**2)[column]
        return answer._replace(y=y)

    rest = replace(form.on_rows(others), zeroed=zeroed)
    return Reduction(rest, {}, undo, lambda answer: answer._replace(y=answer.y[others]))


def split_sparse_blocks(form: StandardForm, options: Options) -> Reduction | None:
    """Replace each mostly zeroed matrix by its clique blocks.

    The entries of its chordal pattern, zeroed or not, are sums over the cliques, and the zeros
    among them are stated as rows. Afterwards nothing is zeroed.
    """
    layout, completion = form.layout, options.completion or COMPLETIONS[0]
    if not form.zeroed.any():
        return None
    blocks, tree = _sparse_blocks(form)
    if tree is None:
        return _state_zeros(form, form.zeroed)
    orders = layout.orders[blocks]
    first, owner = offsets(orders), np.repeat(blocks, orders)
    index = ranges(np.zeros_like(orders), orders)
    members = tree.order[tree.members]
    members = members[np.lexsort((members, owners(tree.starts)))]

    whole = np.delete(np.arange(len(layout.kinds)), blocks)
    cliques = layout.take(owner[members[tree.starts[:-1]]], tree.sizes)
    split = PackedBlocks.joined(layout.take(whole), cliques)
    place = split.locate(np.arange(split.starts[len(whole)], split.size))
    start = tree.starts[place.block - len(whole)]
    i, j = members[start + place.i], members[start + place.j]
    in_cliques = layout.coordinates(owner[i], index[i], index[j], place.imaginary)
    target = np.concatenate([ranges(layout.starts[whole], layout.sizes[whole]), in_cliques])
    copies = np.bincount(target, minlength=layout.size)
    stated = _state_zeros(form, form.zeroed & (copies > 0))
    places = target, np.arange(split.size)
    total = sp.csr_array((np.ones(split.size), places), shape=(layout.size, split.size))

    def undo(answer: FormAnswer) -> FormAnswer:
        w = total @ answer.w / np.maximum(copies, 1)
        for block, low, high in zip(blocks[:, None], first, first[1:]):
            part = tree.part(low, high)
            known = PartialMatrix(part, layout.entries(w, block, *part.entries()))
            layout.store(w, block, known.complete(completion)[None])
        return answer._replace(v=total @ answer.v, w=w, matrices=None)

    def forward(answer: FormAnswer) -> FormAnswer:
        return answer._replace(
            v=(answer.v / copies.clip(1))[target], w=answer.w[target], matrices=None
        )

    none = np.zeros(split.size, dtype=bool)
    A = stated.problem.A @ total
    summed = replace(stated.problem, layout=split, A=A, c=form.c[target], zeroed=none)
    done = {"sparse matrices split into cliques": len(blocks)}
    return stated.then(Reduction(summed, done, undo, forward))


def _sparse_blocks(form: StandardForm) -> tuple[Array, CliqueTree | None]:
    """The blocks worth splitting, and one forest over their vertices, laid end to end."""
    layout, blocks = form.layout, form.layout.matrices
    sparse = layout.in_blocks(form.zeroed)[blocks] >= (1 - DENSEST_SPLIT) * layout.sizes[blocks]
    blocks = blocks[sparse & (layout.orders[blocks] >= SMALLEST_SPLIT_ORDER)]
    if len(blocks) == 0:
        return blocks, None
    place = layout.locate(np.flatnonzero(~form.zeroed))
    while len(blocks):
        orders = layout.orders[blocks]
        first = offsets(orders)
        edge = np.isin(place.block, blocks) & (place.i != place.j)
        shift = first[np.searchsorted(blocks, place.block[edge])]
        tree = clique_tree(int(first[-1]), shift + place.i[edge], shift + place.j[edge])
        sparse = np.diff(tree.columns[first]) <= DENSEST_SPLIT * triangle(orders)
        if sparse.all():
            return blocks, tree
        blocks = blocks[sparse]
    return blocks, None


def _state_zeros(form: StandardForm, chosen: Array) -> Reduction:
    """State the `chosen` zeroed coordinates as rows instead."""
    columns, rows = np.flatnonzero(chosen), len(form.b)
    shape = len(columns), form.layout.size
    fixing = sp.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape)
    A, b = sp.vstack([form.A, fixing], format="csr"), np.pad(form.b, (0, len(columns)))
    softness = np.pad(form.softness, (0, len(columns)))
    stated = replace(form, A=A, b=b, softness=softness, zeroed=form.zeroed & ~chosen)

    def forward(answer: FormAnswer) -> FormAnswer:
        missing = form.c - form.A.T @ answer.y - answer.w
        return answer._replace(y=np.append(answer.y, missing[columns]))

    return Reduction(stated, {}, lambda answer: answer._replace(y=answer.y[:rows]), forward)
