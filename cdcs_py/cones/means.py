"""A weighted geometric mean of many numbers, as a tree of power cones of three.

Each triple takes two numbers or means, and bounds their mean. In a chain of triples the errors add
up along the whole length, and the interior-point method needs ever more iterations.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, owners, ranges
from cdcs_py.cones.block import ConeTable, Power


class MeanTrees(NamedTuple):
    """The nodes are the given numbers, and then the mean that each triple bounds.

    A mean of n numbers has n - 1 triples in a row.
    """

    alphas: Array  # of each triple's first operand
    operands: Array  # two nodes for each triple
    roots: Array  # the node that is each whole mean


def mean_trees(counts: Array, weights: Array, chained: Array | bool = False) -> MeanTrees:
    """For means of `counts` numbers each, whose positive `weights` lie end to end.

    Each round pairs the lightest node of a mean with its heaviest, the second lightest with the
    second heaviest, and so on. The depth is then logarithmic, and the nodes of a level come to
    weigh about the same, as do their multipliers. A `chained` mean takes its numbers in turn.
    """
    numbers, first = len(weights), offsets(counts - 1)
    alphas, operands = np.empty(first[-1]), np.empty((first[-1], 2), dtype=np.int64)
    nodes, weights, following = np.arange(numbers), weights.astype(float), first[:-1]
    chained = np.broadcast_to(chained, len(counts))
    while (pairs := np.where(chained, counts > 1, counts // 2)).any():
        starts = offsets(counts)
        rank = ranges(0 * pairs, pairs)
        keys = np.where(np.repeat(chained, counts), 0.0, weights)
        ranked = np.lexsort((keys, owners(starts)))
        lightest, heaviest = (np.repeat(at, pairs) for at in (starts[:-1], starts[:-1] + 2 * pairs))
        left, right = np.sort([ranked[lightest + rank], ranked[heaviest - 1 - rank]], axis=0)
        made = ranges(following, pairs)
        sums = weights[left] + weights[right]
        alphas[made] = weights[left] / sums
        operands[made, 0], operands[made, 1] = nodes[left], nodes[right]
        nodes[left] = numbers + made
        weights[left] = sums
        nodes, weights = np.delete(nodes, right), np.delete(weights, right)
        counts, following = counts - pairs, following + pairs
    return MeanTrees(np.minimum(alphas, 1 - np.finfo(float).epsneg), operands, nodes)


def as_triples(counts: Array, weights: Array) -> tuple[ConeTable, sparse.csr_array]:
    """One block for each, and the matrix that fills them from the cones' numbers and inner means.

    Each cone has `counts` numbers with `weights`, and then one whose size their mean bounds.
    """
    starts, copies = offsets(counts + 1), np.repeat(1 + (counts == 1), counts)
    numbers = np.repeat(ranges(starts[:-1], counts), copies)  # a lone one is the mean of two copies
    alphas, operands, roots = mean_trees(np.maximum(counts, 2), np.repeat(weights, copies))
    inner = len(alphas) - len(roots)
    columns = np.append(numbers, np.full(len(alphas), -1))  # by node
    columns[roots] = starts[1:] - 1
    columns[columns < 0] = starts[-1] + np.arange(inner)
    taken = np.column_stack([columns[operands], columns[len(numbers) :]]).ravel()
    entries = np.ones(len(taken)), taken, np.arange(len(taken) + 1)
    table = ConeTable(np.full(len(alphas), Power.kind), np.full(len(alphas), 3), alphas)
    return table, sparse.csr_array(entries, shape=(len(taken), starts[-1] + inner))
