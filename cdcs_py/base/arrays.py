"""Array types, and the index arithmetic on ragged arrays that every layer needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def offsets(sizes: Array) -> Array:
    """Where each of a run of segments starts, and where the last one ends."""
    starts = np.zeros(len(sizes) + 1, dtype=np.int64)
    np.add.accumulate(sizes, dtype=np.int64, out=starts[1:])
    return starts


def ranges(starts: Array, sizes: Array) -> Array:
    """`arange(start, start + size)` for each pair, concatenated."""
    packed = offsets(sizes)
    return np.arange(packed[-1]) + (starts - packed[:-1]).repeat(sizes)


def owners(starts: Array) -> Array:
    """The segment of each element, given the `offsets` of the segments."""
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def triangle(order: Any) -> Any:
    """The number of entries in a triangle of a matrix, with its diagonal."""
    return order * (order + 1) // 2


def triangle_order(size: Any) -> Any:
    """The largest order whose `triangle` has at most so many entries."""
    return ((np.sqrt(8 * size + 1) - 1) // 2).astype(np.int64)


def inverse(permutation: Array) -> Array:
    """The place of each number in a permutation."""
    places = np.empty_like(permutation)
    places[permutation] = np.arange(len(permutation))
    return places


def largest_at(count: int, sizes: Array, *places: Array) -> Array:
    """For each of `count` places, the largest size that one of the lists puts there, or zero."""
    largest = np.zeros(count)
    for place in places:
        np.maximum.at(largest, place, sizes)
    return largest


def norm(vector: Array) -> float:
    return math.sqrt(np.vdot(vector, vector).real)


def shares(part: Array, whole: Array) -> Array:
    """`|part| / whole`, or `|part|` where the whole is zero."""
    return abs(part) / np.where(whole > 0, whole, 1.0)
