"""The cliques' part of the Schur complement: M[b, a] += <A_b, W A_a W> for rows b >= a.

A row's part in one clique is a *piece*, written as A = L + L^H with L in as few columns as
possible. With P = W L and Q the same columns of W, W A W = P Q^H + Q P^H. A piece in few columns
gets just the entries that later rows ask for; a wide one gets the whole product from BLAS.
"""

from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.dense import unpack
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.lapack import LOWER, PLAIN, her2k
from cdcs_py.runtime.simd import address, conj, first_lane, real, shift, tile_at, zero

# A multiply-add on scattered entries costs about this many inside BLAS.
SCATTERED_COST = 25


class Pieces(NamedTuple):
    """Cliques of one kind; their pieces by row; the entries of each piece's L by column."""

    orders: Array
    stack_starts: Array
    first_piece: Array  # by clique
    row: Array  # by piece
    first_entry: Array  # by piece
    i: Array
    j: Array
    lower: Array  # where the entry, or its mirror image, lies in the lower triangle
    values: Array
    lower_values: Array  # the entries of A at `lower`, doubled off the diagonal


@fast_kernel
def add_cliques(
    pieces: Pieces, metric: Array, matrix: Array, order: int, part: int, parts: int, scratch: Array
) -> None:
    """Add to the columns of the flat `matrix` whose number is `part` modulo `parts`."""
    i_of, j_of, lower = address(pieces.i), address(pieces.j), address(pieces.lower)
    values = tile_at(scratch, pieces.values, 0)
    lower_values = tile_at(scratch, pieces.lower_values, 0)
    row, first_entry = address(pieces.row), address(pieces.first_entry)
    w = tile_at(scratch, scratch, 0)
    for clique in range(len(pieces.orders)):
        n, stop = pieces.orders[clique], pieces.first_piece[clique + 1]
        p, q, product = shift(w, n * n), shift(w, 2 * n * n), shift(w, 3 * n * n)
        unpack(w, n, shift(address(metric), pieces.stack_starts[clique]), 1)
        for a in range(pieces.first_piece[clique], stop):
            if row[a] % parts != part:
                continue
            width = 0
            for e in range(first_entry[a], first_entry[a + 1]):
                if e == first_entry[a] or j_of[e] != j_of[e - 1]:
                    for i in range(n):
                        p[i + width * n], q[i + width * n] = zero(w), w[i + j_of[e] * n]
                    width += 1
                target, source, value = shift(p, (width - 1) * n), shift(w, i_of[e] * n), values[e]
                for i in range(n):
                    target[i] = target[i] + source[i] * value

            column = shift(address(matrix), row[a] * order)
            asked = first_entry[stop] - first_entry[a]
            if 2 * asked * width * SCATTERED_COST > n * n * (width + 4) + 5000:
                her2k((LOWER, PLAIN, n, width, 1.0, p, n, q, n, 0.0, product, n))
                for b in range(a, stop):
                    total = 0.0
                    for e in range(first_entry[b], first_entry[b + 1]):
                        total += first_lane(real(conj(lower_values[e]) * product[lower[e]]))
                    column[row[b]] += total
                continue
            for k in range(width):
                p_k, q_k = shift(p, k * n), shift(q, k * n)
                for b in range(a, stop):
                    total = 0.0
                    for e in range(first_entry[b], first_entry[b + 1]):
                        i, j = i_of[e], j_of[e]
                        entry = p_k[i] * conj(q_k[j]) + q_k[i] * conj(p_k[j])
                        total += first_lane(real(conj(values[e]) * entry))
                    column[row[b]] += 2 * total
