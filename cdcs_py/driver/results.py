"""An outcome as a `Result`, and as a checkpoint."""

import math
import warnings
from dataclasses import replace

import numpy as np

from cdcs_py import io
from cdcs_py.check import Checked
from cdcs_py.driver.analysis import Analysis
from cdcs_py.engine.interface import COARSE_TOL
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.problem import Problem
from cdcs_py.result import History, Result, Status
from cdcs_py.runtime.deadline import OutOfTime
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.residuals import Measured, Ray, Residuals
from cdcs_py.stopping.run import Began, Outcome, Run

MESSAGES = {
    Status.OPTIMAL: "All three errors are within the tolerance.",
    Status.INACCURATE: "The method stalled short of the tolerance; this is its best iterate.",
    Status.PRIMAL_INFEASIBLE: "No X in the cones satisfies the rows.",
    Status.DUAL_INFEASIBLE: (
        "No y puts Z in the dual cones, so there is no optimal X: the objective improves along a "
        "ray, whether or not any X is feasible."
    ),
    Status.ITERATION_LIMIT: "The iteration limit was reached; this is the best iterate.",
    Status.TIME_LIMIT: "The time limit was reached; this is the best iterate.",
    Status.INTERRUPTED: "The run was interrupted; this is the best iterate.",
}
UNSTARTED = "{}, which the time limit does not leave. X, y and Z are zero."
PROVED = " Z is proved semidefinite by {}."
ROUNDED = " Its terms are so large that their rounding errors alone exceed the tolerance."
LARGE_OR_NONE = (
    " The problem may be infeasible: any solution, primal and dual together, has a norm of at "
    "least {:.0e}."
)
# With errors above this, an iterate does not show that a solution exists.
USELESS = 1e-5


def bare_result(
    problem: Problem, status: Status, found: Measured | Ray, solution: Solution, tol: float
) -> Result:
    """A checked solution as a result, with no record of a run."""
    p, d, errors, _ = Checked.of(problem, status, found)
    residual = found.residual if isinstance(found, Ray) else math.nan
    history, message, name = History.of([]), MESSAGES[status], problem.name
    return Result(
        status, "", tol, p, d, errors, 0, 0.0, {}, history, message, name, solution, residual
    )


def _result_of(analysis: Analysis, run: Run, outcome: Outcome) -> Result:
    status, found, solution, goal, least_size = outcome
    tol, message, rounded = analysis.tol, MESSAGES[status], False
    if isinstance(found, Measured) and status == Status.OPTIMAL:
        tol = tol if found.meets(tol) else goal.loosest
        message += PROVED.format(found.proof) if found.proof else ""
    elif isinstance(found, Measured):
        rounded = found.rounded(goal.loosest)
        if rounded and status == Status.INACCURATE:
            message += ROUNDED
        elif status == Status.INACCURATE and goal.advice:
            message += goal.advice
        elif least_size and found.merit > USELESS:
            message += LARGE_OR_NONE.format(least_size)
    result = bare_result(analysis.problem, status, found, solution, tol)
    result = replace(result, method=goal.method, message=message, _rounded=rounded)
    return _timed(result, run)


def _timed(result: Result, run: Run) -> Result:
    result = replace(result, iterations=len(run.history), history=History.of(run.history))
    timings = run.timings | {"compile": run.compiling}
    return replace(result, seconds=run.seconds + timings["compile"], timings=timings)


def unstarted(problem: Problem, settings: Settings, began: Began, refusal: OutOfTime) -> Result:
    """The origin, which needs no cliques and no eigenvalues. It replaces no checkpoint."""
    layout = SparseLayout.of(problem)
    data, blocks = layout.decompose(problem), problem.blocks
    found, z = Residuals(data, Workers(1)).measure(data.origin()), layout.values(0.0 * data.c)
    U, x = np.zeros((blocks.vertices, 1), z.dtype), np.zeros(blocks.vertices)
    solution = FactoredSolution(blocks, layout.pattern, U, x, np.zeros(problem.rows), z)
    tol = settings.tol or COARSE_TOL
    result = bare_result(problem, Status.TIME_LIMIT, found, solution, tol)
    result = replace(result, method=settings.method, message=UNSTARTED.format(refusal))
    return _timed(result, Run(settings, Workers(1), began, lambda _: None))


def conclude(analysis: Analysis, run: Run, outcome: Outcome) -> Result:
    """The result, which is also written as a checkpoint if the settings ask for one."""
    result = _result_of(analysis, run, outcome)
    try:
        if run.settings.checkpoint is not None:
            io.save_result(result, run.settings.checkpoint)
    except (OSError, InputError) as error:  # the run is worth more than its checkpoint
        warnings.warn(f"The checkpoint was not written: {error}", InputWarning, stacklevel=2)
    return result
