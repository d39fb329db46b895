"""Recompute the errors of a solution from anywhere, by the checks that our own must pass."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdcs_py.problem import Problem
from cdcs_py.result import Errors, Result, Status, solution_of
from cdcs_py.solution.given import given_solution
from cdcs_py.stopping.residuals import Measured, Ray
from cdcs_py.stopping.solutions import examine, face_of


class Checked(NamedTuple):
    """For a certificate, the objectives are infinite, the errors NaN, and `ray_residual` is set."""

    objective: float
    dual_objective: float
    errors: Errors
    ray_residual: float | None = None

    @classmethod
    def of(cls, problem: Problem, status: Status, found: Measured | Ray) -> "Checked":
        if isinstance(found, Ray):
            value = problem.sign * (np.inf if status == Status.PRIMAL_INFEASIBLE else -np.inf)
            return cls(value, value, Errors(np.nan, np.nan, np.nan), found.residual)
        p, d = (problem.sign * v + problem.offset for v in (found.objective, found.dual_objective))
        return cls(p, d, found.errors)


def check_result(problem: Problem, result: Result) -> Checked:
    solution, status = solution_of(result), result.status
    face = face_of(problem, solution, status, result.face or ())
    return Checked.of(problem, status, examine(problem, solution, status, face=face))


def check_solution(problem: Problem, X: Sequence[Any], y: ArrayLike, Z: Sequence[Any]) -> Checked:
    """X and Z by block: vectors, dense or sparse matrices, and for X also `PartialMatrix`."""
    found = examine(problem, given_solution(problem.blocks, X, y, Z), Status.INACCURATE)
    return Checked.of(problem, Status.INACCURATE, found)
