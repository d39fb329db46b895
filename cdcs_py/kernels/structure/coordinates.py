"""The numbering of the distinct entries that a problem's data use."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import kernel


@kernel
def number_pairs(vertices: int, u: Array, v: Array) -> tuple[Array, Array, Array]:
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
