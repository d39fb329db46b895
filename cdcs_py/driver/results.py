"""An outcome as a `Result`, and as a checkpoint."""

import math
import warnings
from dataclasses import replace

import numpy as np

from cdcs_py import io
from cdcs_py.base.text import counted
from cdcs_py.check import Checked
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.problem import Problem
from cdcs_py.result import History, Result, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.residuals import NEAR_A_SOLUTION, Measured, Ray, Residuals
from cdcs_py.stopping.run import Goal, Outcome, Run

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
ON_FACE = (
    " The dual error is measured on a face that holds every feasible point, proved in {} of facial "
    "reduction. The multipliers may be infeasible for the whole problem."
)
RAY_ON_FACE = " The ray proves this after {} of facial reduction."
LARGE_OR_NONE = (
    " The problem may be infeasible: any solution, primal and dual together, has a norm of at "
    "least {:.0e}."
)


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


def result_of(problem: Problem, outcome: Outcome) -> Result:
    """With its message, but still no record of the run."""
    status, found, solution, goal, least_size, steps = outcome
    message = MESSAGES[status]
    if isinstance(found, Measured) and status == Status.OPTIMAL:
        message += PROVED.format(found.proof) if found.proof else ""
    elif isinstance(found, Measured):
        if goal.max_iter == 0:
            message = goal.advice
        elif status == Status.INACCURATE and found.rounded(goal.loosest):
            message += ROUNDED
        elif status == Status.INACCURATE and goal.advice:
            message += goal.advice
        elif least_size and found.merit > NEAR_A_SOLUTION:
            message += LARGE_OR_NONE.format(least_size)
    if steps:
        message += (RAY_ON_FACE if isinstance(found, Ray) else ON_FACE).format(
            counted(len(steps), "step")
        )
    result = bare_result(problem, status, found, solution, outcome.tol)
    return replace(result, method=goal.method, message=message, face=steps or None)


def origin(problem: Problem, goal: Goal) -> Outcome:
    """At the time limit. It needs no cliques and no eigenvalues."""
    layout = SparseLayout.of(problem)
    data, blocks = layout.decompose(problem), problem.blocks
    found = Residuals(data, Workers(1)).measure(data.origin())
    z = layout.values(0.0 * data.c)
    U = np.zeros((blocks.vertices, 1), z.dtype)
    x, y = np.zeros(blocks.vertices), np.zeros(problem.rows)
    solution = FactoredSolution(blocks, layout.pattern, U, x, y, z)
    return Outcome(Status.TIME_LIMIT, found, solution, goal, 0.0)


def conclude(result: Result, run: Run) -> Result:
    """With the record of the run. It is also written as a checkpoint, if the settings ask for one.

    The origin of a run that has not begun replaces no checkpoint.
    """
    timings = run.timings | {"compile": run.compiling}
    result = replace(
        result,
        iterations=len(run.history),
        history=History.of(run.history),
        seconds=run.seconds + timings["compile"],
        timings=timings,
    )
    try:
        if run.settings.checkpoint is not None and (
            run.history or result.status != Status.TIME_LIMIT
        ):
            io.save_result(result, run.settings.checkpoint)
    except (OSError, InputError) as error:  # the run is worth more than its checkpoint
        warnings.warn(f"The checkpoint was not written: {error}", InputWarning, stacklevel=2)
    return result
