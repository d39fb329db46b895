"""Merging cliques that overlap so much that one larger clique is cheaper."""

import heapq

import numpy as np

from cdcs_py.arrays import Array, owners
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError
from cdcs_py.kernels.compiler import kernel

# A queued gain that has kept this share of its value is taken without queueing again. Otherwise
# every merge into a clique would requeue all of its children.
_FRESH_ENOUGH = 0.98


def merge_cliques(tree: CliqueTree, cost: Array) -> CliqueTree:
    """Merge cliques while the sum of `cost[order]` falls, the greatest gain first.

    No clique grows past the end of `cost`.
    """
    cost = np.array(cost, dtype=float)
    if len(cost) <= tree.sizes.max(initial=0):
        raise InputError("cost: it must reach the order of the largest clique.")
    group = np.arange(tree.cliques)
    _merge_into_parents(tree.parent, tree.sizes.copy(), np.diff(tree.first), cost, group)
    return _regrouped(tree, group)


def _regrouped(tree: CliqueTree, group: Array) -> CliqueTree:
    """The tree in which each clique is united with clique `group[c]`, the last of its group.

    Eliminating a vertex makes a clique of its later neighbors, so a star stands for each group.
    """
    if np.array_equal(group, np.arange(tree.cliques)):
        return tree
    ranks = np.argsort(group[tree.owner], kind="stable")
    hub = np.full(tree.cliques, tree.vertices)
    np.minimum.at(hub, group, tree.first[:-1])
    hubs = hub[group][owners(tree.starts)]
    return clique_tree(tree.vertices, tree.order[hubs], tree.order[tree.members], tree.order[ranks])


@kernel
def _merge_into_parents(parent: Array, sizes: Array, own: Array, cost: Array, group: Array) -> None:
    """A child brings its `own` vertices to its parent, and leaves every other separator as is."""
    queue = [(-np.inf, clique) for clique in range(len(parent))]
    while len(queue) > 0:
        promised, clique = heapq.heappop(queue)
        above = parent[clique]
        if above < 0 or group[clique] != clique:
            continue
        while group[above] != above:
            group[above] = group[group[above]]
            above = group[above]
        united = sizes[above] + own[clique]
        if united >= len(cost):
            continue
        gain = cost[sizes[clique]] + cost[sizes[above]] - cost[united]
        if gain >= -promised * _FRESH_ENOUGH:
            group[clique], sizes[above] = above, united
            own[above] += own[clique]
            heapq.heappush(queue, (-np.inf, above))
        elif gain > 0:
            heapq.heappush(queue, (-gain, clique))
    for clique in range(len(parent) - 1, -1, -1):
        group[clique] = group[group[clique]]
