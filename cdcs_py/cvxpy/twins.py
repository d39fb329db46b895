"""Steps that merge variables, or equalities, which are the same up to sign.

The entries (i, j) and (j, i) of a plain square variable are such twins, and so are the two halves
of an equality between symmetric matrices. Twins share their value equally, so that both the
variable and the multiplier come back symmetric.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.arrays import Array
from cdcs_py.cvxpy.forms import Answer, ConeProgram, UndoProgram, first_places


class _Twins(NamedTuple):
    leaders: Array  # the columns that stay, ascending
    group: Array  # by column, its leader's place among those
    share: Array  # by column, its signed part of the leader's value

    def expand(self, values: Array) -> Array:
        return self.share * values[self.group]


def merge_variables(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    twins = _find_twins(program.G, program.c)
    merged = replace(program, G=program.G[:, twins.leaders], c=program.c[twins.leaders])
    return merged, lambda answer: answer._replace(x=twins.expand(answer.x))


def merge_equalities(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    layout, equalities = program.layout, program.layout.free
    twins = _find_twins(sp.csc_array(program.G[:equalities].T), program.h[:equalities])
    kept = len(twins.leaders)
    if kept == equalities:
        return program, lambda answer: answer
    rows = np.concatenate([twins.leaders, np.arange(equalities, layout.size)])

    def undo(answer: Answer) -> Answer:
        s = np.concatenate([np.zeros(equalities), answer.s[kept:]])
        return Answer(answer.x, s, np.concatenate([twins.expand(answer.z), answer.z[kept:]]))

    return replace(
        program, layout=layout.resized(0, kept), G=program.G[rows], h=program.h[rows]
    ), undo


def _find_twins(matrix: sp.csc_array, last_row: Array) -> _Twins:
    """Group columns by a random combination of their entries, then compare them exactly."""
    probe = matrix.T @ np.random.default_rng(0).uniform(1, 2, matrix.shape[0]) + last_row
    _, group = np.unique(np.abs(probe), return_inverse=True)
    leader, column = first_places(group)[group], np.arange(len(probe))
    sign = np.where((probe < 0) == (probe[leader] < 0), 1.0, -1.0)

    twin = np.flatnonzero(leader != column)
    copies = matrix[:, leader[twin]]
    copies.data *= np.repeat(sign[twin], np.diff(copies.indptr))
    differs = np.diff((matrix[:, twin] - copies).indptr) > 0
    alone = twin[differs | (last_row[twin] != sign[twin] * last_row[leader[twin]])]
    leader[alone], sign[alone] = alone, 1

    leads = leader == column
    share = sign / np.bincount(leader)[leader]
    return _Twins(np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader], share)
