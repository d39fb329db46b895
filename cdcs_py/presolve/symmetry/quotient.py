"""The problem on one copy of each small block, with one row for each class of rows.

All scalings keep norms, so its errors are about those of the user's problem.
"""

import numpy as np

from cdcs_py.base.arrays import Array, largest_at, norm, offsets, owners
from cdcs_py.base.rounding import DATA_ERROR, FACTOR_ERROR
from cdcs_py.chordal.build import as_cliques
from cdcs_py.cones.block import ConeTable, Kind
from cdcs_py.kernels.structure.congruence import SparseBasis, congruences
from cdcs_py.presolve.step import Claim, Reduction
from cdcs_py.presolve.symmetry.basis import Basis
from cdcs_py.presolve.symmetry.classes import Classes
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, Problem, vertex_pairs
from cdcs_py.problem.entries import canonical
from cdcs_py.problem.problem import restated
from cdcs_py.solution.mapped import Reader
from cdcs_py.solution.solution import CliqueSolution

# Data that would grow by more than this factor, and past this many entries, are not worth having.
MOST_GROWTH, SMALL_DATA = 20, 2**20
NOISE = 10 * FACTOR_ERROR  # of the basis, where an entry of the data should cancel


class Quotient:
    """Of a real problem. Its blocks are the free numbers, the nonnegative ones, the vector cones as
    they were, and the matrices; those that `is_complex` marks stand for Hermitian ones."""

    def __init__(self, problem: Problem, classes: Classes, basis: Basis) -> None:
        self._problem, self._classes = problem, classes
        given, vertex = problem.blocks, classes.squares.vertex[basis.position]
        orders = np.bincount(basis.block)
        is_matrix = orders[basis.block] > 1
        is_free, in_cone = (
            given.by_vertex(m)[vertex] for m in (given.is_free, given.is_vector_cone)
        )
        part = np.select([is_free, in_cone, is_matrix], [0, 2, 3], 1)
        order = np.lexsort((np.where(in_cone, vertex, basis.block), part))
        scalars = ConeTable(np.array([Kind.FREE, Kind.NONNEGATIVE]), np.bincount(part, None, 2)[:2])
        scalars = scalars.take(scalars.orders > 0)
        cones = ConeTable.joined(given).take(given.is_vector_cone)
        matrices = ConeTable(np.full(np.count_nonzero(orders > 1), Kind.PSD), orders[orders > 1])
        self.blocks = Blocks.joined(scalars, cones, matrices)
        vectors = len(scalars.kinds) + len(cones.kinds)
        self.is_complex = np.pad(basis.is_complex[orders > 1], (vectors, 0))
        # A number is its own column, and the sign of that counts only in a matrix.
        self._W = basis.W[:, order].sorted_indices()
        self._block = offsets(np.diff(basis.block[order]) != 0)
        self._tree = as_cliques(self._block)
        self._pairs = self._tree.entries()

        rows = classes.rows
        self._leaders = rows.firsts[rows.sign[rows.firsts] != 0]
        self._merged = np.searchsorted(self._leaders, rows.firsts)[rows.label]
        self._counts = rows.sizes[rows.label[self._leaders]]
        squares = np.bincount(rows.label, classes.scales**2)
        self._shares = rows.sign * (np.sqrt(squares) / rows.sizes)[rows.label] / classes.scales

    def is_faithful(self, random: np.random.Generator) -> bool:
        """Whether the blocks of a random member have all of its norm."""
        entries = self._classes.entries
        member = entries.member(random.normal(size=len(entries.firsts)) / np.sqrt(entries.sizes))
        p, q = self._pairs
        reduced = self._reduced(member) * np.sqrt(1 + (p != q))
        return abs(norm(reduced) - norm(member)) <= DATA_ERROR * norm(member)

    def reduction(self) -> Reduction | None:
        if (entries := self._entries()) is None:
            return None
        problem, leaders = self._problem, self._leaders
        factors = self._counts * self._shares[leaders]
        lower, upper = problem.lower[leaders] * factors, problem.upper[leaders] * factors
        weights = problem.weights[leaders] * self._counts / factors**2
        reduced = restated(problem, self.blocks, entries, lower, upper, weights)
        return Reduction(reduced, {}, self._undo, self._forward)

    def _entries(self) -> Entries | None:
        problem, W, block = self._problem, self._W, self._block
        row, *_, value = problem.entries
        weight = np.append(self._shares, 1.0)[row]
        merged = np.append(self._merged, OBJECTIVE)[row] + 1
        order = np.flatnonzero(weight)
        order = order[np.argsort(merged[order], kind="stable")]
        starts = offsets(np.bincount(merged[order], minlength=len(self._leaders) + 1))
        p, q = (self._classes.squares.position[end[order]] for end in vertex_pairs(problem))
        first = np.searchsorted(block, block)
        base = offsets(np.arange(len(block)) - first + 1)[:-1] - first
        compressed = W.indptr.astype(np.int64), W.indices.astype(np.int64), W.data
        columns = SparseBasis(
            *compressed, block, base, largest_at(len(block), abs(W.data), W.indices)
        )
        most = max(MOST_GROWTH * len(row), SMALL_DATA)
        places, values = congruences(starts, p, q, (weight * value)[order], columns, NOISE, most)
        if len(values) == most:
            return None
        row, p, q = places.T
        home = self.blocks.block_of(p)
        corner = self.blocks.starts[home]
        return canonical(self.blocks, Entries(row - 1, home, q - corner, p - corner, values))

    def _undo(self, claim: Claim) -> Claim:
        squares, source = self._classes.squares, claim.solution
        tree = as_cliques(squares.component)
        u, v = tree.entries()
        places = squares.place(squares.position[u], squares.position[v])
        label, sign = self._classes.entries.label[places], self._classes.entries.sign[places]
        x, z = (self._lifted(read)[label] * sign for read in (source.primal, source.dual))
        y = self._shares * np.append(source.y, 0.0)[self._merged] + 0.0
        return claim._replace(solution=CliqueSolution(self._problem.blocks, tree, x, y, z))

    def _lifted(self, read: Reader) -> Array:
        """By class, the average of `W X W'`."""
        W, (squares, entries, *_) = self._W, self._classes
        whole = (W @ self._tree.to_sparse(read(*self._pairs).real)) @ W.T.tocsr()
        places = squares.place(owners(whole.indptr), whole.indices)
        sums = entries.label[places], entries.sign[places] * whole.data, len(entries.firsts)
        return np.bincount(*sums) / entries.sizes

    def _forward(self, claim: Claim) -> Claim:
        (squares, entries, rows, _), source = self._classes, claim.solution
        pattern = squares.matrix(np.zeros(squares.size))
        u, v = squares.vertex[owners(pattern.indptr)], squares.vertex[pattern.indices]
        sums = (
            np.bincount(entries.label, entries.sign * r(u, v)) for r in (source.primal, source.dual)
        )
        x, z = (self._reduced(entries.member(part / entries.sizes)) for part in sums)
        own = np.flatnonzero(rows.sign)
        y = np.bincount(self._merged[own], source.y[own] / self._shares[own]) / self._counts
        return claim._replace(solution=CliqueSolution(self.blocks, self._tree, x, y, z))

    def _reduced(self, member: Array) -> Array:
        """The entries of its small blocks."""
        whole = self._W.T.tocsr() @ (self._classes.squares.matrix(member) @ self._W)
        whole.sort_indices()
        return whole[self._pairs]
