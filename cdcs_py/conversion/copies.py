"""Where the entries of a problem go once each clique of a matrix block is a block of its own."""

from dataclasses import dataclass

import numpy as np

from cdcs_py.base.arrays import Array, owners, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.problem import Blocks


@dataclass(frozen=True, eq=False)
class Copies:
    """The vertices of the converted blocks are the places in `tree.members`.

    A *copy* is a place in `tree.clique_entries()`: one clique's version of an entry.
    """

    original: Blocks
    tree: CliqueTree

    @cached_property
    def blocks(self) -> Blocks:
        """A block for each clique of a matrix block, and each vector block as it is."""
        tree = self.tree
        source = owners(self.original.starts)[tree.first[:-1]]
        opens = np.flatnonzero(self.original.is_matrix[source] | (np.diff(source, prepend=-1) != 0))
        orders = np.diff(tree.starts[opens], append=len(tree.members))
        return self.original.take(source[opens], orders)

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """By copy, its row and column among the converted vertices."""
        column = np.arange(len(self.tree.members))
        lengths = np.repeat(self.tree.starts[1:], self.tree.sizes) - column
        return ranges(column, lengths), np.repeat(column, lengths)

    @cached_property
    def is_shared(self) -> Array:
        """By copy, whether it lies in its clique's separator."""
        return self.tree.in_parent[self.places[1]] >= 0

    def in_parent(self, vertices: Array) -> Array:
        """The parent clique's version of converted vertices that lie in separators."""
        tree = self.tree
        return tree.starts[tree.parent[owners(tree.starts)[vertices]]] + tree.in_parent[vertices]
