"""A problem in the form that SCS and Clarabel take."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.chordal.build import clique_tree
from cdcs_py.cones.block import PSD, Free, HermitianPSD, Nonnegative, SecondOrder
from cdcs_py.errors import InputError
from cdcs_py.io.standard import Slacks, with_real_cones
from cdcs_py.problem import OBJECTIVE, Problem

Packing = Callable[[Array, Array, Array], Array]  # i <= j and the order, to a place in the triangle


class Conic(NamedTuple):
    """Minimize c.x with b - A x in zero, nonnegative, second-order, then semidefinite cones."""

    A: Any
    b: Array
    c: Array
    zeros: int
    nonnegatives: int
    second_orders: list[int]
    orders: list[int]
    is_dual: bool  # whether x is the problem's y


def by_rows(i: Array, j: Array, order: Array) -> Array:
    return i * (2 * order - i - 1) // 2 + j


def by_columns(i: Array, j: Array, order: Array) -> Array:
    return j * (j + 1) // 2 + i


def as_given(problem: Problem, packing: Packing) -> Conic:
    """The file's matrix inequality in y, whose sparsity a solver can see."""
    problem = _standard(problem)
    row, block, i, j, value = problem.entries
    blocks = problem.blocks
    orders, is_matrix, sizes = blocks.orders, blocks.is_matrix, blocks.sizes
    by_cone = np.lexsort((blocks.is_nonnegative, blocks.are(SecondOrder), is_matrix))
    starts = offsets(sizes[by_cone])[np.argsort(by_cone)]
    within = np.where(is_matrix[block], packing(i.astype(int), j.astype(int), orders[block]), i)
    data = sp.csc_array(
        (problem.sign * _scaled(i, j, value), (starts[block] + within, row - OBJECTIVE)),
        shape=(sizes.sum(), problem.rows + 1),
    )
    return Conic(
        A=sp.csc_matrix(data[:, 1:]),
        b=data[:, [0]].toarray().ravel(),
        c=-problem.sign * problem.lower,
        zeros=int(sizes[blocks.is_free].sum()),
        nonnegatives=int(sizes[blocks.is_nonnegative].sum()),
        second_orders=orders[blocks.are(SecondOrder)].tolist(),
        orders=orders[is_matrix].tolist(),
        is_dual=True,
    )


def converted(problem: Problem) -> Conic:
    """The entries of the chordal pattern as variables, with one cone per clique, by columns."""
    problem = _standard(problem)
    row, block, i, j, value = problem.entries
    blocks, n = problem.blocks, problem.blocks.vertices
    u, v = blocks.starts[block] + i, blocks.starts[block] + j
    tree = clique_tree(n, u[u != v], v[u != v], ordering="min-degree")
    free, second_order = (
        np.flatnonzero(blocks.by_vertex(blocks.are(b))) for b in (Free, SecondOrder)
    )
    alone = tree.order[tree.members[tree.starts[:-1][tree.sizes == 1]]].astype(int)
    nonnegative = alone[~np.isin(alone, np.concatenate([free, second_order]))]
    keys = [vertices * (n + 1) for vertices in (free, nonnegative, second_order)]
    for size in np.unique(tree.sizes[tree.sizes > 1]):
        places = tree.starts[:-1][tree.sizes == size, None] + np.arange(size)
        cliques = np.sort(tree.order[tree.members[places]])
        high, low = np.tril_indices(size)
        keys.append((cliques[:, low] * n + cliques[:, high]).ravel())
    pattern, index = np.unique(np.concatenate(keys), return_inverse=True)
    index = index[len(free) :]  # these variables lie in no cone
    data = sp.csr_array(
        (_scaled(i, j, value), (row - OBJECTIVE, np.searchsorted(pattern, u * n + v))),
        shape=(problem.rows + 1, len(pattern)),
    )
    gather = sp.eye_array(len(pattern), format="csr")[index]
    return Conic(
        A=sp.csc_matrix(sp.vstack([data[1:], -gather])),
        b=np.concatenate([problem.lower, np.zeros(len(index))]),
        c=problem.sign * data[[0]].toarray().ravel(),
        zeros=problem.rows,
        nonnegatives=len(nonnegative),
        second_orders=blocks.orders[blocks.are(SecondOrder)].tolist(),
        orders=np.sort(tree.sizes[tree.sizes > 1]).tolist(),
        is_dual=False,
    )


def _scaled(i: Array, j: Array, value: Array) -> Array:
    return np.where(i == j, value, np.sqrt(2) * value)


def _standard(problem: Problem) -> Problem:
    """The problem with equalities and real cones, and with the same objective."""
    for block in set(problem.blocks.types()) - {Free, Nonnegative, SecondOrder, PSD, HermitianPSD}:
        raise InputError(f"The runner cannot give this peer a {block.__name__} block.")
    real = with_real_cones(problem) if problem.blocks.is_hermitian.any() else problem
    return Slacks(real).equalities()
