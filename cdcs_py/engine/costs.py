"""Predictions of time and memory: operations are counted here, and `base.rates` prices them."""

import math
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import SERIAL_TRAFFIC, STREAM_SECONDS, Work, on_threads
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.kernels.frontal.elements import LONG_CONE
from cdcs_py.kernels.frontal.multifrontal import SOLVE_SECONDS, front_seconds
from cdcs_py.kernels.packing import packed_sizes
from cdcs_py.kernels.projection_time import clique_seconds, exact_clique_seconds
from cdcs_py.kernels.schedule import COMPLEX, LARGEST_BATCHED_ORDER
from cdcs_py.problem import Problem, nominal_of

# With no `tol`, `auto` aims at high accuracy if that is predicted to end within five minutes.
AFFORDABLE_SECONDS = 300.0
# Calls from Python in an iteration: of ADMM, the tree form, the Schur form and its short path.
ADMM_CALLS, TREE_CALLS, SCHUR_CALLS, SHORT_CALLS = 100, 650, 250, 20
ADMM_PASSES = 14  # over the stack in an iteration, for all but the projection
ADMM_ENTRY_SECONDS = ADMM_PASSES * STREAM_SECONDS
# Passes over the data, out of order, that prepare ADMM and the interior-point method.
ADMM_SETUP_PASSES, IPM_SETUP_PASSES = 60, 160
# Those over the stack, to lay it out and to check a point.
LAYOUT_PASSES, CHECK_PASSES = 50, 10
# The Nesterov-Todd scaling of a clique, with all its uses in an iteration: the multiply-adds for
# the cube of its order, and the passes over its square, in a batch and alone.
NT_PRODUCTS, NT_BATCHED_PASSES, NT_PASSES = 17, 100, 350
ENTRY_BYTES, VERTEX_BYTES = 100, 150  # for an entry of the data, and for a vertex
STACK_BYTES, TREE_BYTES = 330, 170  # for a number of the stack; the tree form works in place
# For the square of the largest clique's order, as workspace.
ADMM_WORKSPACE, SCHUR_WORKSPACE = 130, 200

# Jacobi sweeps are priced from a cold start, and gain at least this from a warm one. The direct
# projection of a larger real clique gains nothing.
WARM_GAIN = 1.5


class Prediction(NamedTuple):
    """The time and the memory that an engine is expected to need."""

    seconds: float
    bytes: float


class Steps(NamedTuple):
    """The predicted seconds of what a time limit cannot cut short."""

    setup: float = 0.0
    iteration: float = 0.0
    check: float = 0.0

    @property
    def first_answer(self) -> float:
        """With two iterations, after which a phase can time itself."""
        return self.setup + 2 * self.iteration + self.check


def admm_clique_seconds(orders: Array, hermitian: Any, follows: bool = True) -> Array:
    """What a clique adds to an iteration of ADMM. If it `follows`, its eigenspace is small."""
    passes = ADMM_ENTRY_SECONDS * orders * (orders + 1) / 2 * np.where(hermitian, COMPLEX, 1.0)
    return clique_seconds(orders, hermitian, follows) + passes


def merging_seconds(orders: Array, hermitian: Any) -> Array:
    """The prices by which cliques are merged for ADMM."""
    is_direct = (orders > LARGEST_BATCHED_ORDER) & (not hermitian)
    return admm_clique_seconds(orders, hermitian) * np.where(is_direct, WARM_GAIN, 1.0)


def admm_iterations(tol: float) -> float:
    """For a well-conditioned problem; nothing in its sizes says whether it is one."""
    return 140 * (1e-3 / tol) ** 0.22


def scaling_work(orders: Array, weights: Array | float) -> Work:
    """That of an iteration on cliques under the Nesterov-Todd scaling."""
    squares, batched = weights * orders**2.0, orders <= LARGEST_BATCHED_ORDER
    passes = squares @ np.where(batched, NT_BATCHED_PASSES, NT_PASSES)
    cubes = NT_PRODUCTS * squares * orders
    return Work(float(cubes @ ~batched), float(cubes @ batched), float(passes))


def tree_step_work(orders: Array, hermitian: Array) -> Work:
    """That of an iteration of the tree form, but for its factorization and solves."""
    return scaling_work(orders, np.where(hermitian, COMPLEX, 1.0))._replace(calls=TREE_CALLS)


