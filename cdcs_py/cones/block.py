"""The blocks of the variable as users name them, and what the package may ask about a list of them.

This module loads no compiler.
"""

import operator
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets, ranges
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.limits import MAX_ORDER, require_within
from cdcs_py.cones.duals import onto_duals
from cdcs_py.errors import InputError
from cdcs_py.kernels.packing import packed_sizes


class Kind(IntEnum):
    """A block's cone. Solution files store these numbers."""

    FREE = 0
    NONNEGATIVE = 1
    SECOND_ORDER = 2
    PSD = 3
    HERMITIAN = 4
    EXPONENTIAL = 5
    POWER = 6


@dataclass(frozen=True)
class Block:
    """One block of the variable: a vector of `order` numbers, or a matrix of that order."""

    order: int
    kind: ClassVar[int]
    is_matrix: ClassVar[bool] = False
    self_dual: ClassVar[bool] = False
    cone_order: ClassVar[int] = 0  # that of each cone, if a vector block holds many; else 0
    has_parameter: ClassVar[bool] = False  # whether each cone has a real number that shapes it
    argument: ClassVar[str] = "n"  # what its constructor takes, for messages

    def __post_init__(self) -> None:
        object.__setattr__(self, "order", self._counted(self.order, "order"))

    @classmethod
    def listed(cls, order: int, parameters: Array) -> Self:
        """The block that a line of a `ConeTable` stands for."""
        return cls(order // (cls.cone_order or 1))

    @property
    def parameters(self) -> tuple[float, ...]:
        return ()

    def _counted(self, given: int, what: str) -> int:
        name = type(self).__name__
        try:
            count = operator.index(given)
        except TypeError:
            raise InputError(f"{name}({given!r}): the {what} must be an integer.") from None
        if count < 1:
            raise InputError(f"{name}({count}): the {what} must be at least 1.")
        require_within(f"The {what} of a {name} block", count, MAX_ORDER)
        return count

    @property
    def label(self) -> str:
        """As a user writes it, shortened."""
        return f"{type(self).__name__}({self.order})"


class Free(Block):
    """A vector with no constraint."""

    kind = Kind.FREE


class Nonnegative(Block):
    """A vector with x >= 0."""

    kind = Kind.NONNEGATIVE
    self_dual = True


class SecondOrder(Block):
    """A vector with x[0] >= |x[1:]|."""

    kind = Kind.SECOND_ORDER
    self_dual = True


class PSD(Block):
    """A real symmetric positive semidefinite matrix."""

    kind = Kind.PSD
    is_matrix = self_dual = True


class HermitianPSD(Block):
    """A complex Hermitian positive semidefinite matrix."""

    kind = Kind.HERMITIAN
    is_matrix = self_dual = True


class Exponential(Block):
    """A vector of `count` triples, each with x[1] exp(x[0] / x[1]) <= x[2] and x[1] > 0, or a limit
    of such."""

    kind = Kind.EXPONENTIAL
    cone_order = 3

    def __init__(self, count: int) -> None:
        super().__init__(3 * self._counted(count, "count"))

    @property
    def count(self) -> int:
        return self.order // 3

    @property
    def label(self) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return f"Exponential({self.count})"


@dataclass(frozen=True, init=False, repr=False)
class Power(Block):
    """A vector with a triple for each exponent a, with x[0]^a x[1]^(1 - a) >= |x[2]|, and x[0] and
    x[1] nonnegative."""

    alphas: tuple[float, ...]
    kind = Kind.POWER
    cone_order = 3
    has_parameter = True
    argument = "alphas"

    def __init__(self, alphas: ArrayLike) -> None:
        try:
            values = np.atleast_1d(alphas).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.ndim != 1 or len(values) == 0:
            raise InputError("Power: give the exponents as a list of one or more real numbers.")
        _require_exponents(values, "Power")
        object.__setattr__(self, "alphas", tuple(values.tolist()))
        super().__init__(3 * len(values))

    @classmethod
    def listed(cls, order: int, parameters: Array) -> Self:
        return cls(parameters)

    @property
    def parameters(self) -> tuple[float, ...]:
        return self.alphas

    @property
    def label(self) -> str:
        return repr(self) if len(self.alphas) <= 3 else f"Power({len(self.alphas):,} exponents)"

    def __repr__(self) -> str:
        return f"Power({list(self.alphas)})"


def _require_exponents(alphas: Array, place: str) -> None:
    for k in np.flatnonzero(~((alphas > 0) & (alphas < 1)))[:1]:
        raise InputError(
            f"{place}: exponent {k} is {alphas[k]}; it must lie strictly between 0 and 1."
        )


BLOCKS: dict[int, type[Block]] = {
    block.kind: block
    for block in (Free, Nonnegative, SecondOrder, PSD, HermitianPSD, Exponential, Power)
}


@dataclass(frozen=True, eq=False, repr=False)
class ConeTable:
    """Blocks or cones held as two arrays, since a problem may have a million of them.

    The questions are answered by masks, with one element for each block. `parameters` holds that of
    each cone that has one, in order. `take`, `with_orders` and `joined` carry them along.
    """

    kinds: Array
    orders: Array
    parameters: Array = field(default_factory=lambda: np.zeros(0))

    def __setstate__(self, state: dict[str, Array]) -> None:
        """Earlier releases pickled no parameters."""
        vars(self).update({"parameters": state.pop("alphas", np.zeros(0))} | state)

    @classmethod
    def joined(cls, *tables: "ConeTable") -> Self:
        columns = zip(*((table.kinds, table.orders, table.parameters) for table in tables))
        return cls(*map(np.concatenate, columns))

    def take(self, chosen: Array, orders: Array | None = None) -> Self:
        """The blocks with these numbers, in any order, or those of a mask; with new `orders`, if
        those are given, as in `with_orders`."""
        orders = self.orders[chosen] if orders is None else orders
        parameters = self.parameters
        if len(parameters):
            starts = self.parameter_starts
            parameters = parameters[ranges(starts[:-1][chosen], np.diff(starts)[chosen])]
        return type(self)(self.kinds[chosen], orders, parameters)

    def with_orders(self, orders: Array, kinds: Array | None = None) -> Self:
        """The same blocks with other orders, and kinds. Those with parameters must keep theirs."""
        return type(self)(self.kinds if kinds is None else kinds, orders, self.parameters)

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
    def is_triples(self) -> Array:
        """The vectors that are exponential or power cones, three numbers at a time."""
        return self.are(Exponential) | self.are(Power)

    @property
    def is_self_dual(self) -> Array:
        return self.attribute("self_dual")

    @property
    def has_dual_map(self) -> Array:
        """Those for which `onto_duals` is right. It leaves free numbers as they are."""
        return self.is_free | self.is_self_dual | self.is_triples

    def attribute(self, name: str, classes: Mapping[int, type] = BLOCKS) -> Array:
        """For each block, an attribute of the class that `classes` gives its kind."""
        by_kind = [classes.get(kind, classes[Kind.FREE]) for kind in range(max(classes) + 1)]
        return np.array([getattr(own, name) for own in by_kind])[self.kinds]

    def cone_orders(self) -> Array:
        """The order of the cones that each vector block consists of."""
        own = self.attribute("cone_order")
        return np.where(own > 0, own, np.where(self.is_vector_cone, self.orders, 1))

    @cached_property
    def parameter_starts(self) -> Array:
        """Where those of each block start in `parameters`."""
        return offsets(self.attribute("has_parameter") * self.orders // self.cone_orders().clip(1))

    @property
    def alphas(self) -> Array:
        """The exponents of all the power cones, for the formats."""
        return self.parameters_of(Power)

    def parameters_of(self, block: type[Block]) -> Array:
        return self.parameters[np.repeat(self.are(block), np.diff(self.parameter_starts))]

    def parameters_at(self, blocks: Array, places: Array) -> Array:
        """Those of the cones that start at these places in these blocks, where they have one."""
        if not len(self.parameters):
            return self.parameters
        cones = self.parameter_starts[blocks] + places // self.cone_orders()[blocks]
        return self.parameters[cones[self.attribute("has_parameter")[blocks]]]

    def require_whole_cones(self) -> None:
        if not (len(self.parameters) or self.is_vector_cone.any()):
            return
        broken = (self.orders % self.cone_orders()).any()
        if broken or len(self.parameters) != self.parameter_starts[-1]:
            raise InputError("blocks: the exponential and power blocks are not whole triples.")
        _require_exponents(self.alphas, "blocks")

    def onto_duals(self, inverse: bool = False) -> sparse.csr_array:
        """The symmetric matrix that takes each cone, where `starts` puts it, onto its dual."""
        firsts = self.triple_starts(Exponential), self.triple_starts(Power)
        return onto_duals(int(self.starts[-1]), *firsts, self.alphas, inverse)

    def triple_starts(self, block: type[Block]) -> Array:
        own = self.are(block)
        return ranges(self.starts[:-1][own], self.orders[own])[::3]

    @cached_property
    def starts(self) -> Array:
        """Where each starts, when they are packed end to end."""
        return offsets(self.sizes)

    @cached_property
    def sizes(self) -> Array:
        """How many real numbers each holds."""
        return np.where(self.is_matrix, packed_sizes(self.orders, self.is_hermitian), self.orders)

    def types(self) -> list[type[Block]]:
        """The classes of block that occur."""
        counts = np.bincount(self.kinds, minlength=max(BLOCKS) + 1)
        return [block for kind, block in BLOCKS.items() if counts[kind]]
