"""Safeguarded Anderson acceleration (type II) of the relaxed map v -> v + relaxation * residual.

Only inner products are seen here. The vectors, and their differences, are kept by the `Iterates`.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import HALF_THE_DIGITS

# An extrapolation that multiplies the residual by more than this is undone. A smaller rise is
# usual, and to undo it would cost the memory.
MAX_GROWTH = 2.0
MAX_WEIGHT = 1e4  # larger weights mean that the residual has stopped changing
# On a plateau the iterates travel far under a nearly constant residual, which least squares cannot
# cut by even this share of its square. Then it may grow by PUSH for a longer move, of at most
# MAX_MOVE plain steps. Without that bound, Netlib's scorpion takes 1.8 times the iterations.
PLATEAU, PUSH, MAX_MOVE = 3e-3, 3e-2, 1e3
PLAIN = np.zeros(0)  # the weights of a step without extrapolation


class Slot(NamedTuple):
    """Where the next difference is stored, and how many are then in use; none after a reset."""

    row: int
    rows: int


class Anderson:
    """The least-squares problem over the last `memory` differences, and its safeguard."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._gram = np.zeros((memory, memory))
        self._moves = np.zeros(memory)  # along a constant residual, in plain steps
        self.reset()

    def reset(self) -> None:
        """Forget the past, as is needed whenever the map changes."""
        self._steps = -1  # the first residual has nothing to differ from
        self._move = 1.0
        self._bar = np.inf  # the residual that an extrapolated vector must not pass

    @property
    def slot(self) -> Slot:
        if self._steps < 0 or self._memory == 0:
            return Slot(0, 0)
        return Slot(self._steps % self._memory, min(self._steps + 1, self._memory))

    def rejects(self, size: float) -> bool:
        """Whether the last extrapolation, whose residual has this norm, should be undone."""
        return self._bar < np.inf and not size <= self._bar

    def weights(self, products: Array, size: float) -> Array:
        """The weights of the stored differences in the next vector.

        `products` are theirs with the newest of them and with the residual, whose norm is `size`.
        """
        row, rows = self.slot
        self._steps += 1
        self._bar = np.inf
        if rows == 0:
            return PLAIN
        self._moves[row], self._move = self._move, 1.0
        self._gram[row, :rows] = self._gram[:rows, row] = products[:, 0]
        gram = self._gram[:rows, :rows].copy()
        gram.flat[:: rows + 1] *= 1 + HALF_THE_DIGITS
        _, weights, failed = dposv(gram, products[:, 1])
        if failed or not abs(weights).max() < MAX_WEIGHT:
            self._steps = 0
            return PLAIN
        moves = self._moves[:rows]
        if weights @ products[:, 1] < PLATEAU * size**2:
            onwards = dposv(gram, moves)[1]
            if (reach := onwards @ moves) > 0:
                weights -= onwards * min(size * (PUSH / reach) ** 0.5, MAX_MOVE / reach)
        self._move, self._bar = 1 - moves @ weights, MAX_GROWTH * size
        return weights
