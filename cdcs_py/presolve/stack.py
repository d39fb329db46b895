"""The steps from a `Problem` to a `Problem`. Their answers are `Claim`s."""

from cdcs_py.presolve.form import StandardForm
from cdcs_py.presolve.restate import restate, restate_form
from cdcs_py.presolve.step import Options, Reduction, Step
from cdcs_py.problem import Problem

STEPS: list[Step] = [restate]


def presolve(problem: Problem, options: Options) -> Reduction:
    return Reduction.none(problem).through(STEPS, options)


def presolve_form(form: StandardForm, options: Options) -> Reduction:
    """For a modelling layer, which enters `restate` half way. Its undo ends in a `FormAnswer`."""
    others = (step for step in STEPS if step is not restate)
    return restate_form(form, options).through(others, options)
