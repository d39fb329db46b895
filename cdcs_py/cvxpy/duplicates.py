"""Steps that merge variables, or equalities, which are the same up to sign.

The entries (i, j) and (j, i) of a plain square variable can be such a pair, and so can the two
halves of an equality between symmetric matrices. The members of a group share its value equally, so
that both the variable and the multiplier come back symmetric.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.base.duplicates import duplicate_rows
from cdcs_py.cvxpy.forms import Answer, ConeProgram, UndoProgram


class _Groups(NamedTuple):
    """Groups of columns that are equal up to sign. The first of each group is its leader."""

    leaders: Array  # the columns that stay, ascending
    group: Array  # by column, its leader's place among those
    share: Array  # by column, its signed part of the leader's value

    def expand(self, values: Array) -> Array:
        return self.share * values[self.group]


def merge_variables(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    groups = _find_duplicates(program.G, program.c)
    merged = replace(program, G=program.G[:, groups.leaders], c=program.c[groups.leaders])
    return merged, lambda answer: answer._replace(x=groups.expand(answer.x))


def merge_equalities(program: ConeProgram) -> tuple[ConeProgram, UndoProgram]:
    layout, equalities = program.layout, program.layout.free
    groups = _find_duplicates(sp.csc_array(program.G[:equalities].T), program.h[:equalities])
    kept = len(groups.leaders)
    if kept == equalities:
        return program, lambda answer: answer
    rows = np.concatenate([groups.leaders, np.arange(equalities, layout.size)])

    def undo(answer: Answer) -> Answer:
        s = np.concatenate([np.zeros(equalities), answer.s[kept:]])
        return Answer(answer.x, s, np.concatenate([groups.expand(answer.z), answer.z[kept:]]))

    merged = replace(program, layout=layout.with_free(kept), G=program.G[rows], h=program.h[rows])
    return merged, undo


def _find_duplicates(matrix: sp.csc_array, last_row: Array) -> _Groups:
    """Group the columns of `matrix`, with `last_row` appended below it."""
    columns = sp.hstack([matrix.T, sp.csr_array(last_row[:, None])], format="csr").sorted_indices()
    firsts = np.append(columns.data, 1.0)[columns.indptr[:-1]]
    signs = np.where((firsts < 0) & (np.diff(columns.indptr) > 0), -1.0, 1.0)
    leader, sign = duplicate_rows(columns, signs, 0.0)
    leads = leader == np.arange(len(leader))
    share = sign / np.bincount(leader)[leader]
    return _Groups(np.flatnonzero(leads), (np.cumsum(leads) - 1)[leader], share)
