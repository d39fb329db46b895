"""`L D L'` of a sparse symmetric indefinite matrix of 4 x 4 blocks, with pivoting inside them.

It suits a saddle-point system whose unknowns come in groups that each have a good pivot block, as
the voltages and the prices of a bus have. The order is fixed, so the pattern is analysed once.
"""

from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.build import clique_tree
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.simd import address, shift

SIDE = 4  # of a block: the two voltages and two prices of a bus
BLOCK = SIDE * SIDE


class BlockLDL:
    """Unknown k belongs to group `k // SIDE`. The groups `u[k]` and `v[k]` are coupled."""

    def __init__(self, groups: int, u: Array, v: Array) -> None:
        self._tree = clique_tree(groups, u, v)
        self.size = BLOCK * int(self._tree.columns[-1])

    def places(self, i: Array, j: Array) -> tuple[Array, Array]:
        """Which of the entries `(i[k], j[k])` are stored, and where. The others mirror those."""
        position = self._tree.position
        kept = np.flatnonzero(position[i // SIDE] >= position[j // SIDE])
        i, j = i[kept], j[kept]
        return kept, BLOCK * self._tree.locate(i // SIDE, j // SIDE) + SIDE * (i % SIDE) + j % SIDE

    def factor(self, values: Array) -> int:
        """Returns the number of negative eigenvalues. A singular block leaves NaN.

        The factor overwrites `values`, and is kept there.
        """
        tree = self._tree
        swaps = np.zeros(SIDE * tree.vertices, np.int64)
        self._pattern = tree.members, tree.heads, tree.columns, swaps
        self._factor = values
        return _factor(self._pattern, self._factor, np.empty(BLOCK + SIDE))

    def solve(self, right: Array) -> Array:
        x = right.reshape(-1, SIDE).take(self._tree.order, axis=0).ravel()
        _solve(self._pattern, self._factor, x)
        return x.reshape(-1, SIDE).take(self._tree.position, axis=0).ravel()


@inlined
def _count_negative(block: Any, work: Any) -> int:
    """Its negative eigenvalues, by Lagrange's reduction: congruences keep their number."""
    negative, row = 0, shift(work, BLOCK)
    for e in range(BLOCK):
        work[e] = block[e]
    for _ in range(SIDE):
        best, largest = 0, 0.0
        for e in range(BLOCK):
            size = abs(work[e]) * (2.0 if e % (SIDE + 1) else 4.0)
            best, largest = (e, size) if size > largest else (best, largest)
        i, j = best // SIDE, best % SIDE
        for k in range(SIDE):  # the pivot is along unknown i, or along the sum of i and j
            row[k] = work[SIDE * i + k] + work[SIDE * j + k]
        pivot = row[i] + row[j]
        negative += pivot < 0
        for e in range(BLOCK):
            is_left = e // SIDE != i and e % SIDE != i
            work[e] = work[e] - row[e // SIDE] * row[e % SIDE] * (1 / pivot) if is_left else 0.0
    return negative


@inlined
def _decompose(block: Any, swaps: Any) -> None:
    """LU with partial pivoting, in place. An explicit inverse would lose the small eigenvalues."""
    for k in range(SIDE):
        best = k
        for i in range(k + 1, SIDE):
            best = i if abs(block[SIDE * i + k]) > abs(block[SIDE * best + k]) else best
        swaps[k] = best
        for j in range(k, SIDE):
            block[SIDE * k + j], block[SIDE * best + j] = (
                block[SIDE * best + j],
                block[SIDE * k + j],
            )
        block[SIDE * k + k] = 1 / block[SIDE * k + k]
        for i in range(k + 1, SIDE):
            block[SIDE * i + k] *= block[SIDE * k + k]
            for j in range(k + 1, SIDE):
                block[SIDE * i + j] -= block[SIDE * i + k] * block[SIDE * k + j]


@inlined
def _divide(block: Any, swaps: Any, rows: Any, width: int) -> None:
    """Solve with a decomposed block for SIDE rows of this width, in place."""
    for k in range(SIDE):
        own, other = shift(rows, width * k), shift(rows, width * swaps[k])
        for j in range(width):
            own[j], other[j] = other[j], own[j]
        for i in range(k + 1, SIDE):
            for j in range(width):
                rows[width * i + j] -= block[SIDE * i + k] * own[j]
    for k in range(SIDE - 1, -1, -1):
        for j in range(width):
            known = rows[width * k + j] = rows[width * k + j] * block[SIDE * k + k]
            for i in range(k):
                rows[width * i + j] -= block[SIDE * i + k] * known


@inlined
def _less_product(out: Any, left: Any, right: Any) -> None:
    """`out -= left right`."""
    for i in range(0, BLOCK, SIDE):
        a, b, c, d = left[i], left[i + 1], left[i + 2], left[i + 3]
        for j in range(SIDE):
            out[i + j] -= a * right[j] + b * right[4 + j] + c * right[8 + j] + d * right[12 + j]


@fast_kernel
def _factor(pattern: tuple[Array, ...], values: Array, scratch: Array) -> int:
    """A diagonal block becomes the LU factors of D's, and any other the transpose of L's."""
    members, heads, columns, swaps = pattern
    transposed, negative = address(scratch), 0
    for j in range(len(heads)):
        pivot, rows = shift(address(values), BLOCK * columns[j]), shift(address(members), heads[j])
        negative += _count_negative(pivot, transposed)
        _decompose(pivot, shift(address(swaps), SIDE * j))
        length = columns[j + 1] - columns[j]
        for k in range(1, length):
            own = shift(pivot, BLOCK * k)
            for e in range(BLOCK):
                transposed[e] = own[SIDE * (e % SIDE) + e // SIDE]
            _divide(pivot, shift(address(swaps), SIDE * j), transposed, SIDE)
            later = shift(address(members), heads[rows[k]])
            at = 0
            for m in range(k, length):
                while later[at] != rows[m]:
                    at += 1
                target = shift(address(values), BLOCK * (columns[rows[k]] + at))
                _less_product(target, shift(pivot, BLOCK * m), transposed)
            for e in range(BLOCK):
                own[e] = transposed[e]
    return negative


@fast_kernel
def _solve(pattern: tuple[Array, ...], values: Array, x: Array) -> None:
    members, heads, columns, swaps = pattern
    for j in range(len(heads)):
        own, pivot = shift(address(x), SIDE * j), shift(address(values), BLOCK * columns[j])
        for k in range(1, columns[j + 1] - columns[j]):
            later = shift(address(x), SIDE * members[heads[j] + k])
            for e in range(BLOCK):
                later[e % SIDE] -= pivot[BLOCK * k + e] * own[e // SIDE]
        _divide(pivot, shift(address(swaps), SIDE * j), own, 1)
    for j in range(len(heads) - 1, -1, -1):
        own = shift(address(x), SIDE * j)
        for k in range(1, columns[j + 1] - columns[j]):
            block = shift(address(values), BLOCK * (columns[j] + k))
            later = shift(address(x), SIDE * members[heads[j] + k])
            for e in range(BLOCK):
                own[e // SIDE] -= block[e] * later[e % SIDE]
