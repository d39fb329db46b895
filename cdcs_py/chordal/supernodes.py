"""Relaxed supernodes: fronts that hold some zeros, so that there are fewer and wider ones."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.elimination import Elimination
from cdcs_py.kernels.frontal.multifrontal import SOLVE_SECONDS, front_seconds
from cdcs_py.runtime.compiler import fast_kernel, inner

_front_seconds = inner(front_seconds)


class Supernodes(NamedTuple):
    """An elimination order, cut into fronts."""

    unknown: Array  # the place of each vertex in the order
    first: Array  # where each front's pivots start
    seconds: float  # at most, to factor

    @classmethod
    def of(cls, graph: Adjacency, order: Array, stages: Array) -> "Supernodes":
        """With the fill of `order`. Within a front, the vertices go by ascending `stages`."""
        front, parent, orders = Elimination.of(graph, order).supernodes()
        pivots, into = np.bincount(front), np.arange(len(parent))
        _amalgamate(parent, orders.copy(), orders, pivots, into, np.full(len(parent), -1))
        kept, front = into == np.arange(len(into)), into[front]
        order = order[np.lexsort((stages[order], front))]
        seconds = float(front_seconds(orders[kept], pivots[kept]).sum())
        return cls(inverse(order), offsets(pivots[kept]), seconds)


@inner
def _cost(order: int, pivots: int) -> float:
    return _front_seconds(order, pivots) + SOLVE_SECONDS * order * pivots


@fast_kernel
def _amalgamate(
    parent: Array, first: Array, orders: Array, pivots: Array, into: Array, sibling: Array
) -> None:
    """Merge a front into its parent, or its last sibling into it, where that saves time.

    Siblings matter under a dense border, where thousands of leaves update the same parent. What
    they pass on together is taken to be all that they could, which is the parent's `first` order.
    """
    for k in range(len(parent)):
        above = parent[k]
        if above < 0:
            continue
        own = _cost(orders[k], pivots[k])
        other = sibling[above]
        if other >= 0:
            both = pivots[k] + pivots[other]
            order = min(orders[k] + orders[other], both + first[above])
            if _cost(order, both) < own + _cost(orders[other], pivots[other]):
                into[other] = k
                orders[k] = order
                pivots[k] = both
                sibling[above] = -1
                own = _cost(order, both)
        merged = _cost(orders[above] + pivots[k], pivots[above] + pivots[k])
        if merged < own + _cost(orders[above], pivots[above]):
            into[k] = above
            orders[above] += pivots[k]
            pivots[above] += pivots[k]
        else:
            sibling[above] = k
    for k in range(len(parent) - 1, -1, -1):
        into[k] = into[into[k]]
