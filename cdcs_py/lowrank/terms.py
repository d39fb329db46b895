"""The objective and the rows as linear functions of `U U'`: sparse entries, and dyads."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import Work
from cdcs_py.prepare.dyads import LEAST_DENSITY, SMALLEST_ORDER, SPLIT_CALLS, split_dyads
from cdcs_py.runtime.deadline import require_time


class PairTerms(NamedTuple):
    """Function `row[k]` has the term `value[k] * U[i[k]] . U[j[k]]`."""

    row: Array
    i: Array
    j: Array
    value: Array


class Dyads(NamedTuple):
    """Function `row[k]` has the term `weights[k] * |U' vectors[:, k]|^2`."""

    row: Array
    vectors: Any
    weights: Array


def _dense_parts(
    terms: PairTerms, order: int, eligible: Array
) -> Iterator[tuple[int, slice, Array, Array]]:
    """For each function that has one: its row, its terms, the part's vertices, and which of the
    terms lie inside it."""
    starts = np.searchsorted(terms.row, np.arange(len(eligible) + 1))
    long = eligible & (np.diff(starts) >= LEAST_DENSITY * SMALLEST_ORDER**2 / 2)
    for row in np.flatnonzero(long).tolist():
        span = slice(starts[row], starts[row + 1])
        i, j = terms.i[span], terms.j[span]
        # The vertices that have a good share of the greatest degree make up the dense part.
        degrees = np.bincount(i, minlength=order) + np.bincount(j, minlength=order)
        dense = degrees > LEAST_DENSITY * max(degrees.max(), SMALLEST_ORDER)
        support = np.flatnonzero(dense)
        inside = dense[i] & dense[j]
        if len(support) >= SMALLEST_ORDER and 2 * inside.sum() >= LEAST_DENSITY * len(support) ** 2:
            yield row, span, support, inside


def with_dyads(terms: PairTerms, order: int, eligible: Array) -> tuple[PairTerms, Dyads | None]:
    """Take dyads out of the eligible functions that are dense. The terms are sorted by row."""
    dense = list(_dense_parts(terms, order, eligible))
    require_time("The search for rows of low rank", Work(calls=SPLIT_CALLS * len(dense)).seconds())
    kept, rests, dyads = np.ones(len(terms.row), dtype=bool), [], []
    local = np.empty(order, dtype=np.int64)
    for row, span, support, inside in dense:
        _, i, j, value = (column[span] for column in terms)
        local[support] = np.arange(len(support))
        matrix = np.zeros((len(support), len(support)))
        matrix[local[i[inside]], local[j[inside]]] = value[inside] / 2
        if (found := split_dyads(matrix + matrix.T)) is None:
            continue
        rest, vectors, weights = found
        a, b = np.tril(rest).nonzero()
        kept[span] = ~inside
        values = rest[a, b] * np.where(a == b, 1, 2)
        rests.append(PairTerms(np.full(len(a), row), support[a], support[b], values))
        whole = np.zeros((order, len(weights)))
        whole[support] = vectors
        dyads.append(Dyads(np.full(len(weights), row), sparse.csc_array(whole), weights))
    if not dyads:
        return terms, None
    rows, parts, all_weights = zip(*dyads)
    joined = sparse.hstack(parts, format="csr")
    if joined.nnz > LEAST_DENSITY * order * joined.shape[1]:
        joined = joined.toarray(order="F")
    remaining = PairTerms(*map(np.concatenate, zip((column[kept] for column in terms), *rests)))
    return remaining, Dyads(np.concatenate(rows), joined, np.concatenate(all_weights))
