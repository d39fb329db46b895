"""The product of all the cones of a problem: its stack, its projection and its scaling."""

from itertools import pairwise

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.cones.block import ConeTable, Kind
from cdcs_py.cones.family import Family, Projection
from cdcs_py.cones.free import FreeNumbers
from cdcs_py.cones.nonnegative import Orthant
from cdcs_py.cones.second_order import SecondOrderCones
from cdcs_py.cones.semidefinite import Semidefinite
from cdcs_py.cones.triples import ExponentialCones, PowerCones
from cdcs_py.kernels.box import Box
from cdcs_py.runtime.threads import Workers

FAMILIES: dict[int, type[Family]] = {
    Kind.FREE: FreeNumbers,
    Kind.NONNEGATIVE: Orthant,
    Kind.SECOND_ORDER: SecondOrderCones,
    Kind.PSD: Semidefinite,
    Kind.HERMITIAN: Semidefinite,
    Kind.EXPONENTIAL: ExponentialCones,
    Kind.POWER: PowerCones,
}


def families_of(blocks: ConeTable) -> list[type[Family]]:
    return [FAMILIES[block.kind] for block in blocks.types()]


class Cones(ConeTable):
    """The stack holds free numbers, nonnegative numbers, the vector cones by kind, then cliques.

    A number counts as a cone of order 1. Cone k starts at `starts[k]`. `free` counts the free
    numbers, and `scalars` is where the nonnegative ones are. `vectors` lists the families that have
    cones, but for `semidefinite`, and `families` lists that one too.
    """

    def __init__(self, *columns: Array) -> None:
        super().__init__(*columns)
        kinds, orders = self.kinds, self.orders
        self.size, self.free = int(self.starts[-1]), int(np.count_nonzero(self.is_free))
        self.scalars = slice(self.free, self.free + int(np.count_nonzero(self.is_nonnegative)))
        count = int(np.count_nonzero(~self.is_matrix))

        def part(a: int, b: int) -> tuple[Array, Array, Array, Array]:
            own = self.parameters
            if len(own):
                own = own[self.parameter_starts[a] : self.parameter_starts[b]]
            return self.starts[a : b + 1], kinds[a:b], orders[a:b], own

        self.semidefinite = Semidefinite(*part(count, len(kinds)))
        self.vectors: list[Family] = [
            FAMILIES[kinds[a]](*part(a, b))
            for a, b in pairwise([*np.flatnonzero(np.diff(kinds[:count], prepend=-1)), count])
        ]
        self.families = self.vectors + [self.semidefinite] * (count < len(kinds))

    @classmethod
    def of(cls, blocks: ConeTable, block: Array, sizes: Array) -> tuple["Cones", Array]:
        """The cones of cliques that lie in the given blocks, and the cliques in stack order.

        Each element of a vector block is a clique of one vertex.
        """
        kinds = blocks.kinds[block]
        kinds[blocks.is_matrix[block] & (sizes == 1)] = Kind.NONNEGATIVE
        sequence = np.lexsort((sizes, kinds, sizes > 1))
        joined = blocks.is_vector_cone[block]
        if not joined.any():
            return cls(kinds[sequence], sizes[sequence]), sequence
        orders = np.where(joined, blocks.cone_orders()[block], sizes)
        index = np.arange(len(block)) - np.searchsorted(block, block)
        heads = sequence[(~joined | (index % orders == 0))[sequence]]
        parameters = blocks.parameters_at(block[heads], index[heads])
        return cls(kinds[heads], orders[heads], parameters), sequence

    def with_slacks(self, count: int) -> "Cones":
        """These cones, with more nonnegative numbers after their own."""
        at = np.full(count, self.scalars.stop)
        kinds, orders = np.insert(self.kinds, at, Kind.NONNEGATIVE), np.insert(self.orders, at, 1)
        return self.with_orders(orders, kinds)

    @cached_property
    def symmetric(self) -> bool:
        return all(family.symmetric for family in self.families)

    @cached_property
    def degree(self) -> int:
        """That of the barrier: the inner product of `identity` with itself."""
        return sum(family.degree for family in self.families)

    def identity(self) -> Array:
        stack = np.zeros(self.size)
        for family in self.families:
            family.write_identity(stack)
        return stack


