"""The sums that make up the lower triangle of a Schur complement.

A clique adds `<A_b, X A_a Y>` for rows b >= a, where X and Y are its two symmetric scaling
matrices. A row's part in one clique is a *piece*. Its product is written as `P Q'` with as few
columns as possible, and only the entries that later rows ask for, the *slots*, are kept. Eight
pieces share a table of slots, one in each lane, which the later rows then multiply.
"""

import math
from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import CACHED, LOOP_SECONDS, PRODUCT_SECONDS
from cdcs_py.kernels.dense import PANEL
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.passes import Rows
from cdcs_py.runtime.chunks import load, nothing, store
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.lapack import LOWER, PLAIN, gemm, her2k, herk
from cdcs_py.runtime.simd import WIDTH, Doubles, address, shift

# The columns of a row of `Pieces.cliques`. A Hermitian clique `U + i V` is held as the real matrix
# `[U, -V; V, U]`, and HALF is the order of U; it is zero for a real clique.
ORDER, STRIDE, OFFSET, HALF, PIECES = range(5)
WIDEST_IN_LANES = 256  # columns of P; it bounds the scratch, and BLAS takes the wider ones
# A multiply-add costs this many of BLAS's: in a sum of columns, and in a lane of the table.
COLUMN_COST, LANE_COST = round(LOOP_SECONDS / PRODUCT_SECONDS), 3
# And so much does it cost to call BLAS, and to copy a slot out of its product.
CALL_COST, SLOT_COST = 3000, 12


class Pieces(NamedTuple):
    """The pieces of each clique by ascending row. A piece is `L + L'` for a triangular L."""

    cliques: Array
    row: Array  # by piece
    first_entry: Array  # by piece
    first_slot: Array  # by piece: no earlier slot is in this piece or in a later one
    slot: Array  # by entry
    values: Array  # by entry, those of L
    i: Array  # by slot
    j: Array


class Scratch(NamedTuple):
    """One thread's room, for cliques of order up to n."""

    factors: Array  # P, Q and their product: 3 n^2
    lanes: Array  # P and Q of eight pieces: 2 WIDTH WIDEST_IN_LANES n
    table: Array  # WIDTH numbers for each slot of a clique, then for each of its pieces
    integers: Array  # zeros: WIDTH + 2 n


@inner
def _entry(pieces: Pieces, e: int, twin: int, half: int) -> tuple[int, int, float]:
    """Entry e of L, or the twin that it has in the real form of a Hermitian matrix."""
    slot, value = address(pieces.slot)[e], address(pieces.values)[e]
    i, j = address(pieces.i)[slot] + 0, address(pieces.j)[slot] + 0
    if not twin:
        return i, j, value
    return (i + half, j + half, value) if i < half else (i - half, j + half, -value)


@inner
def _add_column(target: Doubles, source: Doubles, weight: float, n: int) -> None:
    for i in range(n):
        target[i] += weight * source[i]


