"""What the solver asks of a family of cones.

A family works on all its cones at once. They lie side by side in a *stack*, the vector of all the
cones of a problem. Every method takes whole stacks, and touches only the family's `span` of them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, shares
from cdcs_py.cones.block import BLOCKS
from cdcs_py.kernels.box import Box
from cdcs_py.kernels.passes import Rows
from cdcs_py.runtime.threads import Workers

# `project(stack, out, accuracy)`. It may start from its last call, and be off by about `accuracy`
# per entry. None asks for the exact projection, with no use of earlier calls.
Projection = Callable[[Array, Array, float | None], Any]


class Hessian(NamedTuple):
    """The matrix `diag(diagonal) + weight * dyads' dyads`, on the span of a family."""

    diagonal: Array
    dyads: Rows | None = None
    weight: float = 1.0


class FamilyScaling(ABC):
    """The primal-dual scaling F of a family, which starts as the identity.

    One of the primal and the dual, u, *leads*, and the other is v. They meet at the scaled point:
    `F u = point` and `F' point = v`. For a symmetric cone F is that of Nesterov and Todd, which
    treats the two alike, and `o` below is the Jordan product.
    """

    def __init__(self, family: Any, workers: Workers, dual_leads: bool) -> None:
        self.family, self.span, self.dual_leads = family, family.span, dual_leads

    @abstractmethod
    def update(self, u: Array, v: Array) -> bool:
        """Move to a pair that is given in the present scaling; False unless it is interior.

        `u` becomes the new point, and `v` is spoilt.
        """

    @abstractmethod
    def forward(self, stack: Array, out: Array) -> None:
        """`out = F stack`; the two may be one array."""

    def backward(self, stack: Array, out: Array) -> None:
        """`out = F' stack`. By default F is symmetric."""
        self.forward(stack, out)

    @abstractmethod
    def metric(self, out: Array) -> None:
        """Describe the Hessian F' F, in the form that `hessian` and the family's `element` read.

        If a family is not symmetric, `out` is two stacks long.
        """

    def hessian(self, metric: Array) -> Hessian:
        """F' F of vector cones, for the Schur complement. By default `metric` is its diagonal."""
        return Hessian(metric[self.span])

    @abstractmethod
    def correction(self, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
        """Solve `point o out = target * identity - du o dv`, or what stands for that."""

    def centering(self, point: Array, box: Box, du: Array, dv: Array, out: Array) -> None:
        """Solve `point o out = pull`, where `pull` takes the eigenvalues of the product
        `(point + box.step * du) o (point + box.step * dv)` into the box.

        By default these cones take no part in that correction.
        """
        out[self.span] = 0.0

    @abstractmethod
    def longest_step(self, point: Array, direction: Array, step: float) -> float:
        """How far, up to `step`, u can move along a scaled direction inside its cones."""

    def longest_other_step(self, point: Array, direction: Array, step: float) -> float:
        """The same for v."""
        return self.longest_step(point, direction, step)

    def is_central(self, du: Array, dv: Array, step: float, mu: float) -> bool:
        """Whether a step, which leaves the mean complementarity `mu`, ends near the central path.

        Symmetric cones need no such test.
        """
        return True


class Family(ABC):
    """The cones of one family. Cone k has `orders[k]` and `kinds[k]`, and starts at `starts[k]`.

    A projection is all that ADMM and the checks need. The interior-point method also needs a
    `scaling`. `parameters` has one number for each cone, or none; see `Block.has_parameter`.
    """

    has_head: ClassVar[bool] = True  # whether a cone's first number bounds its others
    shares_unit: ClassVar[bool] = True  # whether equilibration gives a whole cone one factor
    symmetric: ClassVar[bool] = True  # whether its scaling, if any, is that of Nesterov and Todd
    scaling: ClassVar[type[FamilyScaling] | None] = None
    element: ClassVar[int] = -1  # how `kernels.frontal.elements` assembles its Hessian, if it can

    def __init__(self, starts: Array, kinds: Array, orders: Array, parameters: Array) -> None:
        self.starts = starts
        self.kinds = kinds
        self.orders = orders
        self.parameters = parameters
        self.span = slice(int(starts[0]), int(starts[-1]))

    @staticmethod
    def nearest_units(parameters: Array, units: Array) -> Array:
        """Where a cone's numbers share no unit: the nearest to these that keep the cones."""
        return units

    @property
    def diagonals(self) -> Array:
        """Where the identity, the first interior point, is 1."""
        return self.starts[:-1]

    @property
    def degree(self) -> int:
        """That of the barrier: the inner product of the identity with itself."""
        return len(self.diagonals)

    def write_identity(self, stack: Array) -> None:
        """Into a stack of zeros."""
        stack[self.diagonals] = 1.0

    @abstractmethod
    def projection(self, workers: Workers) -> Projection:
        """A function that projects onto these cones."""

    def dual_projection(self, project: Projection) -> Projection:
        """The same for the dual cones, by Moreau's decomposition `v = P*(v) - P(-v)`."""

        def project_dual(stack: Array, out: Array, accuracy: float | None) -> None:
            project(-stack, out, accuracy)
            out[self.span] += stack[self.span]

        return project if BLOCKS[self.kinds[0]].self_dual else project_dual

    def move_into_dual(self, stack: Array, sizes: Array) -> float:
        """Put a ray into the dual cones, in place, and return the largest move as a share of
        `sizes`, a stack. By default a cone has the size of its head."""
        before = stack.copy()
        self.dual_projection(self.projection(Workers(1)))(before, stack, None)
        moves = np.sqrt(self.by_cone(np.add, (stack - before) ** 2))
        return float(shares(moves, sizes[self.starts[:-1]]).max())

    def take_out_ray(self, stack: Array) -> float:
        """For cones with no head: clear a ray from the stack, and return the largest share by which
        a number must change to put it in the cones. What stays is judged by its distance."""
        return 0.0

    def precision(self, stack: Array) -> float:
        """The share of a ray's digits that these cones do not lose to cancellation."""
        return 1.0

    def by_cone(self, reduction: np.ufunc, stack: Array) -> Array:
        return reduction.reduceat(stack[: self.span.stop], self.starts[:-1])
