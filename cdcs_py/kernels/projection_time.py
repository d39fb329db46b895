"""The predicted times of the cliques' projections."""

from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import cold_projection_seconds, direct_seconds, following_seconds
from cdcs_py.kernels import schedule
from cdcs_py.kernels.schedule import COMPLEX
from cdcs_py.runtime.simd import WIDTH


def job_seconds(orders: Array, batched: Array, hermitian: Array, follows: bool = True) -> Array:
    """If it `follows`, a large clique has a small eigenspace."""
    seconds = cold_projection_seconds(orders, batched)
    seconds = np.where(batched | hermitian, seconds, direct_seconds(orders))
    if follows:
        seconds = np.where(batched, seconds, np.minimum(seconds, following_seconds(orders)))
    return seconds * np.where(hermitian, COMPLEX, 1.0)


def clique_seconds(orders: Array, hermitian: Any = False, follows: bool = True) -> Array:
    """The time to project one clique among many, in an iteration."""
    batched = orders <= schedule.LARGEST_BATCHED_ORDER
    return job_seconds(orders, batched, hermitian, follows) / np.where(batched, WIDTH, 1)


def exact_clique_seconds(orders: Array, hermitian: Array) -> Array:
    """The same in a check."""
    batched = orders <= schedule.LARGEST_BATCHED_ORDER
    seconds = cold_projection_seconds(orders, batched) / np.where(batched, WIDTH, 1)
    return seconds * np.where(hermitian, COMPLEX, 1.0)