@inner
def _factors(pieces: Pieces, k: int, a: int, x: Doubles, y: Doubles, same: bool, s: Scratch) -> int:
    """Write P and Q, with `P Q' + Q P' = X A Y + Y A X` for piece a, and return their width.

    Either P is X times the nonzero columns of A, and Q the same columns of Y. Or each entry goes
    to the column of its busier vertex, which leaves an arrow or a matching with few columns. Then
    `L` and `L'` each need a set of columns, unless X and Y are the `same`.
    """
    n, stride, half = pieces.cliques[k, ORDER], pieces.cliques[k, STRIDE], pieces.cliques[k, HALF]
    start, stop, twins = pieces.first_entry[a], pieces.first_entry[a + 1], 2 if half else 1
    p, q = address(s.factors), shift(address(s.factors), n * n)
    degree, column = shift(address(s.integers), WIDTH), shift(address(s.integers), WIDTH + n)
    support = cover = 0
    for twin in range(twins):
        for e in range(start, stop):
            i, j, _ = _entry(pieces, e, twin, half)
            support += (degree[i] == 0) + (degree[j] == 0 and i != j)
            degree[i] += 1
            degree[j] += i != j
    for twin in range(twins):
        for e in range(start, stop):
            i, j, _ = _entry(pieces, e, twin, half)
            busier = i if degree[i] > degree[j] else j
            if column[busier] == 0:
                cover += 1
                column[busier] = cover
    whole = support <= (cover if same else 2 * cover)
    width = support if whole else cover if same else 2 * cover
    dense = whole and 2 * COLUMN_COST * twins * (stop - start) * n > n * n * width + CALL_COST
    sums = shift(p, 2 * n * n) if dense else p
    for e in range(n * width):
        sums[e] = 0.0
    for v in range(n):
        if whole and degree[v] > 0 and column[v] == 0:
            cover += 1
            column[v] = cover
        for i in range(n if column[v] > 0 else 0):
            q[i + (column[v] - 1) * n] = y[i + v * stride]
        for i in range(n if column[v] > 0 and not (whole or same) else 0):
            q[i + (column[v] - 1 + cover) * n] = x[i + v * stride]

    for twin in range(twins):
        for e in range(start, stop):
            i, j, value = _entry(pieces, e, twin, half)
            if degree[i] > degree[j]:
                i, j = j, i
            own = shift(sums, (column[j] - 1) * n)
            if dense:
                own[i] += value
                sums[j + (column[i] - 1) * n] += value
                continue
            _add_column(own, shift(x, i * stride), 2 * value if same and not whole else value, n)
            if whole:
                _add_column(shift(sums, (column[i] - 1) * n), shift(x, j * stride), value, n)
            elif not same:
                _add_column(shift(own, cover * n), shift(y, i * stride), value, n)
    if dense:
        gemm((PLAIN, PLAIN, n, width, n, 1.0, x, stride, sums, n, 0.0, p, n))
    for v in range(2 * n):
        degree[v] = 0
    return width


