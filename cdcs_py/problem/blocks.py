"""The blocks of a problem's variable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.limits import MAX_ORDER, require_within
from cdcs_py.cones.block import BLOCKS, Block, ConeTable
from cdcs_py.errors import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(ConeTable, Sequence[Block]):
    """A sequence of blocks, validated.

    Laid along one diagonal, index i of block k is the *vertex* `starts[k] + i`. An element of a
    vector block is the diagonal entry at its vertex.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "kinds", np.array(self.kinds, dtype=np.int8))
        object.__setattr__(self, "orders", np.array(self.orders, dtype=np.int64))
        if len(self.orders) == 0:
            raise InputError("blocks: a problem needs at least one block.")
        if self.kinds.shape != self.orders.shape or self.orders.min() < 1:
            raise InputError("blocks: each block needs a kind and an order of at least 1.")
        if not set(np.unique(self.kinds).tolist()) <= BLOCKS.keys():
            raise InputError("blocks: unknown kind of block.")
        require_within("The total order of the blocks", self.orders.sum(dtype=float), MAX_ORDER)

    @classmethod
    def of(cls, blocks: Block | Iterable[Block]) -> "Blocks":
        if isinstance(blocks, Blocks):
            return blocks
        listed = list(blocks) if isinstance(blocks, Iterable) else [blocks]
        for k, block in enumerate(listed):
            if not isinstance(block, tuple(BLOCKS.values())):
                *others, last = (f"{known.__name__}(n)" for known in BLOCKS.values())
                expected = f"{', '.join(others)} or {last}"
                raise InputError(f"blocks[{k}] is {block!r}; expected {expected}.")
        return cls(np.array([b.kind for b in listed]), np.array([b.order for b in listed]))

    @cached_property
    def starts(self) -> Array:
        return offsets(self.orders)

    @property
    def vertices(self) -> int:
        return int(self.starts[-1])

    @property
    def dense_sizes(self) -> Array:
        """How many numbers each block has when it is written out in full, as files do."""
        return np.where(self.is_matrix, self.orders**2, self.orders)

    def extended(self, block: type[Block], order: int) -> "Blocks":
        """These blocks followed by one more, unless that would be empty."""
        if order == 0:
            return self
        return Blocks(np.append(self.kinds, block.kind), np.append(self.orders, order))

    def block_of(self, vertices: Array) -> Array:
        return self.by_vertex(np.arange(len(self)))[vertices]

    def by_vertex(self, by_block: Array) -> Array:
        return np.repeat(by_block, self.orders)

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[i] for i in range(len(self))[k]]
        return BLOCKS[self.kinds[k]](self.orders[k])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Blocks):
            same_kinds = np.array_equal(self.kinds, other.kinds)
            return same_kinds and np.array_equal(self.orders, other.orders)
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(f"{type(b).__name__}({b.order})" for b in self[:6])
        return f"[{shown}{f', and {len(self) - 6:,} more' if len(self) > 6 else ''}]"
