"""What a search for symmetry may cost, and what it must gain."""

import numpy as np

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.base.limits import available_memory
from cdcs_py.base.rates import CALL_SECONDS, DENSE_SHARE, Work
from cdcs_py.kernels.structure.refinement import BITS
from cdcs_py.presolve.effort import WORTHWHILE, dense_seconds, pass_seconds, rows_seconds
from cdcs_py.presolve.step import Options
from cdcs_py.problem import Problem, nominal_of
from cdcs_py.runtime.deadline import has_time

CALLS = 3500  # from Python, to reduce, lift and check once more
# The search and the second check, for each entry of the dense components and for their cubes.
PASSES, PRODUCTS = 200, 5
# The share of a solve that they may take: of the least time of a dense one, and of the predicted
# time of a sparse one, which can be several times too long.
SEARCH_SHARE, SPARSE_SHARE = 0.5, 0.2
BYTES_PER_ENTRY = 150
LARGEST_ORDER = 2 ** (53 - 2 * BITS)


def is_worth_a_look(problem: Problem, options: Options) -> bool:
    """A model that knows its solution beforehand has chosen how to state it, too."""
    if not options.finds_symmetry or nominal_of(problem) is not None:
        return False
    least = CALLS * CALL_SECONDS / SEARCH_SHARE if options.guide.predict else 0.0
    is_long = dense_seconds(problem.blocks.orders[problem.blocks.is_matrix]) > least
    return is_long and len(problem.entries.value) > 0 and has_time(pass_seconds(problem))


def search_seconds(orders: Array) -> float:
    """For components of these orders; infinite if they are too large to be held densely."""
    squares = float(orders @ orders.astype(float))
    needed = BYTES_PER_ENTRY * squares
    if orders.max() > LARGEST_ORDER or (needed > 2**26 and needed > available_memory()):
        return np.inf
    cubes = float((orders.astype(float) ** 3).sum())
    return Work(products=PRODUCTS * cubes, streamed=PASSES * squares, calls=CALLS).seconds()


def is_dense(problem: Problem, orders: Array) -> bool:
    """Whether cliques can do little for components of these orders."""
    return len(problem.entries.value) >= DENSE_SHARE * triangle(orders).sum()


def is_worth_the_search(problem: Problem, orders: Array, options: Options) -> bool:
    seconds = search_seconds(orders)
    if seconds == np.inf or not has_time(seconds):
        return False
    if options.guide.predict is None:
        return True
    if seconds > SEARCH_SHARE * dense_seconds(orders):
        return False
    return is_dense(problem, orders) or seconds < SPARSE_SHARE * options.guide.predict(problem)


def has_gained(problem: Problem, component: Array, reduced: Problem, options: Options) -> bool:
    """Dense blocks have only shrunk, unless their data have filled. But sparse ones have turned
    into dense ones, which may be dearer than their cliques."""
    blocks, orders = reduced.blocks, np.bincount(component)
    is_complex = np.bincount(component, problem.blocks.by_vertex(problem.blocks.is_hermitian)) > 0
    left = (blocks.orders * np.sqrt(1 + blocks.is_hermitian))[blocks.is_matrix]
    before, after = dense_seconds(orders * np.sqrt(1 + is_complex)), dense_seconds(left)
    if options.guide.predict is None:
        return after < before or reduced.rows < problem.rows
    share = (after + rows_seconds(reduced)) / (before + rows_seconds(problem))
    if share > WORTHWHILE and reduced.rows > WORTHWHILE * problem.rows:
        return False
    has_filled = len(reduced.entries.value) > 2 * len(problem.entries.value)
    if is_dense(problem, orders) and not has_filled:
        return True
    return options.guide.predict(reduced) < WORTHWHILE * options.guide.predict(problem)
