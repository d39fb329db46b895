"""A sparse positive semidefinite matrix as a sum of positive semidefinite clique blocks."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.cliques import pattern_values
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.runtime.compiler import kernel
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, RIGHT, herk, potrf, trsm
from cdcs_py.runtime.simd import shift, tile_at

# The search ends within this factor of the least shift that works, after at most 13 factorizations.
_SHIFT_PRECISION = 1.1
_ROUNDING_SHIFTS = 0.0, 9e-16, 3e-15  # of the largest entry; these need no search


def split_psd(tree: CliqueTree, values: Array, most: float = np.inf) -> tuple[Array, float]:
    """Write `Z + shift * I` as a sum of clique blocks, for nearly the least `shift >= 0`.

    `values` holds Z on the pattern, and the blocks are stacked like `tree.clique_entries()`. Each
    is `L L^H` for the clique's own columns L of the Cholesky factor. If a shift of `most` is too
    small, the result is not a number.
    """
    return Splitter(tree).split(values, most)


class Splitter:
    """For several matrices on one pattern."""

    def __init__(self, tree: CliqueTree) -> None:
        self._tree, self._entries = tree, tree.clique_entries()

    def is_definite(self, values: Array) -> bool:
        return self._blocks(values.copy()) is not None

    def split(self, values: Array, most: float = np.inf) -> tuple[Array, float]:
        """As `split_psd`."""
        tree = self._tree
        values = pattern_values(tree, values)
        scale = float(np.abs(values).max(initial=0.0))
        if scale == 0:
            return np.zeros(len(self._entries), values.dtype), 0.0

        def shifted(amount: float) -> Array | None:
            rest = values / scale
            rest[tree.columns[:-1]] += amount
            return self._blocks(rest)

        for low in _ROUNDING_SHIFTS:
            if (found := shifted(low)) is not None:
                return found * scale, low * scale
        # No entry exceeds 1, so by Gershgorin's theorem a shift past the order works.
        high = 2.0 * tree.vertices
        if most < high * scale:
            high = max(most / scale, low)
            low = low if (found := shifted(high)) is not None else high
        while high > _SHIFT_PRECISION * low:
            middle = np.sqrt(low * high)
            if (trial := shifted(middle)) is None:
                low = middle
            else:
                high, found = middle, trial
        if found is None:  # or it holds numbers that are not finite
            return np.full(len(self._entries), np.nan, values.dtype), np.nan
        return found * scale, float(high * scale)

    def _blocks(self, rest: Array) -> Array | None:
        """It is overwritten."""
        tree = self._tree
        front = np.empty(tree.sizes.max() ** 2, rest.dtype)
        blocks = np.empty(len(self._entries), rest.dtype)
        done = _eliminate(tree.first, tree.starts, self._entries, rest, front, blocks)
        return blocks if done and np.isfinite(blocks).all() else None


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
