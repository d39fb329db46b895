"""The problem as users hold it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdcs_py.arrays import Array
from cdcs_py.blocks import Block, Blocks

OBJECTIVE = -1  # the row number of C's entries


class Entries(NamedTuple):
    """The nonzeros of C and of every row, in the upper triangle (`i <= j`, from 0).

    Sorted by row, block, i and j, with no repeats and no zeros. Vector blocks have `i == j`. The
    indices are int32. `value` is complex only if some block is Hermitian.
    """

    row: Array
    block: Array
    i: Array
    j: Array
    value: Array


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Minimize or maximize `<C, X> + offset` subject to `lower <= A(X) <= upper`, X in the cones.

    Build one with `from_matrices`, `from_entries`, `from_sedumi` or `cdcs_py.read`.
    """

    blocks: Blocks
    entries: Entries
    lower: Array
    upper: Array
    maximize: bool = False
    offset: float = 0.0
    name: str = ""

    @property
    def rows(self) -> int:
        return len(self.lower)

    @property
    def sign(self) -> float:
        """+1 when minimizing, -1 when maximizing."""
        return -1.0 if self.maximize else 1.0

    @classmethod
    def from_entries(
        cls,
        blocks: Block | Iterable[Block],
        row: ArrayLike,
        block: ArrayLike,
        i: ArrayLike,
        j: ArrayLike,
        value: ArrayLike,
        b: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        name: str = "",
    ) -> "Problem":
        """Build a problem from index arrays, counted from 0; row -1 is the objective.

        An off-diagonal entry sets both triangles. Repeated entries add up.
        """
        table = Blocks.of(blocks)
        row, block, i, j, value = np.broadcast_arrays(row, block, i, j, value)
        value = np.where(i > j, np.conj(value), value).astype(np.result_type(value, float))
        keys = np.stack([row, block, np.minimum(i, j), np.maximum(i, j)]).astype(np.int32)
        order = np.lexsort(keys[::-1])
        keys, value = keys[:, order], value[order]
        first = np.flatnonzero((np.diff(keys, prepend=-2) != 0).any(axis=0))
        value = np.add.reduceat(value, first)
        entries = Entries(*keys[:, first[value != 0]], value[value != 0])
        if b is not None:
            lower = upper = b
        low, high = np.broadcast_arrays(
            -np.inf if lower is None else lower, np.inf if upper is None else upper
        )
        return cls(table, entries, low.astype(float), high.astype(float), maximize, offset, name)
