"""The quick test for permutations: colour refinement on the sparse data, without their signs.

Vertices that a symmetry exchanges keep one colour. Most problems soon give each its own.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import DATA_ERROR
from cdcs_py.kernels.structure.hashing import ONE, mixed, numbered
from cdcs_py.runtime.compiler import inner, kernel

ROUNDS = 8  # what has not come apart by then is left to the exact search
# So coarse that rounding errors hardly ever change a colour. Pi takes round numbers off the edges.
_STEPS = np.pi / DATA_ERROR


@kernel
def has_few_colours(
    starts: Array, u: Array, v: Array, sizes: Array, bounds: Array, weights: Array, share: float
) -> bool:
    """Whether one vertex of each colour makes up at most this share of the `weights`.

    The entries of the objective, and then those of each row, begin at `starts`. `sizes` holds their
    magnitudes, and `bounds` that of the least value that each row allows.
    """
    entries, rows = np.empty(len(u), np.uint64), np.zeros(len(starts) - 1, np.uint64)
    needed = np.zeros(len(rows))
    for r in range(len(rows)):
        largest = 0.0
        for k in range(starts[r], starts[r + 1]):
            largest = max(largest, sizes[k])
        for k in range(starts[r], starts[r + 1]):
            entries[k] = _colour(sizes[k] / largest)
        needed[r] = bounds[r - 1] / largest if r and largest else 0.0
    largest = needed.max()
    for r in range(1, len(rows)):
        rows[r] = ONE + _colour(needed[r] / largest if largest else 0.0)
    colours, count = np.zeros(len(weights), np.uint64), 0
    for _ in range(ROUNDS):
        sums = colours.copy()
        for r in range(len(rows)):
            for k in range(starts[r], starts[r + 1]):
                rows[r] += mixed(entries[k] + colours[u[k]] + colours[v[k]])
            for k in range(starts[r], starts[r + 1]):
                seen = mixed(rows[r] + entries[k])
                sums[u[k]] += mixed(seen + colours[v[k]])
                sums[v[k]] += mixed(seen + colours[u[k]])
        for vertex in range(len(colours)):
            colours[vertex] = mixed(sums[vertex])
        firsts = numbered(colours.view(np.int64))[1]
        if weights[firsts].sum() > share * weights.sum():
            return False
        if len(firsts) == count:
            break
        count = len(firsts)
    return True


@inner
def _colour(share: float) -> np.uint64:
    return mixed(np.uint64(share * _STEPS))
