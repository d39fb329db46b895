"""How the solve of a cone program can end, and the errors that each end allows."""

from enum import StrEnum
from typing import NamedTuple

from cdcs_py.conic.forms import Answer
from cdcs_py.result import Result

# Substitutions change the norms that errors are relative to. `optimal` needs the errors of the
# model as written to be within this factor of `tol`.
TRANSLATION_SLACK = 10
# A stalled solve with larger errors than this, and than `tol` allows, is a failure.
USABLE_ERROR = 1e-3


class ModelStatus(StrEnum):
    """The values are CVXPY's names."""

    OPTIMAL = "optimal"
    INACCURATE = "optimal_inaccurate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    RAY = "infeasible_or_unbounded"  # an improving ray, until a feasible point is known
    LIMIT = "user_limit"
    FAILED = "solver_error"


OPTIMAL, INACCURATE, INFEASIBLE, UNBOUNDED, RAY, LIMIT, FAILED = ModelStatus


class ModelOutcome(NamedTuple):
    """How the solve of a cone program ended."""

    status: ModelStatus
    answer: Answer
    result: Result
