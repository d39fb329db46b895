"""A problem of an SDPA file in the form that SCS and Clarabel take."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.chordal.build import clique_tree
from cdcs_py.cones.block import Kind
from cdcs_py.errors import InputError
from cdcs_py.problem import OBJECTIVE, Problem

Packing = Callable[[Array, Array, Array], Array]  # i <= j and the order, to a place in the triangle


class Conic(NamedTuple):
    """Minimize c.x with b - A x in a zero cone, a nonnegative cone, then semidefinite cones."""

    A: Any
    b: Array
    c: Array
    zeros: int
    nonnegatives: int
    orders: list[int]
    is_dual: bool  # whether x is the problem's y


def by_rows(i: Array, j: Array, order: Array) -> Array:
    return i * (2 * order - i - 1) // 2 + j


def by_columns(i: Array, j: Array, order: Array) -> Array:
    return j * (j + 1) // 2 + i


def as_given(problem: Problem, packing: Packing) -> Conic:
    """The file's matrix inequality in y, whose sparsity a solver can see."""
    _require_standard(problem)
    row, block, i, j, value = problem.entries
    orders, is_matrix = problem.blocks.orders, problem.blocks.kinds == Kind.PSD
    sizes = np.where(is_matrix, orders * (orders + 1) // 2, orders)
    vectors_first = np.argsort(is_matrix, kind="stable")
    starts = offsets(sizes[vectors_first])[np.argsort(vectors_first)]
    within = np.where(is_matrix[block], packing(i.astype(int), j.astype(int), orders[block]), i)
    data = sp.csc_array(
        (problem.sign * _scaled(i, j, value), (starts[block] + within, row - OBJECTIVE)),
        shape=(sizes.sum(), problem.rows + 1),
    )
    return Conic(
        A=sp.csc_matrix(data[:, 1:]),
        b=data[:, [0]].toarray().ravel(),
        c=-problem.sign * problem.lower,
        zeros=0,
        nonnegatives=int(sizes[~is_matrix].sum()),
        orders=orders[is_matrix].tolist(),
        is_dual=True,
    )


def converted(problem: Problem) -> Conic:
    """The entries of the chordal pattern as variables, with one cone per clique, by columns."""
    _require_standard(problem)
    row, block, i, j, value = problem.entries
    n = problem.blocks.vertices
    u, v = problem.blocks.starts[block] + i, problem.blocks.starts[block] + j
    tree = clique_tree(n, u[u != v], v[u != v], ordering="min-degree")
    keys = []
    for size in np.unique(tree.sizes):
        places = tree.starts[:-1][tree.sizes == size, None] + np.arange(size)
        cliques = np.sort(tree.order[tree.members[places]])
        high, low = np.tril_indices(size)
        keys.append((cliques[:, low] * n + cliques[:, high]).ravel())
    pattern, index = np.unique(np.concatenate(keys), return_inverse=True)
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
        nonnegatives=int(np.sum(tree.sizes == 1)),
        orders=np.sort(tree.sizes[tree.sizes > 1]).tolist(),
        is_dual=False,
    )


def _scaled(i: Array, j: Array, value: Array) -> Array:
    return np.where(i == j, value, np.sqrt(2) * value)


def _require_standard(problem: Problem) -> None:
    cones = np.isin(problem.blocks.kinds, (Kind.NONNEGATIVE, Kind.PSD)).all()
    if not cones or (problem.lower != problem.upper).any():
        raise InputError("Peers take only what an SDPA file holds; write the problem as one first.")
