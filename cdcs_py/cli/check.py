"""`cdcs check`."""

import sys

import click

from cdcs_py import io
from cdcs_py.base.text import counted
from cdcs_py.cli import outcome
from cdcs_py.cli.faults import Exit
from cdcs_py.cli.options import json_option
from cdcs_py.driver.report import value_facts
from cdcs_py.settings import Settings

PROVED = "{} verified; the figures above are measured on that face"
UNPROVED = "{} not borne out; the figures above are those of the whole problem"
HIDDEN_BY_ROUNDING = "the rounding of large terms could hide more than the tolerance"
HIDDEN_BY_UNITS = (
    "the errors are larger on the equilibrated data, or in their effect on the objective"
)


@click.command(short_help="Recompute the errors of a saved solution.")
@click.argument("problem_file", metavar="PROBLEM")
@click.argument("solution_file", metavar="SOLUTION")
@click.option(
    "--tol",
    type=float,
    metavar="T",
    help="Largest error that passes: by default the saved one, or 1e-4 for a .sol file.",
)
@json_option
def command(problem_file: str, solution_file: str, tol: float | None, as_json: bool) -> None:
    """Recompute the objectives and errors of SOLUTION (.npz, or CSDP's .sol) on PROBLEM's data.

    Exits with 0 if the solver would call it optimal at the tolerance, 3 if the file holds a valid
    proof of infeasibility, and 4 otherwise.
    """
    from cdcs_py.check import Checked
    from cdcs_py.result import CERTIFICATE_TOL, Result, Status, solution_of
    from cdcs_py.settings import COARSE_TOL
    from cdcs_py.solution.given import given_solution
    from cdcs_py.stopping.residuals import Measured
    from cdcs_py.stopping.solutions import examine, face_of

    Settings.of(tol=tol)
    problem = io.read(problem_file)
    solution = io.read_solution(solution_file, problem)
    if isinstance(solution, Result):
        point, claim, default = solution_of(solution), solution.status, solution.tol
        steps = solution.face or ()
    else:
        point = given_solution(problem.blocks, *solution)
        claim, default = Status.INACCURATE, COARSE_TOL  # a .sol file does not state its accuracy
        steps = ()
    face = face_of(problem, point, claim, steps)
    found = examine(problem, point, claim, tol or default, face)
    checked = Checked.of(problem, claim, found)
    if isinstance(found, Measured):
        tol = tol or default
        passed = found.meets(tol)
        facts = value_facts(checked.objective, checked.dual_objective, checked.errors)
        if not passed and max(found.errors) <= tol:
            facts.append(("but", HIDDEN_BY_ROUNDING if found.rounded(tol) else HIDDEN_BY_UNITS))
        if found.proof:
            facts.append(("Z", f"proved semidefinite by {found.proof}"))
        status = Exit.OPTIMAL
    else:
        tol = tol or CERTIFICATE_TOL
        passed = found.residual <= tol
        facts = [("certificate", f"{claim}, residual {found.residual:.1e}")]
        status = Exit.INFEASIBLE
    if steps:
        verdict = PROVED if face else UNPROVED
        facts.append(("face", verdict.format(counted(len(steps), "step"))))
    if as_json:
        values = {"objective": checked.objective, "dual_objective": checked.dual_objective}
        errors = {"errors": checked.errors._asdict(), "certificate_residual": checked.ray_residual}
        proved = {"face_steps": len(steps) if face else 0}
        outcome.print_json({"passed": passed, "tol": tol, **values, **errors, **proved})
    else:
        outcome.print_facts([*facts, ("check", f"{'passed' if passed else 'failed'} at {tol:g}")])
    sys.exit(status if passed else Exit.OTHER)
