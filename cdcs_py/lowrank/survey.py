"""What the low-rank method can expect of a problem, learnt in linear time and with no ordering."""

import math

import numpy as np

from cdcs_py.base.lazy import cached_property
from cdcs_py.base.rates import Work
from cdcs_py.engine.costs import Prediction, Steps
from cdcs_py.kernels.lowrank.symmetric import product_seconds
from cdcs_py.lowrank.fixed import LARGEST_BLOCK, fixed_rows
from cdcs_py.lowrank.lagrangian import PASSES
from cdcs_py.lowrank.rank import ENDING_PASSES, SWEEPING_RANK
from cdcs_py.lowrank.vanishing import Vanishing
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import OBJECTIVE, Problem

# `auto` leaves smaller blocks to the interior-point method, which is quick and more accurate there.
SMALLEST_ORDER = 200
# So many general rows beside a fixed diagonal hardly slow the method down.
FEW_ROWS = 8
# With more, it is trusted only from this order on, and only if each row is about a single entry.
# Its calls from Python outweigh a smaller problem, and longer rows make its penalty stiff.
SMALLEST_GENERAL_ORDER, ENTRIES_PER_ROW = 1000, 1.1
# Products with the factor that MAX-CUT takes at 1e-6, and the power of 1 / tol that they go with.
EXPANDER_PRODUCTS, EXPANDER_POWER = 250, 0.1
MESH_PRODUCTS, MESH_POWER = 1000, 0.3
GENERAL_FACTOR = 4.0  # for the products, with general rows
# Calls from Python in a whole solve, without and with general rows.
SOLVE_CALLS, GENERAL_SOLVE_CALLS = 15_000, 100_000
# Passes over the data, out of order: for the set-up, and for the proof of a last point. That also
# takes so many Lanczos steps, with three vectors each.
SETUP_PASSES, CHECK_PASSES, LAST_STEPS = 200, 120, 1000
# The peak of memory holds so much for each entry and row, and so many arrays of the factor's size.
ENTRY_BYTES, FACTOR_COPIES = 250, 6


class Survey:
    """Each question is answered when it is first asked."""

    def __init__(self, problem: Problem, patterns: Patterns) -> None:
        self._problem, self._patterns, blocks = problem, patterns, problem.blocks
        self._order = blocks.largest_matrix

    @cached_property
    def layout(self) -> SparseLayout:
        return SparseLayout.of(self._problem)

    @cached_property
    def data(self) -> Decomposed:
        return self.layout.decompose(self._problem)

    @cached_property
    def _other_rows(self) -> float:
        """Those beside the exact rows, if these hold every vertex of the matrices; else many."""
        problem, blocks = self._problem, self._problem.blocks
        ranged = np.count_nonzero(problem.lower != problem.upper)
        if ranged > FEW_ROWS or problem.rows > LARGEST_BLOCK * blocks.vertices:
            return math.inf
        row, _, i, j, _ = problem.entries
        body = slice(np.searchsorted(row, OBJECTIVE + 1), None)
        if np.count_nonzero(i[body] == j[body]) < blocks.orders[blocks.is_matrix].sum():
            return math.inf
        # `Form` has its own, on the kept rows. A survey must not pay for finding those.
        data = Vanishing(self.data, self.layout).cut_off()
        fixed = fixed_rows(data, self.layout)
        held = (fixed.diagonal > 0) | ~blocks.by_vertex(blocks.is_matrix)
        return int(np.count_nonzero(~fixed.rows)) if held.all() else math.inf

    @cached_property
    def is_promising(self) -> bool:
        """Whether the problem is of a kind on which the method converges reliably."""
        problem = self._problem
        if self._order < SMALLEST_ORDER:
            return False
        if self._other_rows <= FEW_ROWS:
            return True
        entries = int(np.count_nonzero(problem.entries.row != OBJECTIVE))
        entrywise = entries <= ENTRIES_PER_ROW * problem.rows + problem.blocks.vertices
        return self._order >= SMALLEST_GENERAL_ORDER and entrywise and self._patterns.is_expander

    def steps(self) -> Steps:
        """An iteration can be cut short, but for the look at its point."""
        size = len(self._problem.entries.value) + self._problem.rows
        vertices = self._problem.blocks.vertices
        setup = Work(scattered=SETUP_PASSES * size)
        look = Work(streamed=ENDING_PASSES * SWEEPING_RANK * vertices)
        check = Work(scattered=CHECK_PASSES * size, streamed=3 * LAST_STEPS * vertices)
        return Steps(setup.seconds(), look.seconds(), check.seconds())

    def predict(self, tol: float, rank: int | None) -> Prediction:
        """The rank and the number of products are those of MAX-CUT on a graph of this kind."""
        problem, blocks = self._problem, self._problem.blocks
        rows = blocks.vertices * (1 + bool(blocks.is_hermitian.any()))
        if self._patterns.is_expander:
            columns = min(0.3 * math.sqrt(self._order) + 8, 1.2 / math.sqrt(tol) + 8)
            products = EXPANDER_PRODUCTS * (1e-6 / tol) ** EXPANDER_POWER
        else:
            columns, products = 20.0, MESH_PRODUCTS * (1e-6 / tol) ** MESH_POWER
        calls: float = SOLVE_CALLS
        if self._other_rows:  # and beyond 1e-6, each digit is likely to take a far higher penalty
            calls = GENERAL_SOLVE_CALLS * max(1e-6 / tol, 1.0)
            products *= GENERAL_FACTOR if self._other_rows > FEW_ROWS else 1.0
        columns = max(columns, min(rank or 0, rows))
        size = len(problem.entries.value) + problem.rows
        each = product_seconds(2 * self._patterns.entries + PASSES * rows, int(columns)) / 2
        seconds = Work(scattered=SETUP_PASSES * size, calls=calls).seconds() + products * each
        return Prediction(seconds, ENTRY_BYTES * size + 8.0 * FACTOR_COPIES * rows * columns)