@fast_kernel
def add_cliques(
    pieces: Pieces, left: Array, right: Array, matrix: Array, part: int, parts: int, s: Scratch
) -> None:
    """Add to those rows of the transposed `matrix` whose eighth is `part` modulo `parts`."""
    row, first_entry = address(pieces.row), address(pieces.first_entry)
    i_of, j_of, slot_of = address(pieces.i), address(pieces.j), address(pieces.slot)
    values, batch, lanes = address(pieces.values), address(s.integers), address(s.lanes)
    same = left.ctypes.data == right.ctypes.data
    for k in range(len(pieces.cliques) - 1):
        n, offset = pieces.cliques[k, ORDER], pieces.cliques[k, OFFSET]
        a, stop = pieces.cliques[k, PIECES], pieces.cliques[k + 1, PIECES]
        x = shift(address(left), offset)
        y = shift(address(right), offset)
        p = address(s.factors)
        q = shift(p, n * n)
        product = shift(p, 2 * n * n)
        last = pieces.first_slot[stop]
        while a < stop:
            count = 0
            while a < stop and count < WIDTH:
                if parts == 1 or row[a] // WIDTH % parts == part:
                    batch[count] = a
                    count += 1
                a += 1
            if count == 0:
                break
            first = pieces.first_slot[batch[0]]
            table = shift(address(s.table), -WIDTH * first)
            widest = 0
            begun = False

            # 1. The product of each piece: by BLAS into the table, or as factors into the lanes.
            for lane in range(count):
                width = _factors(pieces, k, batch[lane], x, y, same, s)
                in_lanes = (last - first) * (2 * LANE_COST * width - SLOT_COST)
                if width > WIDEST_IN_LANES or in_lanes > n * n * width + CALL_COST:
                    her2k((LOWER, PLAIN, n, width, 1.0, p, n, q, n, 0.0, product, n))
                    for slot in range(first, first if begun else last):
                        store(table, WIDTH * slot, nothing(table))
                    for slot in range(pieces.first_slot[batch[lane]], last):
                        table[WIDTH * slot + lane] = product[i_of[slot] + j_of[slot] * n]
                    begun = True
                    continue
                for e in range(2 * n * widest, 2 * n * width):
                    store(lanes, WIDTH * e, nothing(lanes))
                widest = max(widest, width)
                for e in range(n * width):
                    lanes[2 * WIDTH * e + lane], lanes[(2 * e + 1) * WIDTH + lane] = p[e], q[e]

            # 2. The slots of the pieces in the lanes.
            column = 2 * WIDTH * n
            slab = max(CACHED // column, 4)
            for low in range(0, widest, slab):
                columns = range(column * low, column * min(low + slab, widest), column)
                for slot in range(first, last):
                    one = load(table, WIDTH * slot) if begun else nothing(table)
                    other = nothing(table)
                    u = shift(lanes, 2 * WIDTH * i_of[slot])
                    v = shift(lanes, 2 * WIDTH * j_of[slot])
                    for at in columns:
                        one = one + load(u, at) * load(v, at + WIDTH)
                        other = other + load(v, at) * load(u, at + WIDTH)
                    store(table, WIDTH * slot, one + other)
                begun = True

            # 3. The later rows times the table.
            sums = shift(table, WIDTH * (last - batch[0]))
            for b in range(batch[0], stop):
                one = nothing(table)
                other = nothing(table)
                e = first_entry[b]
                while e + 1 < first_entry[b + 1]:
                    one = one + load(table, WIDTH * slot_of[e]) * values[e]
                    other = other + load(table, WIDTH * slot_of[e + 1]) * values[e + 1]
                    e += 2
                if e < first_entry[b + 1]:
                    one = one + load(table, WIDTH * slot_of[e]) * values[e]
                store(sums, WIDTH * b, one + other)
            for lane in range(count):
                target = shift(address(matrix), row[batch[lane]] * len(matrix))
                for b in range(batch[lane], stop):
                    target[row[b]] += sums[WIDTH * b + lane]


@fast_kernel
def unpack_cliques(cliques: Array, stack: Array, out: Array) -> None:
    """Spread packed cliques, which follow each other in `stack`, to their places in `out`."""
    e = 0
    for k in range(len(cliques) - 1):
        stride, half = cliques[k, STRIDE], cliques[k, HALF]
        n = half or cliques[k, ORDER]
        w = shift(address(out), cliques[k, OFFSET])
        under, beside = shift(w, half), shift(w, half * stride)
        for j in range(n):
            for i in range(j, n):
                value = stack[e] / (SQRT2 if i > j else 1.0)
                below, above = i + j * stride, j + i * stride
                w[below] = w[above] = beside[half + below] = beside[half + above] = value
                e += 1
                if half and i > j:
                    under[below] = beside[above] = stack[e] / SQRT2
                    under[above] = beside[below] = -stack[e] / SQRT2
                    e += 1


@fast_kernel
def add_dyads(
    columns: Rows, dyads: Rows, weights: Array, matrix: Array, panels: Array, marks: Array
) -> None:
    """Add `weight * (A d) (A d)'` for each row d of `dyads` to the transposed `matrix`.

    `columns` are those of A, which has `m = len(marks) / 2` rows. `marks` are zeros. `panels` has
    `2 PANEL + 1` rows of length m: zeros, then room for long vectors of each sign.
    """
    m, order, out = len(marks) // 2, len(matrix), address(matrix)
    sums, seen, rows = address(panels), address(marks), shift(address(marks), m)
    plus, minus, positives, negatives = shift(sums, m), shift(sums, (1 + PANEL) * m), 0, 0
    for d in range(len(weights)):
        count = 0
        weight = weights[d]
        for t in range(dyads.starts[d], dyads.starts[d + 1] if weight else 0):
            column, multiple = dyads.columns[t], dyads.values[t]
            for e in range(columns.starts[column], columns.starts[column + 1]):
                i = address(columns.columns)[e]
                sums[i] += multiple * address(columns.values)[e]
                rows[count] = i
                count += 1 - seen[i] if count < m - 1 else 0
                seen[i] = 1
        count += count == m - 1  # then all the rows are taken
        if count == m or (COLUMN_COST * count > m and count * count > CALL_COST // 10):
            target = shift(plus, positives * m) if weight > 0 else shift(minus, negatives * m)
            positives, negatives = positives + (weight > 0), negatives + (not weight > 0)
            root = math.sqrt(abs(weight))
            for i in range(m):
                target[i] = root * sums[i]
                sums[i] = 0.0
                seen[i] = 0
        else:
            for a in range(count):
                i = rows[a]
                for b in range(a, count):
                    j = rows[b]
                    out[max(i, j) + min(i, j) * order] += weight * sums[i] * sums[j]
                sums[i], seen[i] = 0.0, 0
        ends = d == len(weights) - 1
        if positives == PANEL or (ends and positives):
            herk((LOWER, PLAIN, m, positives, 1.0, plus, m, 1.0, out, order))
            positives = 0
        if negatives == PANEL or (ends and negatives):
            herk((LOWER, PLAIN, m, negatives, -1.0, minus, m, 1.0, out, order))
            negatives = 0
