"""Guesses at the effort of a solve that need no analysis, to set a reduction against."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import SCATTERED_SECONDS, Work, cold_projection_seconds
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.width import is_expander
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.solution.factored import LARGEST_CHORDAL

WORTHWHILE = 0.8  # the share of the vertices, classes, rows or time that a reduction may leave
# A solve on dense blocks takes at least as long as so many of their eigendecompositions.
LEAST_PROJECTIONS = 50
PASSES = 20
FEW_ENTRIES = 20_000  # the quick tests take a few milliseconds on so many
FACTORIZATIONS = 20  # by an interior-point method
MOST_DENSE_ROWS = 2000  # with more, some other way is likely to be taken


def pass_seconds(problem: Problem) -> float:
    """For one of the quick tests, each of which passes over the entries so many times."""
    return PASSES * SCATTERED_SECONDS * len(problem.entries.value)


def dense_seconds(orders: Array) -> float:
    seconds = cold_projection_seconds(orders, np.zeros(len(orders), dtype=bool))
    return LEAST_PROJECTIONS * float(seconds.sum())


def rows_seconds(problem: Problem) -> float:
    """For the part of an interior-point solve that does not depend on the orders of the blocks."""
    rows, entries = min(problem.rows, MOST_DENSE_ROWS), len(problem.entries.value)
    return FACTORIZATIONS * Work(products=rows**3 / 6, scattered=PASSES * entries).seconds()


def has_long_rows(problem: Problem) -> bool:
    """Whether it has many entries, and about as many in a row as it has rows. Such data seldom hide
    anything, and a few passes over them can take as long as all the iterations."""
    return len(problem.entries.value) > max(problem.rows**2 / 2, FEW_ENTRIES)


def is_wide(problem: Problem) -> bool:
    """Whether its cliques are huge. The way back needs them, but the low-rank method does not."""
    blocks = problem.blocks
    if blocks.largest_matrix <= LARGEST_CHORDAL:
        return False
    return is_expander(Adjacency.of(blocks.vertices, *vertex_pairs(problem)))
