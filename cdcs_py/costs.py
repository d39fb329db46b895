"""Models of time and memory, from sizes alone. The rates are those of a core with AVX-512."""

import math

import numpy as np

from cdcs_py.analysis import Prediction
from cdcs_py.arrays import Array
from cdcs_py.blocks import Kind
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.ipm.symbolic import front_seconds
from cdcs_py.kernels.cones import LARGEST_BATCHED_ORDER, packed_sizes
from cdcs_py.kernels.projection import clique_seconds
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import Problem

ADMM_ENTRY_SECONDS = 1.4e-8  # per entry of the stack, for all but the projection
COMPLEX = 3.5  # the time of a Hermitian clique, over that of a real one


def admm_clique_seconds(orders: Array) -> Array:
    """What a clique adds to an iteration of ADMM."""
    return clique_seconds(orders) + ADMM_ENTRY_SECONDS * orders * (orders + 1) / 2


def _ipm_iterations(tol: float) -> float:
    return 3 - 2.2 * math.log10(tol)


class Costs:
    def __init__(self, problem: Problem, patterns: Patterns, threads: int) -> None:
        self.problem, self.patterns = problem, patterns
        self._speed = threads**0.7

    def _stack(self, tree: CliqueTree) -> Array:
        return packed_sizes(tree.sizes, self.patterns.hermitian(tree)).astype(float)

    def _weights(self, tree: CliqueTree) -> Array:
        return np.where(self.patterns.hermitian(tree), COMPLEX, 1.0)

    def _with_data(self, seconds: float, memory: float, setup: float = 1.5e-7) -> Prediction:
        """Add what goes with the size of the data; `setup` is in seconds per entry."""
        size = len(self.problem.entries.value) + self.problem.rows
        memory += 100.0 * size + 150.0 * self.problem.blocks.vertices
        return Prediction(float(seconds + setup * size), float(memory))

    def admm_iteration(self, tree: CliqueTree) -> float:
        cliques = float(admm_clique_seconds(tree.sizes) @ self._weights(tree))
        return 2e-4 + cliques / self._speed**0.5 + 1e-9 * len(self.problem.entries.value)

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
        each = (
            1.3e-3 + (factor_seconds + 4e-9 * numbers + self._scaling_seconds(tree)) / self._speed
        )
        memory = 8 * numbers + 170 * self._stack(tree).sum()
        return self._with_data(_ipm_iterations(tol) * each, memory, 4e-7)

    def tree_without_rows(self, tree: CliqueTree, tol: float) -> Prediction:
        """A lower bound on `tree` that needs no symbolic factorization."""
        blocks = self.problem.blocks
        cones = blocks.orders[blocks.kinds == Kind.SECOND_ORDER].astype(float)
        orders = self._stack(tree)
        rest = packed_sizes(tree.sizes - np.diff(tree.first), self.patterns.hermitian(tree))
        orders, pivots = np.append(orders, cones), np.append(orders - rest, cones)
        seconds = float(front_seconds(orders, pivots)[orders > 1].sum())
        return self.tree(
            tree, tol, seconds, float(orders @ pivots + ((orders - pivots) ** 2).max())
        )

    def schur(self, tol: float) -> Prediction:
        problem, tree = self.problem, self.patterns.whole
        sides = (
            np.isfinite(problem.lower)
            & np.isfinite(problem.upper)
            & (problem.lower < problem.upper)
        )
        free = problem.blocks.orders[problem.blocks.kinds == Kind.FREE].sum()
        m, entries = float(problem.rows + sides.sum() + free), len(problem.entries.value)
        forming = 3e-9 * m * m + 6e-10 * m * entries
        each = 8e-4 + (7e-12 * m**3 + forming + self._scaling_seconds(tree)) / self._speed
        memory = 8 * m * m + 330 * self._stack(tree).sum() + 200.0 * tree.sizes.max() ** 2
        return self._with_data(_ipm_iterations(tol) * each, memory, 4e-7)
