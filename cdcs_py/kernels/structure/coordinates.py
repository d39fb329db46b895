"""A problem's entries as real coordinates, and the conditions on a step to a face.

These run before every solve, however small, so they are compiled. See `presolve.faces`.
"""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import inner, kernel

# What has become of a vertex. Those that are left are still in a matrix or a nonnegative block.
LEFT, ZERO, FREED, FREE, IN_VECTOR_CONE = range(5)


class Trust(NamedTuple):
    """Bounds on the rows and the costs that a step may count on; zero if they are below `floor`."""

    lower: Array
    upper: Array
    least_cost: Array
    most_cost: Array
    floor: float


@kernel
def real_coordinates(
    corners: Array, row: Array, block: Array, i: Array, j: Array, parts: Array, sign: float
) -> tuple[Array, ...]:
    """The arrays of `Data`. `parts` has a column for the real parts, and one for any others."""
    vertices, most = corners[-1], parts.size
    rows, left, right = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most, np.int32)
    value, count, costs = np.empty(most), 0, 0
    for k in range(len(row)):
        for part in range(parts.shape[1]):
            if parts[k, part] != 0:
                rows[count], value[count] = row[k], parts[k, part] * (1 + (i[k] != j[k]))
                left[count] = corners[block[k]] + i[k]
                right[count] = corners[block[k]] + j[k] + part * vertices
                count += 1
                costs += row[k] < 0
    column, u, v = _number_pairs(vertices, left[:count], right[:count])
    is_imaginary, is_coupled = np.zeros(len(u), np.bool_), np.zeros(vertices, np.bool_)
    for k in range(vertices, len(u)):
        is_imaginary[k] = v[k] >= vertices
        v[k] -= vertices * is_imaginary[k]
        is_coupled[u[k]] = is_coupled[v[k]] = True
    c = np.zeros(len(u))
    for k in range(costs):
        c[column[k]] = sign * value[k]
    return rows[costs:count], column[costs:], value[costs:count], c, u, v, is_imaginary, is_coupled


@inner
def _number_pairs(vertices: int, u: Array, v: Array) -> tuple[Array, Array, Array]:
    """The number of each pair, and the u and v of each number. Those with `u == v` come first,
    whether they occur or not. A v may be up to twice the number of vertices."""
    starts = np.zeros(vertices + 2, np.int64)
    for k in range(len(u)):
        starts[u[k] + 2] += u[k] != v[k]
    for a in range(vertices):
        starts[a + 2] += starts[a + 1]
    numbers, order = np.empty(len(u), np.int32), np.empty(starts[-1], np.int32)
    for k in range(len(u)):
        numbers[k] = u[k]
        if u[k] != v[k]:
            order[starts[u[k] + 1]] = k
            starts[u[k] + 1] += 1
    left = np.empty(vertices + len(order), np.int32)
    right, latest = np.empty_like(left), np.full(2 * vertices, -1, np.int32)
    for a in range(vertices):
        left[a] = right[a] = a
    count = vertices
    for a in range(vertices):
        first = count
        for k in order[starts[a] : starts[a + 1]]:
            if latest[v[k]] < first:
                latest[v[k]], left[count], right[count] = count, a, v[k]
                count += 1
            numbers[k] = latest[v[k]]
    return numbers, left[:count], right[:count]


@inner
def _beyond(floor: float, number: float) -> float:
    return number if abs(number) >= floor else 0.0


@kernel
def fates(u: Array, v: Array, state: Array, first: int) -> Array:
    """The state of each coordinate. Between a zero vertex and a freed one, it is the `first`."""
    fate = np.empty(len(u), np.int8)
    for k in range(len(u)):
        a, b = state[u[k]], state[v[k]]
        fate[k] = b if b == first or a == LEFT else a
    return fate


@kernel
def primal_conditions(
    vertices: int, fate: Array, weights: Array, trust: Trust
) -> tuple[Array, Array]:
    """The `gains` and `bounded` of a `System` whose unknowns are -y, and whose sums are Z."""
    gains, bounded = np.full((2, len(weights)), -np.inf), np.empty((2, len(fate)), np.bool_)
    for row in range(len(weights)):
        if weights[row] == np.inf:
            gains[0, row] = -_beyond(trust.floor, trust.upper[row])
            gains[1, row] = _beyond(trust.floor, trust.lower[row])
    for k in range(len(fate)):
        bounded[0, k] = fate[k] != ZERO
        bounded[1, k] = fate[k] != ZERO and not (k < vertices and fate[k] == LEFT)
    return gains, bounded


@kernel
def dual_conditions(
    terms: tuple[Array, Array, Array], vertices: int, fate: Array, sides: Array, trust: Trust
) -> tuple[Array, ...]:
    """A `System` whose unknowns are the coordinates of X. `sides` marks the rows' finite bounds.

    Until a vertex is freed, only the diagonal can move, and the other coordinates are left out.
    """
    row, column, value = terms
    gains = np.full((2, len(fate) if (fate[:vertices] == FREED).any() else vertices), -np.inf)
    for k in range(gains.shape[1]):
        is_free = fate[k] in (FREED, FREE)
        if is_free or (k < vertices and fate[k] == LEFT):
            gains[0, k] = -_beyond(trust.floor, trust.most_cost[k])
        if is_free:
            gains[1, k] = _beyond(trust.floor, trust.least_cost[k])
    bounded, count = np.zeros((2, vertices + sides.shape[1]), np.bool_), 0
    most = vertices + len(value)
    unknown, condition, entry = np.empty(most, np.int32), np.empty(most, np.int32), np.empty(most)
    for k in range(vertices):
        if fate[k] == LEFT:
            unknown[count], condition[count], entry[count], bounded[0, k] = k, k, 1.0, True
            count += 1
    for k in range(sides.shape[1]):
        bounded[0, vertices + k], bounded[1, vertices + k] = sides[0, k], sides[1, k]
    for k in range(len(value)):
        if column[k] < gains.shape[1]:
            unknown[count], condition[count], entry[count] = column[k], vertices + row[k], value[k]
            count += 1
    return unknown[:count], condition[:count], entry[:count], gains, bounded
