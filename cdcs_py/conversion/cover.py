"""Splitting each row over the fewest cliques: Algorithm 2 of Zhang and Lavaei (2021)."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.problem import OBJECTIVE
from cdcs_py.runtime.compiler import kernel


def cover(tree: CliqueTree, row: Array, entry: Array) -> Array:
    """For each nonzero, given by its row and its entry of the pattern, the copy that carries it.

    A copy is a place in `tree.clique_entries()`. Going up the tree, a clique is chosen only when
    it is the last to hold one of the row's entries, and then takes all of them that it holds.
    """
    visits = np.lexsort((entry, row))
    row, entry = row[visits].astype(np.int64), entry[visits]
    owned = tree.columns[tree.first]
    owner = np.searchsorted(owned, entry, side="right") - 1
    last_owner = owner[np.searchsorted(row, row, side="right") - 1]
    taken_by, taken_at = np.full((2, tree.columns[-1]), OBJECTIVE - 1)
    cliques = owned, tree.triangles, tree.clique_entries()
    copies = np.empty_like(entry)
    _prune((row, entry, owner, last_owner), cliques, (taken_by, taken_at), copies)
    copies[visits] = copies.copy()
    return copies


@kernel
def _prune(
    terms: tuple[Array, ...], cliques: tuple[Array, ...], taken: tuple[Array, Array], copies: Array
) -> None:
    row, entry, owner, last_owner = terms
    (owned, triangles, entries), (taken_by, taken_at) = cliques, taken
    chosen = -1
    for k in range(len(row)):
        if k > 0 and row[k] != row[k - 1]:
            chosen = -1
        if taken_by[entry[k]] == row[k]:
            copies[k] = taken_at[entry[k]]
            continue
        clique = owner[k]
        copies[k] = triangles[clique] + entry[k] - owned[clique]
        if clique != chosen and clique != last_owner[k]:
            separator = triangles[clique] + owned[clique + 1] - owned[clique]
            for copy in range(separator, triangles[clique + 1]):
                taken_by[entries[copy]] = row[k]
                taken_at[entries[copy]] = copy
        chosen = clique
