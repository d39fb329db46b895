"""The classes of entries, each entry with a sign, on which some solution is constant.

Matrices that are constant on the classes form a subspace, and so do such multipliers. If the first
holds the identity, C and the square of each member, and A and A* map the two into each other, then
averaging keeps a point feasible and keeps its value (Permenter and Parrilo, "Dimension reduction
for semidefinite programs via Jordan algebras"). Classes are split until that is so. A member is
drawn by hashing, and all arithmetic on it is exact.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, inverse, offsets, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.kernels.structure.hashing import numbered
from cdcs_py.kernels.structure.refinement import small_integers, split_by_rows, split_by_squares
from cdcs_py.presolve.effort import WORTHWHILE
from cdcs_py.presolve.step import Options
from cdcs_py.presolve.symmetry import numbers
from cdcs_py.presolve.symmetry.worth import search_seconds
from cdcs_py.problem import OBJECTIVE, Problem, vertex_pairs
from cdcs_py.runtime.deadline import has_time

# Each square doubles the distance over which entries are told apart, so few rounds are needed.
# But rows pass a difference along a chain of blocks by one block a round.
MOST_ROUNDS = 40


class Squares:
    """The connected components as dense matrices, by ascending order, in one flat array.

    The *position* of a vertex is its place among their rows.
    """

    def __init__(self, component: Array) -> None:
        self.component, sizes = component, np.bincount(component)
        self.vertex = np.lexsort((component, sizes[component]))
        self.position = inverse(self.vertex)
        self.orders = np.sort(sizes)
        self.first = np.repeat(offsets(self.orders)[:-1], self.orders)  # of each one's component
        self._starts = offsets(np.repeat(self.orders, self.orders))
        self.size = int(self._starts[-1])
        self.diagonal = self.place(*[np.arange(len(component))] * 2)

    def place(self, p: Array, q: Array) -> Array:
        """That of the entry at two positions in one component."""
        return (self._starts[:-1] - self.first)[p] + q

    def stacks(self, values: Array) -> Iterator[Array]:
        """Views of the matrices, one for each order."""
        orders, counts = np.unique(self.orders, return_counts=True)
        for order, stack in zip(orders, np.split(values, np.cumsum(counts * orders**2)[:-1])):
            yield stack.reshape(-1, order, order)

    def matrix(self, values: Array) -> sparse.csr_array:
        return sparse.csr_array((values, *self._compressed), shape=(len(self.first),) * 2)

    @cached_property
    def _compressed(self) -> tuple[Array, Array]:
        columns = ranges(self.first, np.diff(self._starts))
        return columns.astype(np.int32), self._starts.astype(np.int32)


class Partition(NamedTuple):
    """Element k is `sign[k]` times the first of class `label[k]`; the sign is 0 if it vanishes."""

    label: Array
    sign: Array
    firsts: Array

    @classmethod
    def of(cls, keys: Array) -> "Partition":
        signed = keys.view(np.int64)
        label, firsts = numbered(abs(signed))
        sign = np.sign(signed).astype(np.int8)
        return cls(label, sign * sign[firsts][label], firsts)

    @property
    def sizes(self) -> Array:
        return np.bincount(self.label, minlength=len(self.firsts))

    def member(self, values: Array) -> Array:
        """The vector with these values on the first elements."""
        return values[self.label] * self.sign


class Classes(NamedTuple):
    """Those of the entries of `squares`, and those of the rows once divided by their `scales`."""

    squares: Squares
    entries: Partition
    rows: Partition
    scales: Array


def find_classes(problem: Problem, component: Array, options: Options) -> Classes | None:
    """Of a real problem; None as soon as they are too many."""
    squares, scales = Squares(component), numbers.row_scales(problem)
    keys, rows, split_rows, salts = _first_keys(problem, squares, scales)
    member, square = np.empty((2, squares.size))
    most = WORTHWHILE * (squares.size + len(component)) / 2
    count, seconds = 0, search_seconds(squares.orders) / 2  # for all that follows
    for number in range(1, MOST_ROUNDS + 1):
        split_by_rows(*split_rows, rows, keys)
        small_integers(keys, member)
        for X, out in zip(squares.stacks(member), squares.stacks(square)):
            np.matmul(X, X.mT, out=out)
        split_by_squares(squares.orders, salts, square, keys)
        found = [len(numbered(abs(part.view(np.int64)))[1]) for part in (keys, rows)]
        options.guide.show(f"symmetry, round {number}: {found[0]:,} classes of entries")
        if found[0] > most or not has_time(seconds):
            return None
        if count == (count := sum(found)):
            return Classes(squares, Partition.of(keys), Partition.of(rows), scales[1:])
    return None


def _first_keys(
    problem: Problem, squares: Squares, scales: Array
) -> tuple[Array, Array, tuple[Array, ...], Array]:
    """The keys of the identity and C, and of the bounds; the arguments of `split_by_rows`; and the
    salts that keep vertices of different cones apart. A vector cone's are all different."""
    random, blocks = np.random.default_rng(0), problem.blocks
    row, *_, value = problem.entries
    value = numbers.keys(value / scales[row + 1], 1.0, random)
    lower, upper = numbers.keys(*numbers.scaled_bounds(problem, scales), random)
    # A row's negative has the opposite sum of bounds, and the same difference.
    row_salts = upper - lower + numbers.keys(problem.weights * scales[1:] ** 2, 0.0, random)
    salts = random.integers(2**64, size=blocks.vertices + 2, dtype=np.uint64)
    is_free, is_apart = map(blocks.by_vertex, (blocks.is_free, blocks.is_vector_cone))
    salts = np.where(is_apart, salts[2:], salts[1 * is_free])[squares.vertex]

    p, q = (squares.position[end] for end in vertex_pairs(problem))
    place, mirror = squares.place(p, q), squares.place(q, p)
    keys = np.zeros(squares.size, np.uint64)
    costs = np.count_nonzero(row == OBJECTIVE)
    keys[place[:costs]] = keys[mirror[:costs]] = value[:costs]
    keys[squares.diagonal] += salts * ~is_free[squares.vertex]
    body = (part[costs:].copy() for part in (row, place, mirror, value))
    return keys, lower + upper, (*body, row_salts), salts