class Projector:
    """Projects stacks onto `cones` and their duals. Numbers after a stack's end are copied."""

    def __init__(self, cones: Cones, workers: Workers) -> None:
        self._size, families = cones.size, cones.families
        self._primal = [family.projection(workers) for family in families]
        self._dual = [family.dual_projection(own) for family, own in zip(families, self._primal)]

    def onto_cones(self, stack: Array, accuracy: float | None = None) -> Array:
        """Exact by default. With an `accuracy` per entry, it starts from its last call."""
        return self._project(self._primal, stack, accuracy)

    def onto_duals(self, stack: Array) -> Array:
        return self._project(self._dual, stack, None)

    def _project(self, parts: list[Projection], stack: Array, accuracy: float | None) -> Array:
        out = np.empty_like(stack)
        out[self._size :] = stack[self._size :]
        for project in parts:
            project(stack, out, accuracy)
        return out


class Scaling:
    """The `FamilyScaling` of every family, as one. The free numbers of a scaled stack are zero."""

    def __init__(self, cones: Cones, workers: Workers) -> None:
        self._cones, self._workers = cones, workers

    def start(self, u: Array, v: Array, dual_leads: bool = False) -> bool:
        """Scale a pair, which is overwritten; False unless it is inside the cones."""
        families = self._cones.families
        self.parts = [f.scaling(f, self._workers, dual_leads) for f in families if f.scaling]
        u[: self._cones.free] = 0.0
        return self.update(u, v)

    def update(self, u: Array, v: Array) -> bool:
        """As `start`, for a pair given in the present scaling."""
        self.point = u
        return all(part.update(u, v) for part in self.parts)

    def forward(self, stack: Array) -> Array:
        """Scale a change of u, in place."""
        stack[: self._cones.free] = 0.0
        for part in self.parts:
            part.forward(stack, stack)
        return stack

    def backward(self, stack: Array) -> Array:
        """The change of v that a scaled one stands for, as a new array."""
        out = self._new_stack()
        for part in self.parts:
            part.backward(stack, out)
        return out

    def metric(self) -> Array:
        """What describes `backward(forward(.))`, as a stack; or as two, see `FamilyScaling`."""
        out = self._new_stack() if self._cones.symmetric else np.zeros(2 * self._cones.size)
        for part in self.parts:
            part.metric(out)
        return out

    def correction(self, target: float, du: Array, dv: Array) -> Array:
        """The d with `point o d = target * identity - du o dv`."""
        out = self._new_stack()
        for part in self.parts:
            part.correction(self.point, target, du, dv, out)
        return out

    def centering(self, box: Box, du: Array, dv: Array) -> Array:
        """The change of d that brings the complementarity of a trial step into a box."""
        out = self._new_stack()
        for part in self.parts:
            part.centering(self.point, box, du, dv, out)
        return out

    def longest_step(self, direction: Array, step: float) -> float:
        """How far, up to `step`, u can move along a scaled direction inside its cones."""
        for part in self.parts:
            step = part.longest_step(self.point, direction, step)
        return step

    def longest_other_step(self, direction: Array, step: float) -> float:
        """The same for v."""
        for part in self.parts:
            step = part.longest_other_step(self.point, direction, step)
        return step

    def is_central(self, du: Array, dv: Array, step: float, mu: float) -> bool:
        return all(part.is_central(du, dv, step, mu) for part in self.parts)

    def _new_stack(self) -> Array:
        out = np.empty(self._cones.size)
        out[: self._cones.free] = 0.0
        return out
