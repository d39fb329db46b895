"""What a solve returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.solution import solution
from cdcs_py.solution.steps import Steps

# Pickles of earlier releases look for these classes here.
ByBlock, Point = solution.ByBlock, solution.CliqueSolution


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INACCURATE = "inaccurate"
    PRIMAL_INFEASIBLE = "primal_infeasible"
    DUAL_INFEASIBLE = "dual_infeasible"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


INFEASIBLE = (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE)
CERTIFICATE_TOL = 1e-7  # the largest residual of a certificate, whatever `tol` is


class Errors(NamedTuple):
    """The three relative errors, on the user's own data."""

    primal: float
    dual: float
    gap: float

    @classmethod
    def of(cls, rows: float, b: float, slack: float, c: float, p: float, d: float) -> "Errors":
        """From the norms of the primal residual, the bounds, the dual residual and the objective,
        and the primal and dual objective values."""
        return cls(rows / (1 + b), slack / (1 + c), abs(p - d) / (1 + abs(p) + abs(d)))


class Progress(NamedTuple):
    """One row of the history. `phase` is the method at work, and `attempt` names its run."""

    iteration: int
    seconds: float
    phase: str
    objective: float
    dual_objective: float
    primal: float
    dual: float
    gap: float
    energy: float  # (7) in Madani, Kalbat and Lavaei; NaN except in admm-consensus
    attempt: str = ""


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
    attempt: Array

    @classmethod
    def of(cls, rows: Sequence[Progress]) -> "History":
        types = Progress.__annotations__.values()
        return cls(*(np.array([row[k] for row in rows], dtype=t) for k, t in enumerate(types)))

    def __len__(self) -> int:
        return len(self.iteration)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases named no attempts."""
        vars(self).update({"attempt": state["phase"]} | state)


@dataclass(frozen=True, eq=False)
class Certificate:
    """A proof of infeasibility: `y` and `Z` for the primal, `X` for the dual; the rest is None."""

    X: Sequence[Any] | None
    y: Array | None
    Z: Sequence[Any] | None
    residual: float  # scale-free
    steps: Steps = ()  # if there are any, the ray holds on the face that they prove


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
    _solution: solution.Solution
    _ray_residual: float = float("nan")
    face: Steps | None = None  # the steps to the face on which the answer holds

    @property
    def X(self) -> Sequence[Any]:
        """By block: an array for a vector block, a `PartialMatrix` for a matrix block."""
        return self._solution.X

    @property
    def y(self) -> Array:
        """One multiplier per row."""
        return self._solution.y

    @property
    def Z(self) -> Sequence[Any]:
        """The dual slack by block: an array, or a SciPy sparse matrix."""
        return self._solution.Z

    @property
    def certificate(self) -> Certificate | None:
        if self.status == Status.PRIMAL_INFEASIBLE:
            return Certificate(None, self.y, self.Z, self._ray_residual, self.face or ())
        if self.status == Status.DUAL_INFEASIBLE:
            return Certificate(self.X, None, None, self._ray_residual, self.face or ())
        return None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled the solution as `_point`."""
        vars(self).update({{"_point": "_solution"}.get(key, key): state[key] for key in state})

    def __repr__(self) -> str:
        return (
            f"Result(status='{self.status}', objective={self.objective:.9g}, "
            f"method='{self.method}', iterations={self.iterations}, "
            f"largest error {max(self.errors):.1e})"
        )


def solution_of(result: Result) -> solution.Solution:
    """The result's `X, y, Z` as they are stored. This is not part of the public interface."""
    return result._solution  # noqa: SLF001
