"""The solves of a quadratic objective whose squares match its matrix only to rounding."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.outcome import (
    FAILED,
    INACCURATE,
    OPTIMAL,
    RAY,
    TRANSLATION_SLACK,
    USABLE_ERROR,
    ModelOutcome,
)
from cdcs_py.conic.quadratic import RAISES, Squared, with_quadratic
from cdcs_py.driver.attempts import Attempts

# Each round cuts the error by the ratio of the matrix's rounding to its curvature.
ROUNDS = 5
# In normal equations, a direction whose curvature was lost to rounding keeps a slope of about the
# root of that. A ray with less than this share of its terms as its gain may be such a direction.
FAINT_GAIN = 1e-5
SWAMPED = (
    "The rounding errors in the matrix of the quadratic objective move its optimum too far; give "
    "the matrix with more digits, or as sum_squares of a factor."
)

Solve = Callable[[ConeProgram, tuple[str, ...]], Attempts[ModelOutcome]]  # with notes for the names


def as_given(program: ConeProgram, P: sp.sparray, solve: Solve) -> Attempts[ModelOutcome]:
    """Solve with `x' P x / 2` added; and with P made definite, if a singular one spoils that."""
    squared = with_quadratic(program, P)
    outcome = yield from _in_rounds(squared, solve)
    terms = program.c * outcome.answer.x
    is_faint = outcome.status == RAY and -terms.sum() < FAINT_GAIN * abs(terms).sum()
    if not (squared.is_singular and (is_faint or outcome.status in (INACCURATE, FAILED))):
        return outcome
    second = yield from _in_rounds(with_quadratic(program, P, RAISES), solve, "made definite")
    if is_faint and second.status == OPTIMAL:  # nothing shows that it is the least
        return ModelOutcome(INACCURATE, second.answer, replace(second.result, message=SWAMPED))
    return outcome if outcome.status == INACCURATE and second.status != OPTIMAL else second


def _in_rounds(squared: Squared, solve: Solve, *notes: str) -> Attempts[ModelOutcome]:
    """Solve, and again with the gradient that the squares missed as a further cost."""
    program, added = squared.program, np.zeros_like(squared.program.c)
    for count in range(ROUNDS):
        named = (f"with correction {count} of the quadratic", *notes) if count else notes
        status, answer, result = yield from solve(replace(program, c=program.c + added), named)
        if status == RAY and added.any():  # it is not a ray of the model
            status = FAILED
            result = replace(result, message=SWAMPED)
        if status not in (OPTIMAL, INACCURATE):
            break
        missed = squared.missed(answer.x)
        error = program.error_of_costs(answer, missed - added)
        added = missed
        if error <= TRANSLATION_SLACK * result.tol:
            break
    else:
        status = INACCURATE if error <= USABLE_ERROR else FAILED
        result = replace(result, message=SWAMPED)
    return ModelOutcome(status, squared.undo(answer), result)