class CostModel:
    """The predictions for one problem, on any of its trees."""

    def __init__(self, problem: Problem, threads: int) -> None:
        self._problem, self._threads = problem, threads

    def ipm_iterations(self, tol: float) -> float:
        """A few to get going, and then about two for each digit.

        Stiff rows (see `Nominal`) double that: the grids of PGLib take 30 to 45.
        """
        return (3 - 2.2 * math.log10(tol)) * (2 if nominal_of(self._problem) else 1)

    def _hermitian(self, tree: CliqueTree) -> Array:
        blocks = self._problem.blocks
        return blocks.by_vertex(blocks.is_hermitian)[tree.first[:-1]]

    def _stack(self, tree: CliqueTree) -> Array:
        return packed_sizes(tree.sizes, self._hermitian(tree)).astype(float)

    def _with_data(self, seconds: float, memory: float, passes: int) -> Prediction:
        """Add what goes with the size of the data."""
        size = len(self._problem.entries.value) + self._problem.rows
        memory += ENTRY_BYTES * size + VERTEX_BYTES * self._problem.blocks.vertices
        return Prediction(float(seconds + Work(scattered=passes * size).seconds()), float(memory))

    def _admm_iteration(self, tree: CliqueTree, cliques: Array) -> float:
        rest = Work(streamed=len(self._problem.entries.value), calls=ADMM_CALLS).seconds()
        return rest + on_threads(float(cliques.sum()), self._threads, SERIAL_TRAFFIC)

    def slow_admm_iteration(self, tree: CliqueTree) -> float:
        """One in which no clique's eigenspace can be followed."""
        cliques = admm_clique_seconds(tree.sizes, self._hermitian(tree), follows=False)
        return self._admm_iteration(tree, cliques)

    def steps(self, tree: CliqueTree, iteration: float, passes: int) -> Steps:
        """Given the passes over the data. The check projects both X and Z, from a cold start."""
        stack = self._stack(tree).sum()
        setup = self._with_data(Work(scattered=LAYOUT_PASSES * stack).seconds(), 0.0, passes)
        cliques = exact_clique_seconds(tree.sizes, self._hermitian(tree))
        rest = Work(streamed=2 * ADMM_PASSES * stack, scattered=CHECK_PASSES * stack)
        check = 2 * self._admm_iteration(tree, cliques) + rest.seconds()
        return Steps(setup.seconds, iteration, check)

    def admm_without_cones(self, tol: float) -> Prediction:
        """A lower bound on `admm` that needs no tree."""
        seconds = admm_iterations(tol) * Work(calls=ADMM_CALLS).seconds()
        return self._with_data(seconds, 0.0, ADMM_SETUP_PASSES)

    def admm(self, tree: CliqueTree, tol: float) -> Prediction:
        """Without the factor of the rows, which is a diagonal unless they share entries."""
        each = self._admm_iteration(tree, admm_clique_seconds(tree.sizes, self._hermitian(tree)))
        memory = STACK_BYTES * self._stack(tree).sum() + ADMM_WORKSPACE * tree.sizes.max() ** 2.0
        return self._with_data(admm_iterations(tol) * each, memory, ADMM_SETUP_PASSES)

    def tree(
        self, tree: CliqueTree, tol: float, factor_seconds: float, numbers: float
    ) -> Prediction:
        """`numbers` are those held by the factorization."""
        rest = tree_step_work(tree.sizes, self._hermitian(tree))
        each = on_threads(factor_seconds + SOLVE_SECONDS * numbers, self._threads)
        each += rest.seconds(self._threads)
        memory = 8 * numbers + TREE_BYTES * self._stack(tree).sum()
        return self._with_data(self.ipm_iterations(tol) * each, memory, IPM_SETUP_PASSES)

    def tree_without_rows(self, tree: CliqueTree, tol: float) -> Prediction:
        """A lower bound on `tree` that needs no symbolic factorization."""
        orders, pivots = self._fronts(tree)
        seconds = float(front_seconds(orders, pivots)[orders > 1].sum())
        numbers = float(orders @ pivots + ((orders - pivots) ** 2).max())
        return self.tree(tree, tol, seconds, numbers)

    def front_arithmetic(self, tree: CliqueTree) -> float:
        """The seconds of the tree form's factorization that go to multiply-adds on its fronts."""
        orders, pivots = self._fronts(tree)
        products = float((orders**3 - (orders - pivots) ** 3).sum()) / 6
        return Work(products).seconds(self._threads)

    def _fronts(self, tree: CliqueTree) -> tuple[Array, Array]:
        """The orders and the pivots of the fronts of the cones alone."""
        blocks = self._problem.blocks
        orders, joined = self._stack(tree), blocks.is_vector_cone
        cones = blocks.cone_orders()[joined]
        cones = np.repeat(cones.astype(float), blocks.orders[joined] // cones)
        cones = cones[cones < LONG_CONE]
        rest = packed_sizes(tree.sizes - np.diff(tree.first), self._hermitian(tree))
        return np.append(orders, cones), np.append(orders - rest, cones)

    def schur(self, whole: CliqueTree, tol: float, order: float, seconds: float) -> Prediction:
        """For a complement of this order, and an iteration of so many seconds but for its calls."""
        each = seconds + Work(calls=SCHUR_CALLS).seconds()
        memory = 8 * order * order + STACK_BYTES * self._stack(whole).sum()
        memory += SCHUR_WORKSPACE * whole.sizes.max() ** 2.0
        return self._with_data(self.ipm_iterations(tol) * each, memory, IPM_SETUP_PASSES)

    def short(self, work: Work, tol: float) -> Prediction:
        """For the short path, given the work of an iteration."""
        seconds = self.ipm_iterations(tol) * work._replace(calls=SHORT_CALLS).seconds()
        return self._with_data(seconds, 8 * work.streamed, IPM_SETUP_PASSES)
