"""From a cone program to its status, by as few solves as that takes."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import norm
from cdcs_py.chordal.partial import COMPLETIONS
from cdcs_py.conic.aiming import AimingSolver
from cdcs_py.conic.constraints import drop_infinite_bounds, set_aside, without_noise
from cdcs_py.conic.epigraphs import balanced
from cdcs_py.conic.far import far_rows, violated_rows
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.outcome import (
    FAILED,
    INACCURATE,
    INFEASIBLE,
    LIMIT,
    OPTIMAL,
    RAY,
    TRANSLATION_SLACK,
    UNBOUNDED,
    USABLE_ERROR,
    ModelOutcome,
)
from cdcs_py.conic.rounded import as_given
from cdcs_py.conic.translation import ELIMINATION_ROUNDS, Translation, translate
from cdcs_py.driver.solver import Solver
from cdcs_py.engine.interface import COARSE_TOL as ADMM_TOL
from cdcs_py.engine.interface import FINE_TOL as IPM_TOL
from cdcs_py.result import Status, is_rounded
from cdcs_py.runtime.clock import working_time
from cdcs_py.settings import Settings
from cdcs_py.stopping.residuals import CERTIFICATE_TOL

# No second solve aims below this, where double precision ends.
TIGHTEST_TOL = 1e-12


class Kept(NamedTuple):
    """What the next solve of the same model can start from."""

    solver: Solver
    settings: dict[str, Any]


class Attempts:
    """One call of `problem.solve`. Its solves share the time limit.

    With no `tol` among the settings, no tolerance above `loosest` is accepted.
    """

    def __init__(
        self,
        settings: dict[str, Any],
        kept: Kept | None = None,
        completion: str = COMPLETIONS[0],
        loosest: float = 1.0,
    ) -> None:
        self._settings, self._completion, self._loosest = settings, completion, loosest
        self._deadline = working_time() + (Settings.of(**settings).time_limit or np.inf)
        self.kept = kept if kept and same_settings(kept.settings, settings) else None
        self.translation_seconds = self._solving_seconds = 0.0

    def solve(self, program: ConeProgram, P: sp.sparray | None = None) -> ModelOutcome:
        """`x' P x / 2` is added to the objective."""
        started = working_time()
        program, undo = drop_infinite_bounds(program)
        solve = partial(self._with_far_constraints_last, main=True)
        status, answer, result = solve(program) if P is None else as_given(program, P, solve)
        is_homogeneous = not program.h.any() and (P is None or not program.c.any())
        if status == OPTIMAL and is_homogeneous and norm(answer.x) <= result.tol:
            # The origin is then feasible and optimal exactly, and x is nothing but its errors.
            answer = answer._replace(x=0 * answer.x, s=0 * answer.s)
        if status == RAY:
            feasibility = replace(program, c=np.zeros_like(program.c))
            found, answer, _ = self._with_far_constraints_last(feasibility, False)
            if found == OPTIMAL:  # and zero is an exact multiplier for a zero objective
                status, answer = UNBOUNDED, answer._replace(z=np.zeros_like(answer.z))
            elif found == INFEASIBLE:
                status = found
        self.translation_seconds = working_time() - started - self._solving_seconds
        return ModelOutcome(status, undo(answer), result)

    def _with_far_constraints_last(self, program: ConeProgram, main: bool) -> ModelOutcome:
        """Solve without the far constraints, then with those that were violated, then with all."""
        far = far_rows(program)
        for _ in range(2):
            if not far.any():
                break
            relaxed, undo = set_aside(program, far)
            status, answer, result = self._with_balanced_cones(relaxed, main)
            outcome = ModelOutcome(status, undo(answer), result)
            if status in (INFEASIBLE, LIMIT):
                return outcome
            if status == FAILED:
                break
            violated = far & violated_rows(program, answer.x, status == RAY)
            if not violated.any():
                return outcome
            far &= ~violated
        return self._with_balanced_cones(program, main)

    def _with_balanced_cones(self, program: ConeProgram, main: bool) -> ModelOutcome:
        """Solve, and again if the answer shows badly scaled cones (see `epigraphs`)."""
        outcome = self._translated(program, main)
        if outcome.status in (INFEASIBLE, LIMIT, RAY):
            return outcome
        if (found := balanced(program, outcome.answer.x, outcome.status == OPTIMAL)) is None:
            return outcome
        program, undo = found
        status, answer, result = self._translated(program, main)
        if status in (OPTIMAL, INFEASIBLE, RAY) or outcome.status == FAILED:
            return ModelOutcome(status, undo(answer), result)
        return outcome

    def _translated(self, program: ConeProgram, main: bool) -> ModelOutcome:
        """Solve, and again without substitutions if their rounding errors made a false ray.

        If the data hold noise, then what it may have spoilt is done again without it.
        """
        outcome = self._solved(program, main, ELIMINATION_ROUNDS)
        if outcome.status == FAILED and outcome.result.certificate is not None:
            outcome = self._solved(program, main, 0)
        if outcome.status in (OPTIMAL, LIMIT) or (quiet := without_noise(program)) is program:
            return outcome
        is_ray = outcome.status in (INFEASIBLE, RAY)
        if is_ray and _gain(quiet, outcome) > _gain(program, outcome) / 2:
            return outcome
        second = self._solved(program, main, ELIMINATION_ROUNDS, quiet=True)
        return second if is_ray or second.status == OPTIMAL else outcome

    def _solved(
        self, program: ConeProgram, main: bool, rounds: int, quiet: bool = False
    ) -> ModelOutcome:
        """A solve that is not the `main` one only asks whether the program is feasible."""
        translation = translate(program, rounds, self._completion, quiet)
        problem, settings, started = translation.problem, self._settings, working_time()
        if not main:
            solver = Solver(problem, **{**settings, "checkpoint": None})
        elif self.kept is None:
            solver = AimingSolver(problem, self._loosest, **settings)
            self.kept = Kept(solver, settings)
        else:
            solver = self.kept.solver
            solver.update(problem=problem)
        outcome = self._settle(translation, solver)
        self._solving_seconds += working_time() - started
        return outcome

    def _settle(self, translation: Translation, solver: Solver) -> ModelOutcome:
        """Solve, and again to a tighter tolerance if the errors on the model are too large."""
        result = solver.solve(**self._time_left())
        allowed, solved = TRANSLATION_SLACK * result.tol, result.status == Status.OPTIMAL
        answer, error = translation.recover(result, allowed)
        if result.certificate is not None:
            status = INFEASIBLE if result.status == translation.infeasible else RAY
            status = status if error <= CERTIFICATE_TOL else FAILED
            return ModelOutcome(status, answer, result)
        if not solved and result.status != Status.INACCURATE:
            return ModelOutcome(LIMIT, answer, result)

        rounded = is_rounded(result)
        if solved and error > allowed:
            tol = max(max(result.errors) * result.tol / error, TIGHTEST_TOL)
            # At that tolerance `auto` might turn to ADMM, which would take for ever to reach it.
            method = {"method": "ipm"} if result.method in ("ipm", "refine") else {}
            second = solver.solve(tol=tol, **method, **self._time_left())
            if second.certificate is None:
                better = translation.recover(second, allowed)
                if better[1] < error:
                    (answer, error), result = better, second
        if error > allowed and self._settings.get("tol") is None:
            stalled, rounding = min(IPM_TOL, self._loosest), min(ADMM_TOL, self._loosest)
            if error <= TRANSLATION_SLACK * stalled:
                allowed, result = error, replace(result, tol=stalled)
            elif is_rounded(result) and error <= rounding:
                allowed, result = error, replace(result, tol=rounding)
        if (solved or rounded) and error <= allowed:
            return ModelOutcome(OPTIMAL, answer, result)
        usable = solved or rounded or error <= max(USABLE_ERROR, allowed)
        status = INACCURATE if usable else FAILED
        return ModelOutcome(status, answer, result)

    def _time_left(self) -> dict[str, Any]:
        if self._deadline == np.inf:
            return {}
        return {"time_limit": max(self._deadline - working_time(), np.finfo(float).tiny)}


def _gain(program: ConeProgram, ray: ModelOutcome) -> float:
    x, _, z, _ = ray.answer
    return -float(program.h @ z if ray.status == INFEASIBLE else program.c @ x)


def same_settings(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name]) for name in first
    )
