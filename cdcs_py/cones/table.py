"""The kinds of block, and what the rest of the package may ask about a list of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import PSD, Block, Free, HermitianPSD, Nonnegative, SecondOrder
from cdcs_py.kernels.packing import packed_sizes

BLOCKS: dict[int, type[Block]] = {
    block.kind: block for block in (Free, Nonnegative, SecondOrder, PSD, HermitianPSD)
}


@dataclass(frozen=True, eq=False, repr=False)
class ConeTable:
    """Blocks or cones held as two arrays, since a problem may have a million of them.

    The questions are answered by masks, with one element for each block.
    """

    kinds: Array
    orders: Array

    def are(self, block: type[Block]) -> Array:
        return self.kinds == int(block.kind)

    @property
    def is_free(self) -> Array:
        return self.are(Free)

    @property
    def is_nonnegative(self) -> Array:
        return self.are(Nonnegative)

    @cached_property
    def is_hermitian(self) -> Array:
        return self.are(HermitianPSD)

    @cached_property
    def is_matrix(self) -> Array:
        return self.are(PSD) | self.is_hermitian

    @cached_property
    def is_vector_cone(self) -> Array:
        """The vectors whose numbers belong together, as those of a second-order cone do."""
        return ~(self.is_matrix | self.is_free | self.is_nonnegative)

    @cached_property
    def sizes(self) -> Array:
        """How many real numbers each holds."""
        return np.where(self.is_matrix, packed_sizes(self.orders, self.is_hermitian), self.orders)

    def types(self) -> list[type[Block]]:
        """The classes of block that occur."""
        return [block for block in BLOCKS.values() if self.are(block).any()]
