"""What a solver says of a model, and how its point fares in the model as it was written."""

import math
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

REFUSED, CRASHED = "solver_error", "crashed"


class Point(NamedTuple):
    """A maximized value has its sign changed, here and in `Answer`, so that less is better."""

    value: float
    violation: float  # the largest, each relative to 1 plus the size of the constraint's sides


class Answer(NamedTuple):
    status: str
    point: Point | None = None  # its value is `problem.value`
    claimed: float = math.nan  # the value that the solver itself reports
    note: str = ""


def sign(problem):
    return -1 if isinstance(problem.objective, cp.Maximize) else 1


def answer(model, solver, problem=None):
    """Solve the model, or another `problem` in its variables, and measure the model there."""
    problem = problem or model.problem
    try:
        problem.solve(solver=solver)
    except cp.SolverError as error:
        return Answer(REFUSED, note=str(error))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Clarabel is no Exception
        return Answer(CRASHED, note=repr(error))
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return Answer(problem.status)
    point = measure(model)
    if problem is model.problem:
        point = point._replace(value=sign(problem) * float(problem.value))
    return Answer(problem.status, point, sign(problem) * float(problem.solution.opt_val))


def at_planted(model):
    """The planted point, measured. The variables keep the values that they had."""
    held = [variable.value for variable in model.variables]
    for variable, value in zip(model.variables, model.planted):
        variable.save_value(value)
    point = measure(model)
    for variable, value in zip(model.variables, held):
        variable.save_value(value)
    return point


def measure(model):
    """At the variables' present values. Outside an atom's domain the violation is infinite."""
    problem = model.problem
    if any(variable.value is None for variable in model.variables):
        return Point(math.nan, math.inf)
    misses = [_violation(constraint) for constraint in problem.constraints]
    misses += [_outside_attributes(variable) for variable in model.variables]
    misses += [_violation(constraint) for constraint in _domains(problem)]
    worst = float(np.max(misses))
    value = sign(problem) * float(problem.objective.value)
    return Point(value, worst if math.isfinite(worst + value) else math.inf)


def _domains(problem):
    """Some atoms, such as inv_pos, have a finite value outside their domain."""
    sides = [side for constraint in problem.constraints for side in constraint.args]
    return [c for side in (problem.objective.expr, *sides) for c in side.domain]


def _dense(value):
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def _violation(constraint):
    sides = [_dense(side.value) for side in constraint.args]
    size = 1 + np.max([np.abs(side).max() for side in sides])
    if not np.isfinite(size):
        return math.inf
    if isinstance(constraint, cp.constraints.PSD):
        return -np.linalg.eigvalsh(sides[0] + sides[0].conj().T)[0] / 2 / size
    return np.max(constraint.violation()) / size


def _outside_attributes(variable):
    value, has = _dense(variable.value), variable.attributes
    misses = [0.0]
    if has["nonneg"] or has["nonpos"]:
        misses.append((value if has["nonpos"] else -value).max())
    if has["bounds"] is not None:
        misses += [(has["bounds"][0] - value).max(), (value - has["bounds"][1]).max()]
    if any(has[name] for name in ("symmetric", "hermitian", "PSD", "NSD")):
        misses.append(abs(value - value.conj().T).max())
    if has["PSD"] or has["NSD"]:
        misses.append(np.linalg.eigvalsh(value if has["NSD"] else -value)[-1])
    if has["diag"]:
        misses.append(abs(value - np.diag(np.diag(value))).max())
    return max(misses) / (1 + abs(value).max())
