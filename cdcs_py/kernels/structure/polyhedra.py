"""A quick answer to whether a polyhedral cone has a point at which given rows are positive.

The sum of those rows is projected onto the cone by Hildreth's method. The norm of each iterate
bounds their total at any point of norm 1. The method is slow on ill-conditioned equalities, so
where those leave few dimensions they are solved instead.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import DATA_ERROR, ROOT_ERROR
from cdcs_py.runtime.compiler import inner, kernel

NO, UNKNOWN, LIKELY, GAINS, SMALL = range(5)
INEQUALITY, WANTED, EQUALITY, SIGN = range(4)
NEGLIGIBLE = 1e-5  # of a row of norm 1, at a point of norm 1
# A first few passes settle what is well-conditioned. The others take far less time than a linear
# program.
FIRST_SWEEPS, SWEEPS = 5, 30
LEAST_TERMS = 20_000  # they take less time than a few calls from Python
MOST_FACTORED = 1000  # unknowns; their Gram matrix then takes milliseconds
MOST_DIMENSIONS = 32  # that the equalities may leave, since the rows are then dense


class _Polyhedron(NamedTuple):
    """Compressed rows. The inequalities must not be negative."""

    starts: Array
    column: Array
    entry: Array
    kinds: Array
    unknowns: int


@kernel
def has_positive_point(
    unknown: Array, condition: Array, value: Array, gains: Array, bounded: Array, wanted: Array
) -> tuple[int, Array, Array]:
    """The arguments are those of a `System`, and a mask of its first conditions.

    The gain is wanted too, and `GAINS` is `LIKELY` by a point that gains.
    `SMALL` comes with the same question in few dimensions: inequalities, of which the last is
    the gain, and which are wanted.
    """
    rows = _rows_of(unknown, condition, value, gains, bounded, wanted)
    for by_columns in (False, True, False):
        _normalize(rows, by_columns)
    answer, none = _project(rows, FIRST_SWEEPS * len(rows.entry) + LEAST_TERMS), np.zeros((0, 0))
    most = min(MOST_FACTORED, MOST_DIMENSIONS + np.sum(rows.kinds == EQUALITY))
    if answer == UNKNOWN and rows.unknowns <= most:
        R, is_free = _factor_of_equalities(rows)
        if is_free.sum() <= MOST_DIMENSIONS:
            return SMALL, _on_null_space(rows, R, is_free), rows.kinds == WANTED
    if answer == UNKNOWN:
        answer = _project(rows, SWEEPS * len(rows.entry) + 10 * LEAST_TERMS)
    return answer, none, rows.kinds == WANTED


@inner
def _rows_of(
    unknown: Array, condition: Array, value: Array, gains: Array, bounded: Array, wanted: Array
) -> _Polyhedron:
    """The conditions, the signs of the unknowns, and a linear bound on the gain."""
    number, sizes = np.full(gains.shape[1], -1), np.zeros(bounded.shape[1], np.int64)
    uses, count = np.zeros_like(number), 0
    for i in unknown:
        uses[i] += 1
    for is_common in (False, True):  # those in many conditions come last, to spare the factor fill
        for i in range(len(number)):
            is_due = (uses[i] * len(number) > 2 * len(value)) == is_common
            if is_due and max(gains[0, i], gains[1, i]) > -np.inf:
                number[i] = count
                count += 1
    for k in range(len(value)):
        sizes[condition[k]] += number[unknown[k]] >= 0
    starts = np.zeros(np.count_nonzero(sizes) + count + 2, np.int64)
    kinds, places, row = np.zeros(len(starts) - 1, np.int8), np.empty_like(sizes), 0
    for e in range(len(sizes)):
        if sizes[e]:
            places[e], starts[row + 1] = starts[row], starts[row] + sizes[e]
            is_wanted = e < len(wanted) and wanted[e]
            kinds[row] = EQUALITY if bounded[0, e] and bounded[1, e] else WANTED * is_wanted
            row += 1
    at = starts[row]
    column, entry = np.empty(at + 2 * count, np.int64), np.empty(at + 2 * count)
    for k in range(len(value)):
        e = condition[k]
        if number[unknown[k]] >= 0:
            column[places[e]] = number[unknown[k]]
            entry[places[e]] = value[k] if bounded[0, e] else -value[k]
            places[e] += 1
    for i in range(len(number)):
        rises, falls = gains[0, i] > -np.inf, gains[1, i] > -np.inf
        if rises != falls:
            column[at], entry[at] = number[i], 1.0 if rises else -1.0
            kinds[row] = SIGN
            at, row = at + 1, row + 1
            starts[row] = at
    for i in range(len(number)):
        rises, falls = gains[0, i] > -np.inf, gains[1, i] > -np.inf
        slope = (gains[0, i] if rises else -gains[1, i]) - (gains[1, i] if falls else -gains[0, i])
        if (rises or falls) and slope != 0:
            column[at], entry[at] = number[i], slope
            at += 1
    starts[row + 1], kinds[row] = at, WANTED
    return _Polyhedron(starts[: row + 2], column[:at], entry[:at], kinds[: row + 1], count)


@inner
def _normalize(rows: _Polyhedron, by_columns: bool) -> None:
    """The sign of an unknown has no say in its unit."""
    starts, column, entry, kinds, count = rows
    squares = np.zeros(count if by_columns else len(kinds))
    for e in range(len(kinds)):
        if not (by_columns and kinds[e] == SIGN):
            for k in range(starts[e], starts[e + 1]):
                squares[column[k] if by_columns else e] += entry[k] ** 2
    for k in range(len(squares)):
        squares[k] = 1 / np.sqrt(squares[k]) if squares[k] else 1.0
    for e in range(len(kinds)):
        for k in range(starts[e], starts[e + 1]):
            entry[k] *= squares[column[k] if by_columns else e]


@inner
def _project(rows: _Polyhedron, work: int) -> int:
    starts, column, entry, kinds, count = rows
    r, multipliers = np.zeros(count), np.zeros(len(kinds))
    for e in range(len(kinds)):  # the gain weighs as much as the others, so that it shows
        weight = kinds[e] == WANTED if e < len(kinds) - 1 else np.sqrt(np.sum(kinds == WANTED))
        for k in range(starts[e], starts[e + 1]):
            r[column[k]] += entry[k] * weight
    while work >= 0:
        moved = squares = 0.0
        for e in range(len(kinds)):
            change = 0.0
            for k in range(starts[e], starts[e + 1]):
                change -= entry[k] * r[column[k]]
            if kinds[e] != EQUALITY:
                change = max(change, -multipliers[e])
            multipliers[e] += change
            moved += change**2
            for k in range(starts[e], starts[e + 1]):
                r[column[k]] += change * entry[k]
        for part in r:
            squares += part**2
        if squares <= NEGLIGIBLE**2:
            return NO
        if moved <= NEGLIGIBLE**2 * squares:
            gain = 0.0
            for k in range(starts[-2], starts[-1]):
                gain += entry[k] * r[column[k]]
            return GAINS if gain > np.sqrt(NEGLIGIBLE * squares) else LIKELY
        work -= len(entry) + 1
    return UNKNOWN


@inner
def _factor_of_equalities(rows: _Polyhedron) -> tuple[Array, Array]:
    """The upper factor of their Gram matrix, and the unknowns that have no pivot in it.

    An equality is left out once each of its unknowns is in more than there are unknowns.
    """
    starts, column, entry, kinds, count = rows
    R, sizes, uses = np.zeros((count, count)), np.zeros(count), np.zeros(count, np.int64)
    for e in range(len(kinds)):
        own = range(starts[e], starts[e + 1])
        least = count + MOST_DIMENSIONS
        for a in own:
            least = min(least, uses[column[a]])
        if kinds[e] == EQUALITY and least < count + MOST_DIMENSIONS:
            for a in own:
                uses[column[a]] += 1
                sizes[column[a]] += entry[a] ** 2
                for b in own:
                    R[column[a], column[b]] += entry[a] * entry[b]
    is_free = np.zeros(count, np.bool_)
    for i in range(count):
        is_free[i] = R[i, i] <= DATA_ERROR * sizes[i]
        for j in range(count if is_free[i] else i + 1, count):
            if R[i, j] != 0:
                share, source, target = R[i, j] / R[i, i], R[i, j:], R[j, j:]
                for k in range(count - j):
                    target[k] -= share * source[k]
    return R, is_free


@inner
def _on_null_space(rows: _Polyhedron, R: Array, is_free: Array) -> Array:
    """The inequalities in a basis of it, with zeros for what cancels."""
    starts, column, entry, kinds, count = rows
    free = np.flatnonzero(is_free)
    basis, largest = np.zeros((count, len(free))), np.ones(len(free))
    for i in range(count - 1, -1, -1):
        for j in range(count if is_free[i] else i + 1, count):
            if R[i, j] != 0:
                for d in range(len(free)):
                    basis[i, d] -= R[i, j] / R[i, i] * basis[j, d]
        for d in range(len(free)):
            basis[i, d] += free[d] == i
            largest[d] = max(largest[d], abs(basis[i, d]))
    images = np.zeros((len(kinds), len(free)))
    for e in range(len(kinds)):
        for d in range(len(free) * (kinds[e] != EQUALITY)):
            for k in range(starts[e], starts[e + 1]):
                images[e, d] += entry[k] * basis[column[k], d] / largest[d]
            images[e, d] *= abs(images[e, d]) > ROOT_ERROR
    return images
