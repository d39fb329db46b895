"""Models of time and memory, from sizes alone. The rates assume a core with AVX-512."""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.kernels.multifrontal import front_seconds
from cdcs_py.kernels.packing import packed_sizes
from cdcs_py.kernels.projection import clique_seconds
from cdcs_py.kernels.schedule import COMPLEX, LARGEST_BATCHED_ORDER
from cdcs_py.problem import Problem

ADMM_ENTRY_SECONDS = 1.4e-8  # per entry of the stack, for all but the projection


class Prediction(NamedTuple):
    """The time and the memory that an engine is expected to need."""

    seconds: float
    bytes: float


def admm_clique_seconds(orders: Array) -> Array:
    """What a clique adds to an iteration of ADMM."""
    return clique_seconds(orders) + ADMM_ENTRY_SECONDS * orders * (orders + 1) / 2


def _ipm_iterations(tol: float) -> float:
    return 3 - 2.2 * math.log10(tol)


class CostModel:
    """The predictions for one problem, on any of its trees.

    A time is a fixed overhead plus a rate in seconds for each unit of work, and memory is in bytes
    for each stored number. experiments/kernels.py measures the kernels' rates. The choice between
    engines rests mostly on the ratios of their times.
    """

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._speed = problem, threads**0.7

    def _hermitian(self, tree: CliqueTree) -> Array:
        blocks = self._problem.blocks
        return blocks.by_vertex(blocks.is_hermitian)[tree.first[:-1]]

    def _stack(self, tree: CliqueTree) -> Array:
        return packed_sizes(tree.sizes, self._hermitian(tree)).astype(float)

    def _weights(self, tree: CliqueTree) -> Array:
        return np.where(self._hermitian(tree), COMPLEX, 1.0)

    def _with_data(self, seconds: float, memory: float, setup: float = 1.5e-7) -> Prediction:
        """Add what goes with the size of the data; `setup` is in seconds per entry."""
        size = len(self._problem.entries.value) + self._problem.rows
        memory += 100.0 * size + 150.0 * self._problem.blocks.vertices
        return Prediction(float(seconds + setup * size), float(memory))

    def admm_iteration(self, tree: CliqueTree) -> float:
        cliques = float(admm_clique_seconds(tree.sizes) @ self._weights(tree))
        return 2e-4 + cliques / self._speed**0.5 + 1e-9 * len(self._problem.entries.value)

    def admm(self, tree: CliqueTree, tol: float) -> Prediction:
        """For a well-conditioned problem; nothing in its sizes says whether it is one."""
        iterations = 140 * (1e-3 / tol) ** 0.22
        memory = 330 * self._stack(tree).sum() + 130.0 * tree.sizes.max() ** 2
        return self._with_data(iterations * self.admm_iteration(tree), memory)

    def _scaling_seconds(self, tree: CliqueTree) -> float:
        """The work of an interior-point iteration on its cones."""
        n = tree.sizes.astype(float)
        batched = 1e-7 * n**2 + 4e-9 * n**3
        large = 3.5e-7 * n**2 + 7e-10 * n**3
        return float(np.where(n <= LARGEST_BATCHED_ORDER, batched, large) @ self._weights(tree))

    def tree(
        self, tree: CliqueTree, tol: float, factor_seconds: float, numbers: float
    ) -> Prediction:
        """`numbers` are those held by the factorization."""
        shared = factor_seconds + 4e-9 * numbers + self._scaling_seconds(tree)
        each = 1.3e-3 + shared / self._speed
        memory = 8 * numbers + 170 * self._stack(tree).sum()
        return self._with_data(_ipm_iterations(tol) * each, memory, 4e-7)

    def tree_without_rows(self, tree: CliqueTree, tol: float) -> Prediction:
        """A lower bound on `tree` that needs no symbolic factorization."""
        blocks = self._problem.blocks
        orders, cones = self._stack(tree), blocks.orders[blocks.is_vector_cone].astype(float)
        rest = packed_sizes(tree.sizes - np.diff(tree.first), self._hermitian(tree))
        orders, pivots = np.append(orders, cones), np.append(orders - rest, cones)
        seconds = float(front_seconds(orders, pivots)[orders > 1].sum())
        numbers = float(orders @ pivots + ((orders - pivots) ** 2).max())
        return self.tree(tree, tol, seconds, numbers)

    def schur(self, tree: CliqueTree, tol: float) -> Prediction:
        problem, lower, upper = self._problem, self._problem.lower, self._problem.upper
        sides = np.isfinite(lower) & np.isfinite(upper) & (lower < upper)
        free = problem.blocks.orders[problem.blocks.is_free].sum()
        m, entries = float(problem.rows + sides.sum() + free), len(problem.entries.value)
        forming = 3e-9 * m * m + 6e-10 * m * entries
        each = 8e-4 + (7e-12 * m**3 + forming + self._scaling_seconds(tree)) / self._speed
        memory = 8 * m * m + 330 * self._stack(tree).sum() + 200.0 * tree.sizes.max() ** 2
        return self._with_data(_ipm_iterations(tol) * each, memory, 4e-7)
