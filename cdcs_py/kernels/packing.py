"""Symmetric and Hermitian matrices as real vectors with the same inner products.

A diagonal entry is one number. An off-diagonal entry stands for both triangles, so it is
multiplied by sqrt 2, and a complex one is two numbers: its real and then its imaginary part. A
*packed* clique is its lower triangle in that form, column after column.
"""

import math

import numpy as np

from cdcs_py.base.arrays import Array, offsets, triangle

SQRT2 = math.sqrt(2.0)


def packed_sizes(orders: Array, hermitian: Array) -> Array:
    return np.where(hermitian, orders * orders, triangle(orders))


def packing_weights(i: Array, j: Array) -> Array:
    """What the entries `(i, j)` are multiplied by."""
    return np.where(i == j, 1.0, SQRT2)


class Packing:
    """The numbers of a list of entries. `paired` marks the complex ones.

    Entry e starts at `slots[e]`. `diagonal` picks the diagonal entries, as a mask or by index.
    """

    def __init__(self, diagonal: Array, paired: Array) -> None:
        self._diagonal, self.paired, self.slots = diagonal, paired, offsets(1 + paired)

    def pack(self, values: Array) -> Array:
        slots, numbers = self.slots[:-1], np.empty(self.slots[-1])
        numbers[slots] = SQRT2 * values.real
        numbers[slots[self.paired] + 1] = SQRT2 * values.imag[self.paired]
        numbers[slots[self._diagonal]] = values.real[self._diagonal]
        return numbers

    def unpack(self, numbers: Array, dtype: type) -> Array:
        slots = self.slots[:-1]
        values: Array = (numbers[slots] / SQRT2).astype(dtype, copy=False)
        if self.paired.any():
            values.imag[self.paired] = numbers[slots[self.paired] + 1] / SQRT2
        values[self._diagonal] = numbers[slots[self._diagonal]]
        return values
