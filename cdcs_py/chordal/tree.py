"""The clique tree: the one symbolic object that every algorithm shares."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdcs_py.arrays import Array, offsets, owners, ranges


@dataclass(frozen=True, eq=False)
class CliqueTree:
    """A forest of the maximal cliques of a chordal pattern. All arrays are int64.

    The *rank* of a vertex is its place in the elimination `order`. Cliques are numbered in
    postorder. Clique c holds the ranks `members[starts[c]:starts[c + 1]]`, ascending: first its
    supernode, `first[c]` to `first[c + 1] - 1`, then its separator, which lies in `parent[c]`
    (-1 at a root). The trees of the forest are sorted by their lowest vertex, so a range of
    vertices that no edge leaves has the same range of ranks.

    The *pattern* is the lower triangle by rank, column after column, each from its diagonal down.
    The entries in a clique's supernode columns are thus consecutive, and are the start of its own
    packed triangle: the clique *owns* them.
    """

    order: Array
    first: Array
    starts: Array
    members: Array
    parent: Array

    @property
    def vertices(self) -> int:
        return len(self.order)

    @property
    def cliques(self) -> int:
        return len(self.parent)

    @cached_property
    def sizes(self) -> Array:
        """The order of each clique."""
        return np.diff(self.starts)

    @cached_property
    def rank(self) -> Array:
        rank = np.empty_like(self.order)
        rank[self.order] = np.arange(self.vertices)
        return rank

    @cached_property
    def owner(self) -> Array:
        """By rank, the clique whose supernode holds it."""
        return owners(self.first)

    @cached_property
    def heads(self) -> Array:
        """By rank, the place in `members` at which its column of the pattern starts."""
        return (self.starts - self.first)[self.owner] + np.arange(self.vertices)

    @cached_property
    def columns(self) -> Array:
        """By rank, the number of its diagonal entry; at the end, the size of the pattern."""
        return offsets(self.starts[self.owner + 1] - self.heads)

    def entries(self) -> tuple[Array, Array]:
        """The row and column vertices of each entry of the pattern."""
        lengths = np.diff(self.columns)
        return self.order[self.members[ranges(self.heads, lengths)]], np.repeat(self.order, lengths)

    def part(self, start: int, stop: int) -> "CliqueTree":
        """The forest on a range of vertices that no edge leaves, renumbered from 0."""
        low, high = np.searchsorted(self.first, [start, stop])
        parent = self.parent[low:high]
        return CliqueTree(
            self.order[start:stop] - start,
            self.first[low : high + 1] - start,
            self.starts[low : high + 1] - self.starts[low],
            self.members[self.starts[low] : self.starts[high]] - start,
            np.where(parent < 0, -1, parent - low),
        )
