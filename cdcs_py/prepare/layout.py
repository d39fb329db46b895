"""Where each entry of the user's blocks lies in `x`, and each clique in the stack."""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array, offsets, ranges
from cdcs_py.blocks import Blocks, Kind
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.kernels.cones import Cones
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.problem import Problem
from cdcs_py.result import Point

SQRT2 = math.sqrt(2.0)


def vertex_pairs(problem: Problem) -> tuple[Array, Array]:
    """The two vertices of each of the problem's entries."""
    start = problem.blocks.starts[problem.entries.block]
    return start + problem.entries.i, start + problem.entries.j


class Layout:
    """`x` follows the pattern of `tree`, with off-diagonals times sqrt 2 and a Hermitian one as
    its real and then its imaginary part. A clique of one vertex is a nonnegative number."""

    def __init__(self, blocks: Blocks, tree: CliqueTree) -> None:
        self.blocks, self.tree = blocks, tree
        # A block has the same range of ranks as of vertices.
        self.kinds = np.repeat(blocks.kinds, blocks.orders)
        self._paired = np.repeat(self.kinds == Kind.HERMITIAN, np.diff(tree.columns))
        self._paired[tree.columns[:-1]] = False
        self._complex = bool((blocks.kinds == Kind.HERMITIAN).any())
        self._slots = offsets(1 + self._paired)
        self.diagonals = self._slots[tree.columns[:-1]]  # by rank
        self.groups = self._slots[tree.columns[tree.first]]
        self.size = int(self._slots[-1])

        kind = self.kinds[tree.first[:-1]]
        place = np.where(kind < Kind.PSD, kind, np.where(tree.sizes > 1, kind, Kind.NONNEGATIVE))
        self._cliques = np.lexsort((tree.sizes, place))
        counts = np.bincount(place, minlength=len(Kind))
        matrices = self._cliques[counts[: Kind.PSD].sum() :]
        self.cones = Cones(
            int(counts[Kind.FREE]),
            int(counts[Kind.NONNEGATIVE]),
            blocks.orders[blocks.kinds == Kind.SECOND_ORDER],
            tree.sizes[matrices],
            kind[matrices] == Kind.HERMITIAN,
        )
        entries = self._in_stack_order(tree.clique_entries())
        self.index = self._slots[entries].astype(np.int32)
        if self._complex:
            self.index = ranges(self.index, 1 + self._paired[entries]).astype(np.int32)

    def _in_stack_order(self, by_clique: Array) -> Array:
        sizes = self.tree.sizes * (self.tree.sizes + 1) // 2
        return by_clique[ranges(offsets(sizes)[self._cliques], sizes[self._cliques])]

    def ends(self) -> tuple[Array, Array]:
        """The two vertices of each element of `x`."""
        row, column = self.tree.entries()
        if self._complex:
            return np.repeat(row, 1 + self._paired), np.repeat(column, 1 + self._paired)
        return row, column

    @cached_property
    def places(self) -> Array:
        """By vertex, where its diagonal entry lies in `x`."""
        return self.diagonals[self.tree.rank]

    @cached_property
    def heads(self) -> Array:
        """By vertex, the one that sets its scale: itself, or the head of its second-order cone."""
        first = np.repeat(self.blocks.starts[:-1], self.blocks.orders)
        return np.where(self.kinds == Kind.SECOND_ORDER, first, np.arange(self.blocks.vertices))

    def decompose(self, problem: Problem) -> Decomposed | None:
        """The problem on this layout, unscaled; None if an entry is off the pattern."""
        u, v = vertex_pairs(problem)
        entry = self.tree.locate(u, v)
        if (entry < 0).any():
            return None
        row, slot = problem.entries.row + 1, self._slots[entry]
        value = problem.entries.value * np.where(u == v, 1.0, SQRT2)
        data = value.real
        if np.iscomplexobj(value):
            paired = self._paired[entry]
            below = np.where(self.tree.rank[u] > self.tree.rank[v], 1.0, -1.0)
            data = np.concatenate([data, (below * value.imag)[paired]])
            row, slot = np.concatenate([row, row[paired]]), np.concatenate([slot, slot[paired] + 1])
        shape = problem.rows + 1, self.size
        matrix = sparse.csr_array((data, (row, slot.astype(np.int32))), shape=shape)
        matrix.eliminate_zeros()
        c = problem.sign * matrix[:1].toarray().ravel()
        return Decomposed(
            c, matrix[1:], problem.lower, problem.upper, self.index, self.cones, self.groups
        )

    def values(self, x: Array) -> Array:
        """The matrix entries on the pattern that `x` stands for."""
        values = x[self._slots[:-1]] / SQRT2
        if self._complex:
            values = values.astype(complex)
            values.imag[self._paired] = x[self._slots[:-1][self._paired] + 1] / SQRT2
        values[self.tree.columns[:-1]] = x[self.diagonals]
        return values

    def vector(self, values: Array) -> Array:
        """The inverse of `values`."""
        x = np.empty(self.size)
        x[self._slots[:-1]] = SQRT2 * values.real
        x[self._slots[:-1][self._paired] + 1] = SQRT2 * values.imag[self._paired]
        x[self.diagonals] = values.real[self.tree.columns[:-1]]
        return x

    def stack(self, blocks: Array) -> Array:
        """The stacked vector of clique blocks that are given as in `tree.clique_entries()`."""
        entries = self._in_stack_order(self.tree.clique_entries())
        blocks, paired = self._in_stack_order(blocks), self._paired[entries]
        places = offsets(1 + paired)[:-1]
        stack = np.empty(self.cones.size)
        stack[places], stack[places[paired] + 1] = blocks.real, blocks.imag[paired]
        stack[self.cones.starts[0] :] *= SQRT2
        stack[self.cones.diagonals] /= SQRT2
        return stack

    def point(self, iterate: Iterate, sign: float) -> Point:
        """An unscaled iterate in the user's terms."""
        z = np.bincount(self.index, iterate.z, minlength=self.size)
        return Point(
            self.blocks, self.tree, self.values(iterate.x), sign * iterate.y + 0.0, self.values(z)
        )
