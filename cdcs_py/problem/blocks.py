"""The blocks of a problem's variable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.lazy import cached_property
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
        object.__setattr__(self, "parameters", np.array(self.parameters, dtype=float))
        self.require_whole_cones()
        require_within("The total order of the blocks", self.orders.sum(dtype=float), MAX_ORDER)

    @classmethod
    def of(cls, blocks: Block | Iterable[Block]) -> "Blocks":
        if isinstance(blocks, Blocks):
            return blocks
        listed = list(blocks) if isinstance(blocks, Iterable) else [blocks]
        for k, block in enumerate(listed):
            if not isinstance(block, tuple(BLOCKS.values())):
                *others, last = (f"{known.__name__}({known.argument})" for known in BLOCKS.values())
                expected = f"{', '.join(others)} or {last}"
                raise InputError(f"blocks[{k}] is {block!r}; expected {expected}.")
        kinds = np.array([block.kind for block in listed])
        orders = np.array([block.order for block in listed])
        return cls(kinds, orders, np.array([p for block in listed for p in block.parameters]))

    @cached_property
    def starts(self) -> Array:
        return offsets(self.orders)

    @property
    def vertices(self) -> int:
        return int(self.starts[-1])

    @property
    def largest_matrix(self) -> int:
        """Its order, or 0 if there is none."""
        return int(self.orders[self.is_matrix].max(initial=0))

    @property
    def dense_sizes(self) -> Array:
        """How many numbers each block has when it is written out in full, as files do."""
        return np.where(self.is_matrix, self.orders**2, self.orders)

    def extended(self, block: type[Block], order: int) -> "Blocks":
        """These blocks followed by one more, unless that would be empty."""
        if order == 0:
            return self
        return Blocks.joined(self, ConeTable(np.array([block.kind]), np.array([order])))

    def restricted(self, vertices: Array) -> "Blocks":
        """What is left with the marked vertices alone, which fill whole vector cones."""
        orders = np.diff(offsets(vertices)[self.starts])
        firsts = np.unique(self.first_of_each(self.cone_orders())[vertices])
        blocks = self.block_of(firsts)
        parameters = self.parameters_at(blocks, firsts - self.starts[blocks])
        return Blocks(self.kinds[orders > 0], orders[orders > 0], parameters)

    def block_of(self, vertices: Array) -> Array:
        return self.by_vertex(np.arange(len(self)))[vertices]

    def by_vertex(self, by_block: Array) -> Array:
        return np.repeat(by_block, self.orders)

    def first_of_each(self, orders: Array) -> Array:
        """By vertex, the first of its run, when each block is cut into runs of its given order."""
        vertices = np.arange(self.vertices)
        return vertices - (vertices - self.by_vertex(self.starts[:-1])) % self.by_vertex(orders)

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[i] for i in range(len(self))[k]]
        k = range(len(self))[k]
        first, stop = self.parameter_starts[k : k + 2]
        return BLOCKS[self.kinds[k]].listed(self.orders[k], self.parameters[first:stop])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Blocks):
            own, others = ((b.kinds, b.orders, b.parameters) for b in (self, other))
            return all(map(np.array_equal, own, others))
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(b.label for b in self[:6])
        return f"[{shown}{f', and {len(self) - 6:,} more' if len(self) > 6 else ''}]"
