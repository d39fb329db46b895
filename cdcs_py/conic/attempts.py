"""From a cone program to its status: the attempts that only a modelling layer has use for."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import norm
from cdcs_py.chordal.partial import COMPLETIONS
from cdcs_py.conic.constraints import with_finite_bounds
from cdcs_py.conic.epigraphs import balanced
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.front import ProgramFront, model_outcome
from cdcs_py.conic.outcome import FAILED, INFEASIBLE, LIMIT, OPTIMAL, RAY, UNBOUNDED, ModelOutcome
from cdcs_py.conic.rounded import as_given
from cdcs_py.driver.attempts import Attempts, follow
from cdcs_py.driver.pipeline import Pipeline, running
from cdcs_py.driver.results import conclude
from cdcs_py.io.atomic import require_writable
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Began, Run


class Kept(NamedTuple):
    """What the next solve of the same model can start from."""

    pipeline: Pipeline
    settings: dict[str, Any]


class ModelSolve:
    """One call of `problem.solve`. With no `tol`, no tolerance above `loosest` is accepted."""

    def __init__(
        self,
        settings: dict[str, Any],
        kept: Kept | None = None,
        completion: str = COMPLETIONS[0],
        loosest: float = 1.0,
    ) -> None:
        self._settings = own = Settings.of(**settings)
        self._front = partial(
            ProgramFront, completion=completion, loosest=None if own.tol else loosest
        )
        is_kept = kept is not None and same_settings(kept.settings, settings)
        self.kept = kept if kept and is_kept else Kept(Pipeline(own), settings)
        if own.checkpoint is not None:
            require_writable(own.checkpoint)

    def solve(self, program: ConeProgram, P: sp.sparray | None = None) -> ModelOutcome:
        """`x' P x / 2` is added to the objective. The result has the history of all attempts."""
        with running(self._settings, Began.now()) as run:
            status, answer, result = follow(
                self._attempts(run, with_finite_bounds(program), P), run
            )
            result = conclude(result, run)
            run.reporter.finished(result)
        return ModelOutcome(status, answer, result)

    def _attempts(
        self, run: Run, program: ConeProgram, P: sp.sparray | None
    ) -> Attempts[ModelOutcome]:
        solve = partial(self._with_balanced_cones, run, self.kept.pipeline)
        status, answer, result = yield from (
            solve(program, ()) if P is None else as_given(program, P, solve)
        )
        is_homogeneous = not program.h.any() and (P is None or not program.c.any())
        if status == OPTIMAL and is_homogeneous and norm(answer.x) <= result.tol:
            # The origin is then feasible and optimal exactly, and x is nothing but its errors.
            answer = answer._replace(x=0 * answer.x, s=0 * answer.s)
        if status == RAY and not run.is_spent:
            feasibility = replace(program, c=np.zeros_like(program.c))
            other = Pipeline(self._settings, saves=False)
            found, answer, _ = yield from self._with_balanced_cones(
                run, other, feasibility, ("for a feasible point",)
            )
            if found == OPTIMAL:  # and zero is an exact multiplier for a zero objective
                status, answer = UNBOUNDED, answer._replace(z=np.zeros_like(answer.z))
            elif found == INFEASIBLE:
                status = found
        return ModelOutcome(status, answer, result)

    def _with_balanced_cones(
        self, run: Run, pipeline: Pipeline, program: ConeProgram, notes: tuple[str, ...]
    ) -> Attempts[ModelOutcome]:
        """Solve, and again if the answer shows badly scaled cones (see `epigraphs`)."""

        def solve(program: ConeProgram, *more: str) -> Attempts[ModelOutcome]:
            with run.timed("analysis"):
                front = self._front(program, aims=pipeline is self.kept.pipeline)
            return model_outcome((yield from pipeline.attempts(front, run, notes=(*more, *notes))))

        outcome = yield from solve(program)
        if outcome.status in (INFEASIBLE, LIMIT, RAY) or run.is_spent:
            return outcome
        if (found := balanced(program, outcome.answer.x, outcome.status == OPTIMAL)) is None:
            return outcome
        program, undo = found
        status, answer, result = yield from solve(program, "with balanced cones")
        if status in (OPTIMAL, INFEASIBLE, RAY) or outcome.status == FAILED:
            return ModelOutcome(status, undo(answer), result)
        return outcome


def same_settings(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name]) for name in first
    )
