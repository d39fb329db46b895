"""The rates that turn counted work into seconds, on one core with wide vector units.

Choices rest on the ratios of predicted times, so the core's own speed hardly matters. Only a time
limit makes a choice read the clock (see `runtime.deadline`). experiments/kernels.py sets the
predictions beside measurements.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array

PRODUCT_SECONDS = 5e-11  # a multiply-add inside BLAS
LOOP_SECONDS = 2e-10  # a multiply-add in one of our own vector loops
STREAM_SECONDS = 1e-9  # a number that is read or written in order
SCATTERED_SECONDS = 2.5e-9  # a number that is read or written out of order
CALL_SECONDS = 2e-6  # a call from Python into NumPy or a kernel
CACHED = 2**15  # doubles that fit in any second-level cache; long passes go in parts of this size
FEW_ROWS = 200  # with fewer, an iteration takes less time than its calls from Python
DENSE_SHARE = 0.2  # a matrix with more nonzeros is faster held dense, as the first two rates say
DENSE_COLUMN = 40  # rows that share an entry; to eliminate it would fill a front with them
ROWS_PER_VERTEX = 4  # with fewer, ADMM is seldom quicker than the interior-point method
# With fewer of its rows that bound entries, a second solve costs ADMM more than their sweep gains.
BOUND_SHARE = 0.1
# An analysis that may find a better way gets this share of the time that is predicted without it.
ANALYSIS_SHARE = 0.03
# An ordering may take as long as so many factorizations, since all of them and all solves gain.
ORDERING_FACTORIZATIONS = 6.0

# The steps below are bound by branches and short loops, which those five do not price.
# An ordering with its fronts, for each vertex and edge.
EFFORT = {"min-degree": 2.5e-7, "nested-dissection": 1.2e-6}
# A clique tree takes a search for chordal components, as long as minimum degree, before its own
# ordering. Merging its cliques takes about as long as the tree of minimum degree.
TREE_SECONDS = 2 * EFFORT["min-degree"]
REORDERING_SECONDS = EFFORT["min-degree"] + EFFORT["nested-dissection"]
EXPANDER_EFFORT = 4e-11  # what an expander adds to minimum degree, times the number of vertices
FILL_SECONDS = 5e-9  # minimum fill, for each squared length of a column
ROTATION_SECONDS = 6e-8  # a move of `chordal.annealing`
COLUMN_SECONDS = 5e-10  # a multiply-add in a factorization without supernodes
CONE_SECONDS = 2.5e-8  # a short second-order cone, in one of its scaling's kernels

# Amdahl's law: the share of arithmetic, and of memory traffic, that more threads do not shorten.
SERIAL_ARITHMETIC, SERIAL_TRAFFIC = 0.15, 0.4


class Work(NamedTuple):
    """Counts of the five common kinds of operation."""

    products: float = 0.0
    loops: float = 0.0
    streamed: float = 0.0
    scattered: float = 0.0
    calls: float = 0.0

    def seconds(self, threads: int = 1) -> float:
        arithmetic = PRODUCT_SECONDS * self.products + LOOP_SECONDS * self.loops
        traffic = STREAM_SECONDS * self.streamed + SCATTERED_SECONDS * self.scattered
        shared = on_threads(arithmetic, threads) + on_threads(traffic, threads, SERIAL_TRAFFIC)
        return float(shared + CALL_SECONDS * self.calls)


def on_threads(seconds: float, threads: int, serial: float = SERIAL_ARITHMETIC) -> float:
    return seconds * (serial + (1 - serial) / threads)


# Fits to the measured times of a batch of real cliques, or of one large clique.


def cold_projection_seconds(orders: Array, batched: Array) -> Array:
    n = orders.astype(float)
    return np.where(batched, 3.5e-8 * n**2 + 3e-9 * n**3, 1e-7 * n**2 + 1.5e-10 * n**3)


def direct_seconds(orders: Array) -> Array:
    """For a real clique with a third of its eigenvalues on one side, in mixed precision."""
    n = orders.astype(float)
    return 5e-6 + 6e-9 * n**2 + 1.8e-11 * n**3


def following_seconds(orders: Array) -> Array:
    """Where a large clique has a small eigenspace, which is updated."""
    n = orders.astype(float)
    return 3e-4 + 2.5e-8 * n**2 + 4e-12 * n**3
