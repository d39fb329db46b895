"""The five kinds of block, and a table of blocks as arrays."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from cdcs_py.arrays import Array, offsets
from cdcs_py.errors import InputError
from cdcs_py.limits import MAX_ORDER, require_within


class Kind(IntEnum):
    """A block's cone. Solution files store these numbers."""

    FREE = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2
    PSD = 3
    HERMITIAN = 4


@dataclass(frozen=True)
class Block:
    """One block of the variable: a vector of `order` numbers, or a matrix of that order."""

    order: int
    kind: ClassVar[Kind]

    def __post_init__(self) -> None:
        name = type(self).__name__
        try:
            order = operator.index(self.order)
        except TypeError:
            raise InputError(f"{name}({self.order!r}): the order must be an integer.") from None
        if order < 1:
            raise InputError(f"{name}({order}): the order must be at least 1.")
        require_within(f"The order of a {name} block", order, MAX_ORDER)
        object.__setattr__(self, "order", order)

    @property
    def is_matrix(self) -> bool:
        return self.kind >= Kind.PSD


class Free(Block):
    """A vector with no constraint."""

    kind = Kind.FREE


class Nonnegative(Block):
    """A vector with x >= 0."""

    kind = Kind.NONNEGATIVE


class SecondOrder(Block):
    """A vector with x[0] >= |x[1:]|."""

    kind = Kind.SECOND_ORDER


class PSD(Block):
    """A real symmetric positive semidefinite matrix."""

    kind = Kind.PSD


class HermitianPSD(Block):
    """A complex Hermitian positive semidefinite matrix."""

    kind = Kind.HERMITIAN


_CLASSES = (Free, Nonnegative, SecondOrder, PSD, HermitianPSD)


@dataclass(frozen=True, eq=False, repr=False)
class Blocks(Sequence[Block]):
    """A sequence of blocks held as two arrays, since a problem may have a million of them.

    Laid along one diagonal, index i of block k is the *vertex* `starts[k] + i`. An element of a
    vector block is the diagonal entry at its vertex.
    """

    kinds: Array
    orders: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "kinds", np.array(self.kinds, dtype=np.int8))
        object.__setattr__(self, "orders", np.array(self.orders, dtype=np.int64))
        if len(self.orders) == 0:
            raise InputError("blocks: a problem needs at least one block.")
        if self.kinds.shape != self.orders.shape or self.orders.min() < 1:
            raise InputError("blocks: each block needs a kind and an order of at least 1.")
        if self.kinds.min() < min(Kind) or self.kinds.max() > max(Kind):
            raise InputError("blocks: unknown kind of block.")
        require_within("The total order of the blocks", self.orders.sum(dtype=float), MAX_ORDER)

    @classmethod
    def of(cls, blocks: Block | Iterable[Block]) -> "Blocks":
        if isinstance(blocks, Blocks):
            return blocks
        listed = list(blocks) if isinstance(blocks, Iterable) else [blocks]
        for k, block in enumerate(listed):
            if not isinstance(block, _CLASSES):
                raise InputError(
                    f"blocks[{k}] is {block!r}; expected Free(n), Nonnegative(n), SecondOrder(n), "
                    "PSD(n) or HermitianPSD(n)."
                )
        return cls(np.array([b.kind for b in listed]), np.array([b.order for b in listed]))

    @cached_property
    def starts(self) -> Array:
        return offsets(self.orders)

    @property
    def vertices(self) -> int:
        return int(self.starts[-1])

    def __len__(self) -> int:
        return len(self.orders)

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[i] for i in range(len(self))[k]]
        return _CLASSES[self.kinds[k]](self.orders[k])

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Blocks):
            return np.array_equal(self.kinds, other.kinds) and np.array_equal(
                self.orders, other.orders
            )
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        shown = ", ".join(f"{type(b).__name__}({b.order})" for b in self[:6])
        return f"[{shown}{f', and {len(self) - 6:,} more' if len(self) > 6 else ''}]"
