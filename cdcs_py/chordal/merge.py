"""Merging cliques that overlap so much that one larger clique is cheaper."""

import heapq

import numpy as np

from cdcs_py.base.arrays import Array, owners
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError
from cdcs_py.runtime.compiler import kernel

# A queued gain that has kept this share of its value is taken without queueing again. Otherwise
# every merge into a clique would requeue all of its children.
_FRESH_ENOUGH = 0.98


def merge_cliques(tree: CliqueTree, cost: Array) -> CliqueTree:
    """Merge cliques while the sum of `cost[order]` falls.

    Children go into their parents, the greatest gain first. Then siblings with much the same
    separator go together, as around the head of an arrow. No clique grows past the end of `cost`.
    """
    cost = np.array(cost, dtype=float)
    if len(cost) <= tree.sizes.max(initial=0):
        raise InputError("cost: it must reach the order of the largest clique.")
    group = np.arange(tree.cliques)
    _merge_into_parents(tree.parent, tree.sizes.copy(), np.diff(tree.first), cost, group)
    return _merge_siblings(_regrouped(tree, group), cost)


def _merge_siblings(tree: CliqueTree, cost: Array) -> CliqueTree:
    shared = tree.members >= np.repeat(tree.first[1:], tree.sizes)
    # Sorting by the sum of its positions brings equal and nearly equal separators together.
    likeness = np.add.reduceat(tree.members * shared, tree.starts[:-1])
    visits = np.lexsort((likeness, tree.parent))
    leader, latest = np.arange(tree.cliques), np.full(tree.vertices, -1)
    _merge_runs(visits, (tree.parent, tree.starts, tree.members), cost, latest, leader)
    last = np.zeros_like(leader)
    np.maximum.at(last, leader, np.arange(tree.cliques))
    return _regrouped(tree, last[leader])


def _regrouped(tree: CliqueTree, group: Array) -> CliqueTree:
    """The tree in which each clique is united with clique `group[c]`, the last of its group.

    Eliminating a vertex makes a clique of its later neighbors, so a star stands for each group.
    """
    if np.array_equal(group, np.arange(tree.cliques)):
        return tree
    positions = np.argsort(group[tree.owner], kind="stable")
    hub = np.full(tree.cliques, tree.vertices)
    np.minimum.at(hub, group, tree.first[:-1])
    hubs = hub[group][owners(tree.starts)]
    return clique_tree(
        tree.vertices, tree.order[hubs], tree.order[tree.members], tree.order[positions]
    )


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


@kernel
def _merge_runs(
    visits: Array, tree: tuple[Array, ...], cost: Array, latest: Array, leader: Array
) -> None:
    """A run of siblings grows while its cost falls as a share of their separate costs."""
    parent, starts, members = tree
    head, size, apart = 0, 0, 0.0
    for clique in visits:
        if parent[clique] < 0:
            continue
        alone = starts[clique + 1] - starts[clique]
        united = size
        for k in range(starts[clique], starts[clique + 1]):
            united += latest[members[k]] != head
        joins = size > 0 and parent[clique] == parent[head] and united < len(cost)
        if joins and cost[united] * apart < cost[size] * (apart + cost[alone]):
            leader[clique] = head
            size = united
            apart = apart + cost[alone]
        else:
            head = clique
            size = alone
            apart = cost[alone]
        for k in range(starts[clique], starts[clique + 1]):
            latest[members[k]] = head
