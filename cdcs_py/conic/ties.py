"""Equalities `x[j] = +-x[k]` and `x[j] = 0`, substituted in two passes over the program.

`X == Y`, `X == X.T` and `S == F(y)` make about n^2 of them. The later steps would remove them too,
but only after sorting and copying them many times.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram
from cdcs_py.kernels.passes import Rows
from cdcs_py.presolve.noise import LARGEST_NOISE
from cdcs_py.runtime.compiler import fast_kernel

FEWEST_EQUALITIES = 2000  # with fewer, the later steps are quick enough
UNTIED, ZERO = -1, -2  # in place of a variable's partner


def substitute_ties(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    """A variable is tied to an earlier one that is not tied itself: chains only get shorter."""
    G, h, c, layout = program.G, program.h, program.c, program.layout
    if layout.free < FEWEST_EQUALITIES:
        return program, lambda answer: answer
    columns, free = Rows.of(G.T), layout.free
    partner, signs = np.full(len(c), UNTIED, dtype=np.int32), np.zeros(len(c))
    is_excluded = np.logical_or(h[:free], program.softness)
    faint = G.indices[abs(G.data) <= LARGEST_NOISE]  # such a row may be rounding noise
    is_excluded[faint[faint < free]] = True
    lengths = 3 * is_excluded.astype(np.int32)
    first = np.empty(free, np.int32)
    tie, values = np.full(free, -1, dtype=np.int32), np.empty(free)
    if not _find(columns, lengths, first, values, partner, signs, tie):
        return program, lambda answer: answer

    rows = np.flatnonzero(tie < 0)
    places = np.arange(len(rows) - free, len(rows) + layout.size - free, dtype=np.int32)
    places[:free], places[rows] = -1, np.arange(len(rows))
    kept = np.flatnonzero(partner == UNTIED)
    out = Rows(np.zeros(len(kept) + 1, np.int64), np.empty(G.nnz, np.int32), np.empty(G.nnz))
    costs, shape = np.empty(len(kept)), (len(rows) + layout.size - free, len(kept))
    scratch = np.full(len(c), -1, dtype=np.int32), np.full(shape[0], -1, dtype=np.int32)
    _merge(columns, c, places, partner, signs, *scratch, out, costs)
    size = out.starts[-1]
    merged = sp.csc_array(
        (out.values[:size], out.columns[:size], out.starts.astype(G.indptr.dtype)), shape
    )
    merged.eliminate_zeros()
    merged.sort_indices()

    def undo(answer: Answer) -> Answer:
        x, tied = np.zeros(len(c)), np.flatnonzero(partner >= 0)
        x[kept] = answer.x
        x[tied] = signs[tied] * x[partner[tied]]
        s, z = np.zeros((2, layout.size))
        s[free:] = answer.s[len(rows) :]
        z[free:] = answer.z[len(rows) :]
        z[rows] = answer.z[: len(rows)]
        # The rows that repeat one tie share its multiplier.
        gone, missing = np.flatnonzero(tie >= 0), answer.weight * c - G.T @ z
        own = tie[gone]
        z[gone] = values[gone] * missing[own] / np.bincount(own, values[gone] ** 2)[own]
        return answer._replace(x=x, s=s, z=z)

    h, softness = np.append(h[rows], h[free:]), program.softness[rows]
    smaller = layout.with_free(len(rows))
    return replace(program, layout=smaller, G=merged, h=h, c=costs, softness=softness), undo


@fast_kernel
def _find(
    G: Rows, lengths: Array, first: Array, values: Array, partner: Array, signs: Array, tie: Array
) -> bool:
    """Equality i is a tie of the variable `tie[i]`, whose coefficient there becomes `values[i]`.

    `lengths` start above 2 for the rows that may not be ties.
    """
    found = False
    for j in range(len(partner) - 1, -1, -1):
        for e in range(G.starts[j], G.starts[j + 1]):
            i = G.columns[e]
            if i < len(tie):
                lengths[i] = lengths[i] + 1
                first[i] = j
                values[i] = G.values[e]
    for j in range(len(partner)):
        for e in range(G.starts[j], G.starts[j + 1]):
            i = G.columns[e]
            other = ZERO
            sign = 0.0
            if i >= len(tie) or lengths[i] > 2:
                continue
            if lengths[i] == 2:
                other = first[i]
                sign = -values[i] / G.values[e]
                if other == j or partner[other] != UNTIED or abs(sign) != 1:
                    continue
            if partner[j] == UNTIED or (partner[j] == other and signs[j] == sign):
                partner[j] = other
                signs[j] = sign
                tie[i] = j
                values[i] = G.values[e]
                found = True
    return found


@fast_kernel
def _merge(
    G: Rows,
    c: Array,
    places: Array,
    partner: Array,
    signs: Array,
    following: Array,
    where: Array,
    out: Rows,
    costs: Array,
) -> None:
    """Add each tied column to its partner's, on the rows with `places`. What cancels is zero."""
    for j in range(len(c)):
        if partner[j] >= 0:
            following[j] = following[partner[j]]
            following[partner[j]] = j
    count = size = 0
    for leader in range(len(c)):
        if partner[leader] != UNTIED:
            continue
        j, start, cost = leader, size, 0.0
        while j >= 0:
            sign = 1.0 if j == leader else signs[j]
            cost += sign * c[j]
            cost *= abs(cost) > SHORT_SUM_ERROR * abs(c[j])
            for e in range(G.starts[j], G.starts[j + 1]):
                i = places[G.columns[e]]
                if i < 0:
                    continue
                if where[i] < start:
                    where[i], out.columns[size], out.values[size] = size, i, 0.0
                    size += 1
                total = out.values[where[i]] + sign * G.values[e]
                out.values[where[i]] = total * (abs(total) > SHORT_SUM_ERROR * abs(G.values[e]))
            j = following[j]
        costs[count], out.starts[count + 1] = cost, size
        count += 1
