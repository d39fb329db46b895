"""Where each entry of the user's blocks lies in `x`."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.pattern import Pattern, SparsePattern
from cdcs_py.cones.block import Kind
from cdcs_py.cones.product import Cones
from cdcs_py.cones.vectors import unit_orders
from cdcs_py.errors import InputError
from cdcs_py.kernels.packing import Packing, packing_weights
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.problem import Blocks, Problem, vertex_pairs

_TOO_SMALL = "The solution lacks entries of X that the problem uses; is it another's?"


class Coordinates:
    """`x` is `pattern`, packed. A subclass says how `x` is copied into the stack of cones."""

    index: Array
    cones: Cones
    groups: Array

    def __init__(self, blocks: Blocks, pattern: Pattern) -> None:
        self.blocks, self.pattern = blocks, pattern
        # A block has the same range of positions as of vertices.
        paired = np.repeat(blocks.by_vertex(blocks.is_hermitian), np.diff(pattern.columns))
        paired[pattern.columns[:-1]] = False
        self._packing = Packing(pattern.columns[:-1], paired)
        self._complex = blocks.is_hermitian.any()
        slots = self._packing.slots
        self.places = slots[pattern.diagonals]  # by vertex, where its diagonal entry lies in `x`
        self.size = int(slots[-1])

    def ends(self) -> tuple[Array, Array]:
        """The two vertices of each element of `x`."""
        row, column = self.pattern.entries()
        if self._complex:
            widths = 1 + self._packing.paired
            return np.repeat(row, widths), np.repeat(column, widths)
        return row, column

    @cached_property
    def heads(self) -> Array:
        """By vertex, the one that sets its scale: itself, or the first of its vector cone."""
        if not self.blocks.is_vector_cone.any():
            return np.arange(self.blocks.vertices)
        return self.blocks.first_of_each(unit_orders(self.blocks))

    def decompose(self, problem: Problem) -> Decomposed:
        """The problem on `x`, unscaled. Only the pattern of a given solution can be too small."""
        u, v = vertex_pairs(problem)
        entry = self.pattern.locate(u, v)
        if (entry < 0).any():
            raise InputError(_TOO_SMALL)
        row, slot = problem.entries.row + 1, self._packing.slots[entry]
        value = problem.entries.value * packing_weights(u, v)
        data = value.real
        if np.iscomplexobj(value):
            paired = self._packing.paired[entry]
            below = np.where(self.pattern.position[u] > self.pattern.position[v], 1.0, -1.0)
            data = np.concatenate([data, (below * value.imag)[paired]])
            row, slot = np.concatenate([row, row[paired]]), np.concatenate([slot, slot[paired] + 1])
            order = np.argsort(row, kind="stable")
            row, slot, data = row[order], slot[order], data[order]
        starts, c = np.searchsorted(row, np.arange(1, problem.rows + 2)), np.zeros(self.size)
        cost, body = slice(0, starts[0]), slice(starts[0], None)
        c[slot[cost]] = data[cost]
        parts = (
            data[body].copy(),
            slot[body].astype(np.int32),
            (starts - starts[0]).astype(np.int32),
        )
        A = sparse.csr_array(parts, shape=(problem.rows, self.size))
        A.sort_indices()
        A.eliminate_zeros()
        with np.errstate(divide="ignore", over="ignore"):
            rows = problem.lower, problem.upper, 1 / problem.weights
        decomposed = Decomposed(problem.sign * c, A, *rows, self.index, self.cones, self.groups)
        return decomposed.without(decomposed.softness == np.inf)

    def values(self, x: Array) -> Array:
        """The matrix entries on the pattern that `x` stands for."""
        return self._packing.unpack(x, complex if self._complex else float)

    def vector(self, values: Array) -> Array:
        """The inverse of `values`."""
        return self._packing.pack(values)


class SparseLayout(Coordinates):
    """A pattern with no cliques. The stack is `x` itself, and its cones are the caller's affair."""

    pattern: SparsePattern

    def __init__(self, blocks: Blocks, pattern: SparsePattern) -> None:
        super().__init__(blocks, pattern)
        self.index, self.groups = np.arange(self.size, dtype=np.int32), np.array([0, self.size])
        self.cones = Cones(np.array([Kind.FREE]), np.array([self.size]))

    @classmethod
    def of(cls, problem: Problem) -> "SparseLayout":
        blocks = problem.blocks
        return cls(blocks, SparsePattern.of(blocks.vertices, *vertex_pairs(problem)))

    @property
    def imaginary(self) -> Array:
        """Which elements of `x` are imaginary parts. Each follows its real part."""
        marks = np.ones(self.size, dtype=bool)
        marks[self._packing.slots[:-1]] = False
        return marks
