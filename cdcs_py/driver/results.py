"""An outcome as a `Result`, and as a checkpoint."""

import math
import warnings

from cdcs_py import io
from cdcs_py.check import Checked
from cdcs_py.driver.analysis import Analysis
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.result import History, Result, Status
from cdcs_py.stopping.residuals import Measured
from cdcs_py.stopping.run import Outcome, Run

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
ROUNDED = " Its terms are so large that their rounding errors alone exceed the tolerance."
LARGE_OR_NONE = (
    " The problem may be infeasible: any solution, primal and dual together, has a norm of at "
    "least {:.0e}."
)
# With errors above this, an iterate does not show that a solution exists.
USELESS = 1e-5


def _result_of(analysis: Analysis, run: Run, outcome: Outcome) -> Result:
    status, found, solution, goal, least_size = outcome
    checked, tol = Checked.of(analysis.problem, status, found), analysis.tol
    message, rounded = MESSAGES[status], False
    if isinstance(found, Measured) and status == Status.OPTIMAL:
        tol = tol if found.meets(tol) else goal.loosest
    elif isinstance(found, Measured):
        rounded = found.rounded(goal.loosest)
        if rounded and status == Status.INACCURATE:
            message += ROUNDED
        elif least_size and found.merit > USELESS:
            message += LARGE_OR_NONE.format(least_size)
    return Result(
        status,
        goal.method,
        tol,
        checked.objective,
        checked.dual_objective,
        checked.errors,
        len(run.history),
        run.seconds,
        dict(run.timings),
        History.of(run.history),
        message,
        analysis.problem.name,
        solution,
        math.nan if checked.ray_residual is None else checked.ray_residual,
        rounded,
    )


def conclude(analysis: Analysis, run: Run, outcome: Outcome) -> Result:
    """The result, which is also written as a checkpoint if the settings ask for one."""
    result = _result_of(analysis, run, outcome)
    try:
        if run.settings.checkpoint is not None:
            io.save_result(result, run.settings.checkpoint)
    except (OSError, InputError) as error:  # the run is worth more than its checkpoint
        warnings.warn(f"The checkpoint was not written: {error}", InputWarning, stacklevel=2)
    return result
