"""A step of facial reduction, as users and files see it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array

PRIMAL, DUAL = SIDES = "primal", "dual"


@dataclass(frozen=True, eq=False, repr=False)
class FaceStep:
    """A ray that gains nothing, and so shows that some diagonal entries vanish.

    On the side "primal" it is `y`, and they are those of every feasible X. On the side "dual" it is
    `X`, and they are those of every feasible Z. The other of the two is None.
    """

    side: str
    _size: int
    _u: Array  # the rows of y, or with `_v` the upper triangle of X
    _v: Array
    _values: Array

    @property
    def y(self) -> Array | None:
        return np.bincount(self._u, self._values.real, self._size) if self.side == PRIMAL else None

    @property
    def X(self) -> sparse.csr_array | None:
        """One sparse matrix, with all the blocks along its diagonal."""
        if self.side == PRIMAL:
            return None
        upper = sparse.csr_array((self._values, (self._u, self._v)), shape=(self._size,) * 2)
        return upper + sparse.triu(upper, 1).conj().T

    def __repr__(self) -> str:
        return f"FaceStep({self.side!r}, {len(self._values):,} nonzeros)"


Steps = tuple[FaceStep, ...]


def stored_step(step: FaceStep) -> tuple[int, Array, Array, Array]:
    """Its length or order, and its nonzeros. This is not part of the public interface."""
    return step._size, step._u, step._v, step._values  # noqa: SLF001
