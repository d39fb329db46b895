"""The steps from a `Problem` to a `Problem`. Their answers are `Claim`s."""

from cdcs_py.presolve import sides
from cdcs_py.presolve.faces.step import restrict_to_faces
from cdcs_py.presolve.form import StandardForm
from cdcs_py.presolve.restate import restate, restate_form
from cdcs_py.presolve.step import Options, Reduction, Step
from cdcs_py.presolve.symmetry.step import reduce_by_symmetry
from cdcs_py.problem import Problem

# Faces come first, so that their steps are in the user's terms. Symmetry comes before `restate`,
# whose pivots would break it.
STEPS: list[Step] = [restrict_to_faces, reduce_by_symmetry, restate]


def presolve(problem: Problem, options: Options) -> Reduction:
    return Reduction.none(problem).through(STEPS, options)


def presolve_form(form: StandardForm, options: Options) -> Reduction:
    """For a modelling layer, which enters `restate` half way. Its undo ends in a `FormAnswer`."""
    restated = restate_form(form, options)
    return restated.then(
        reduced(restated.problem, options._replace(is_dual=sides.DONE in restated.done))
    )


def reduced(problem: Problem, options: Options) -> Reduction:
    """By all steps but `restate`."""
    return Reduction.none(problem).through((step for step in STEPS if step is not restate), options)
