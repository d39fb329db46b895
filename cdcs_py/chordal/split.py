"""A sparse positive semidefinite matrix as a sum of positive semidefinite clique blocks."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.cliques import pattern_values
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.runtime.compiler import kernel
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, RIGHT, herk, potrf, trsm
from cdcs_py.runtime.simd import shift, tile_at

# The search ends within this factor of the least shift that works, after at most 12 factorizations.
_SHIFT_PRECISION = 1.1


def split_psd(tree: CliqueTree, values: Array) -> tuple[Array, float]:
    """Write `Z + shift * I` as a sum of clique blocks, for nearly the least `shift >= 0`.

    `values` holds Z on the pattern, and the blocks are stacked like `tree.clique_entries()`. Each
    is `L L^H` for the clique's own columns L of the Cholesky factor.
    """
    values = pattern_values(tree, values)
    entries = tree.clique_entries()
    scale = float(np.abs(values).max(initial=0.0))
    if scale == 0:
        return np.zeros(len(entries), values.dtype), 0.0

    front = np.empty(tree.sizes.max() ** 2, values.dtype)
    found, trial = np.empty((2, len(entries)), values.dtype)

    def factors(amount: float) -> bool:
        nonlocal found, trial
        rest = values / scale
        rest[tree.columns[:-1]] += amount
        done = _eliminate(tree.first, tree.starts, entries, rest, front, trial)
        if not (done and np.isfinite(trial).all()):
            return False
        found, trial = trial, found
        return True

    # No entry exceeds 1, so by Gershgorin's theorem a shift past the order works.
    low, high = 4 * np.finfo(float).eps, 2.0 * tree.vertices
    for amount in (0.0, low):
        if factors(amount):
            return found * scale, float(amount * scale)
    while high > _SHIFT_PRECISION * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if factors(middle) else (middle, high)
    return found * scale, float(high * scale)


@kernel
def _eliminate(
    first: Array, starts: Array, entries: Array, rest: Array, front: Array, blocks: Array
) -> bool:
    """Take each clique's block out of `rest`, from the leaves up. False if a pivot fails."""
    at = 0
    for clique in range(len(first) - 1):
        size, own = starts[clique + 1] - starts[clique], first[clique + 1] - first[clique]
        for j in range(own):
            for i in range(j, size):
                blocks[at] = front[j * size + i] = rest[entries[at]]
                at += 1
        pivots = tile_at(front, front, 0)
        if potrf((LOWER, own, pivots, size, 0)) != 0:
            return False
        shared = size - own
        below = shift(pivots, own)
        if shared > 0:
            trsm((RIGHT, LOWER, ADJOINT, PLAIN, shared, own, 1.0, pivots, size, below, size))
            herk((LOWER, PLAIN, shared, own, 1.0, below, size, 0.0, shift(below, own * size), size))
        for j in range(own, size):
            for i in range(j, size):
                blocks[at] = front[j * size + i]
                rest[entries[at]] -= blocks[at]
                at += 1
    return True
