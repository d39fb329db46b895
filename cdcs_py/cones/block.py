"""A block of the variable, as users name it. Naming one loads no compiler."""

import operator
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from cdcs_py.base.limits import MAX_ORDER, require_within
from cdcs_py.errors import InputError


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
    kind: ClassVar[int]
    is_matrix: ClassVar[bool] = False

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

    kind, is_matrix = Kind.PSD, True


class HermitianPSD(Block):
    """A complex Hermitian positive semidefinite matrix."""

    kind, is_matrix = Kind.HERMITIAN, True
