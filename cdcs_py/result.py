"""What a solve returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.blocks import Blocks, Kind
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.chordal.tree import CliqueTree


class Status(StrEnum):
    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


INFEASIBLE = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)


class Errors(NamedTuple):
    """The three relative errors, on the user's own data."""

    primal: float
    dual: float
    gap: float


class Progress(NamedTuple):
    """One row of the history. `phase` is the method at work: an ADMM variant or "ipm"."""

    iteration: int
    seconds: float
    phase: str
    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float
    energy: float  # (7) in Madani, Kalbat and Lavaei; NaN except in admm-consensus


@dataclass(frozen=True, eq=False)
class History:
    """The fields of `Progress` as arrays, one element per iteration."""

    iteration: Array
    seconds: Array
    phase: Array
    objective: Array
    dual_objective: Array
    primal: Array
    dual: Array
    gap: Array
    energy: Array

    @classmethod
    def of(cls, rows: Sequence[Progress]) -> "History":
        types = Progress.__annotations__.values()
        return cls(*(np.array([row[k] for row in rows], dtype=t) for k, t in enumerate(types)))

    def __len__(self) -> int:
        return len(self.iteration)


class ByBlock(Sequence[Any]):
    """One value per block, made when first asked for."""

    def __init__(self, count: int, make: Callable[[int], Any]) -> None:
        self._count, self._make = count, make
        self._made: dict[int, Any] = {}

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, k: Any) -> Any:
        chosen = range(self._count)[k]
        if isinstance(chosen, range):
            return [self[i] for i in chosen]
        if chosen not in self._made:
            self._made[chosen] = self._make(chosen)
        return self._made[chosen]


@dataclass(frozen=True, eq=False, repr=False)
class Point:
    """`X, y, Z` in the user's terms, with all blocks laid along one diagonal.

    `x` and `z` are values on the pattern of `tree`, a forest over the vertices of every block, in
    which an element of a vector block is a clique of its own. They are complex only if some block
    is Hermitian.
    """

    blocks: Blocks
    tree: CliqueTree
    x: Array
    y: Array
    z: Array

    @cached_property
    def X(self) -> Sequence[Any]:
        return ByBlock(len(self.blocks), self._primal_block)

    @cached_property
    def Z(self) -> Sequence[Any]:
        return ByBlock(len(self.blocks), self._dual_block)

    def _primal_block(self, k: int) -> Any:
        return self._block(self.x, k)

    def _dual_block(self, k: int) -> Any:
        block = self._block(self.z, k)
        if isinstance(block, PartialMatrix):
            block = block.to_sparse()
            block.eliminate_zeros()
        return block

    def _block(self, values: Array, k: int) -> Array | PartialMatrix:
        start, stop = self.blocks.starts[k : k + 2]
        part = values[self.tree.columns[start] : self.tree.columns[stop]]
        kind = self.blocks.kinds[k]
        part = np.array(part if kind == Kind.HERMITIAN else part.real)
        return part if kind < Kind.PSD else PartialMatrix(self.tree.part(start, stop), part)


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof of infeasibility: `y` and `Z` for the primal, `X` for the dual; the rest is None."""

    X: Sequence[Any] | None
    y: Array | None
    Z: Sequence[Any] | None
    residual: float  # scale-free


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a solve. With an infeasible status, `X, y, Z` hold the certificate's ray."""

    status: Status
    method: str
    tol: float
    objective: float
    dual_objective: float
    errors: Errors
    iterations: int
    seconds: float
    timings: dict[str, float]
    history: History
    message: str  # the status in words
    name: str  # the problem's
    _point: Point
    _ray_residual: float = field(default=float("nan"))
    _rounded: bool = False  # whether only the rounding of large terms keeps it from `optimal`

    @property
    def X(self) -> Sequence[Any]:
        """By block: an array for a vector block, a `PartialMatrix` for a matrix block."""
        return self._point.X

    @property
    def y(self) -> Array:
        """One multiplier per row."""
        return self._point.y

    @property
    def Z(self) -> Sequence[Any]:
        """The dual slack by block: an array, or a SciPy sparse matrix."""
        return self._point.Z

    @property
    def certificate(self) -> Certificate | None:
        if self.status == Status.PRIMAL_INFEASIBLE:
            return Certificate(None, self.y, self.Z, self._ray_residual)
        if self.status == Status.DUAL_INFEASIBLE:
            return Certificate(self.X, None, None, self._ray_residual)
        return None

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', objective={self.objective:.9g}, "
            f"method='{self.method}', iterations={self.iterations}, "
            f"largest error {max(self.errors):.1e})"
        )
