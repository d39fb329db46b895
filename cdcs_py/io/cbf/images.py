"""CBF's cones as linear images of our blocks."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, ranges, triangle, triangle_order
from cdcs_py.cones.block import ConeTable, Kind
from cdcs_py.cones.duals import onto_duals
from cdcs_py.cones.means import MeanTrees, mean_trees
from cdcs_py.io.cbf.model import Domain, Domains
from cdcs_py.kernels.packing import SQRT2

_KINDS = np.array(
    [Kind.FREE] * 2
    + [Kind.NONNEGATIVE] * 2
    + [Kind.SECOND_ORDER] * 2
    + [Kind.EXPONENTIAL] * 2
    + [Kind.POWER] * 2
    + [Kind.PSD] * 2
)
# Up to so many exponents a chain does nearly as well as a tree, and saved results rely on it.
LONGEST_CHAIN = 64


class Image(NamedTuple):
    """The `domains` hold the points `matrix @ w`, for those w in `blocks` with `links @ w = 0`.

    w has a number for each vertex. So `matrix` leaves the packed matrices out; see `packed`.
    """

    domains: Domains
    blocks: ConeTable
    matrix: sparse.csr_array
    links: sparse.csr_array


def image_of(domains: Domains) -> Image:
    """Each domain is one block, in its order, but for `ZERO`, which has none.

    A power cone with two exponents and three numbers is one triple. Any other is a tree of triples
    in that place, and a second-order block at the end; see `_trees`.
    """
    kinds, sizes, counts, alphas = domains
    first, orders, power, long = offsets(sizes), domains.orders, counts > 0, domains.is_long
    starts = offsets(orders)
    plain = np.flatnonzero(~(long | domains.is_packed) & (kinds != Domain.ZERO))

    row, column = (ranges(at[plain], sizes[plain]) for at in (first, starts))
    kind = np.repeat(kinds[plain], sizes[plain])
    reversed_ = (kind == Domain.EXPONENTIAL) | (kind == Domain.DUAL_EXPONENTIAL)
    column[reversed_] = column[reversed_].reshape(-1, 3)[:, ::-1].ravel()
    # A rotated cone has (w0 + w1) / sqrt 2 and (w0 - w1) / sqrt 2 as its first two numbers.
    values, rotated = np.where(kind == Domain.NONPOSITIVE, -1.0, 1.0), kinds == Domain.ROTATED
    pair = np.searchsorted(row, first[:-1][rotated])
    values[pair] = SQRT2 / 2
    values[pair + 1] = -SQRT2 / 2
    turns = np.append(row[pair], row[pair + 1]), np.append(column[pair + 1], column[pair])

    chained = counts <= LONGEST_CHAIN
    trees = mean_trees(counts[power], alphas, chained[power])
    triples = ranges(starts[: len(kinds)][power], orders[: len(kinds)][power])[::3]
    ends, links = _trees(domains, trees, triples, starts)
    row, column = map(np.concatenate, zip((row, column), turns, ends))
    values = np.concatenate([values, np.full(2 * len(pair), SQRT2 / 2), np.ones(len(ends[0]))])
    matrix = sparse.csr_array((values, (row, column)), shape=(first[-1], starts[-1]))

    # A dual power cone is the cone itself, with each of its first numbers times its exponent. Many
    # exponents are tiny and would make the means huge, so a tree has dual triples instead.
    is_dual, scales = kinds == Domain.DUAL_POWER, np.ones(first[-1])
    scales[ranges(first[:-1], counts)] = np.where(np.repeat(is_dual & chained, counts), alphas, 1.0)
    matrix = sparse.csr_array(sparse.diags_array(scales) @ matrix)
    dual = np.repeat((is_dual & ~chained)[power], counts[power] - 1)
    exponentials = starts[: len(kinds)][kinds == Domain.DUAL_EXPONENTIAL]
    onto = onto_duals(starts[-1], exponentials, triples[dual], trees.alphas[dual])
    own = np.append(_KINDS[kinds], np.full(np.count_nonzero(long), Kind.SECOND_ORDER))
    blocks = ConeTable(own[orders > 0], orders[orders > 0], trees.alphas)
    return Image(domains, blocks, matrix @ onto, links @ onto)


def _trees(
    domains: Domains, trees: MeanTrees, triples: Array, starts: Array
) -> tuple[tuple[Array, Array], sparse.csr_array]:
    """Where the long cones' numbers go, and their links, given where triples and blocks start.

    The mean at the root of a cone's tree is the head of its second-order block, whose tail holds
    the numbers without exponents. A link equates the mean that a triple bounds with its next use.
    """
    _, sizes, counts, alphas = domains
    power, long = counts > 0, domains.is_long
    first, heads = offsets(sizes)[:-1], starts[len(sizes) : -1]
    uses = np.zeros(len(alphas) + len(triples), dtype=np.int64)  # by node
    uses[trees.operands], uses[trees.roots[long[power]]] = triples[:, None] + [0, 1], heads
    of_numbers, of_means = np.split(uses, [len(alphas)])

    tails = (sizes - counts)[long]
    row = np.append(ranges(first[long], counts[long]), ranges((first + counts)[long], tails))
    column = np.append(of_numbers[np.repeat(long, counts)], ranges(heads + 1, tails))

    pairs = np.stack([triples + 2, of_means], axis=1)[np.repeat(long[power], counts[power] - 1)]
    entries = np.tile([1.0, -1.0], len(pairs)), pairs.ravel(), 2 * np.arange(len(pairs) + 1)
    return (row, column), sparse.csr_array(entries, shape=(len(pairs), starts[-1]))


def packed(domains: Domains, matrix: sparse.sparray) -> tuple[Array, ...]:
    """The coefficients that a matrix on the domains' numbers has in the packed matrices.

    Each has a row, a block of the image, a place `i <= j` and a value. Off the diagonal, a packed
    number is sqrt 2 times its entry.
    """
    if not domains.is_packed.any():
        return (np.zeros(0, dtype=np.int64),) * 5
    found, first, orders = sparse.coo_array(matrix), offsets(domains.sizes), domains.orders
    own = np.searchsorted(first, found.col, side="right") - 1
    row, number, value, own = (
        a[domains.is_packed[own]] for a in (found.row, found.col, found.data, own)
    )
    # Read backwards, the lower triangle by columns is the upper one of the reversed matrix.
    lower, last = domains.kinds[own] == Domain.LOWER_TRIANGLE, orders[own] - 1
    place = np.where(lower, first[own + 1] - 1 - number, number - first[own])
    j = triangle_order(place)
    i = place - triangle(j)
    i, j = np.where(lower, [last - j, last - i], [i, j])
    return row, offsets(orders > 0)[own], i, j, np.where(i == j, value, SQRT2 / 2 * value)
