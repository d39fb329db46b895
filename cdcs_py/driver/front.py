"""The user's side of a solve: what is presolved, and on which data an answer is judged."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.base.arrays import norm
from cdcs_py.check import Checked
from cdcs_py.chordal.ordering import checked_order
from cdcs_py.driver.results import origin
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.kept import Engines
from cdcs_py.presolve import assembly, noise, sides
from cdcs_py.presolve.stack import presolve
from cdcs_py.presolve.step import Claim, Options, Reduction
from cdcs_py.problem import Problem
from cdcs_py.result import CERTIFICATE_TOL, INFEASIBLE, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import FACTORED_METHODS, Settings
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.residuals import Measured, Ray
from cdcs_py.stopping.run import Goal, Outcome
from cdcs_py.stopping.solutions import examined, face_of


class Verdict(NamedTuple):
    """What an outcome is worth to the user. The result is made of `outcome`, on `problem`."""

    problem: Problem
    outcome: Outcome
    status: Status  # `inaccurate` wherever the user's data do not bear the outcome out
    error: float = 0.0  # to compare two that are unsettled
    excess: float = 0.0  # the error of a point that is not borne out, over what is allowed
    missed: Any = None  # see `Claim`
    doubts_presolve: bool = False  # whether the data as they are might do better
    answer: Any = None  # in the front end's own terms
    face_error: float | None = None  # that of the engine's point, if it has solved on a face

    @property
    def value(self) -> float:
        return Checked.of(self.problem, self.outcome.status, self.outcome.found).objective


def claim_of(outcome: Outcome) -> Claim:
    face = outcome.steps[0].side if outcome.steps else ""
    return Claim(outcome.solution, outcome.status, tol=outcome.tol, face=face)


class FrontEnd(ABC):
    """One problem or model, and how its user wants it solved."""

    given: Problem | None = None  # if that is what the user holds

    def __init__(self) -> None:
        self._first: tuple[Options, Reduction] | None = None

    def presolved(self, options: Options) -> Reduction:
        """The first is kept, for further solves of the same data."""
        self._first = self._first or (options, self._presolve(options))
        is_first = options.enforced is None and options == self._first[0]
        return self._first[1] if is_first else self._presolve(options)

    def options(self, settings: Settings) -> Options:
        """An ordering that is a permutation is one of the vertices as they are."""
        options = Options(
            seeks_bounds=settings.method in FACTORED_METHODS and settings.acceleration > 0
        )
        if settings.reduce and isinstance(settings.ordering, str):
            return options._replace(trusts_engines=settings.duals != "face")
        return options._replace(finds_symmetry=False, faces=0)

    def settings(self, settings: Settings, presolved: Reduction) -> Settings:
        """As they apply to the presolved problem."""
        return settings

    def selection(self, engines: Engines, settings: Settings, warm: bool) -> Selection:
        return Selection(engines, settings, warm)

    def sees_dual(self, presolved: Reduction) -> bool:
        """Whether the history should exchange the primal and the dual of the presolved problem."""
        return False

    def keeps_errors(self, presolved: Reduction, outcome: Outcome) -> bool:
        """Whether an `optimal` point is known, without a verdict, to stay within its tolerance."""
        return False

    @abstractmethod
    def _presolve(self, options: Options) -> Reduction: ...

    @abstractmethod
    def judged(self, presolved: Reduction, outcome: Outcome, workers: Workers) -> Verdict: ...

    @abstractmethod
    def unstarted(self, presolved: Reduction, goal: Goal) -> Verdict:
        """The origin, for a solve that the time limit does not let begin."""


class ProblemFront(FrontEnd):
    """A `Problem`. Whatever has been presolved is checked again on its own data."""

    given: Problem

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.given = problem

    def options(self, settings: Settings) -> Options:
        is_ordered = not isinstance(settings.ordering, str)
        options = super().options(settings)
        return options._replace(substitutes=not is_ordered, keeps_matrices=is_ordered)

    def settings(self, settings: Settings, presolved: Reduction) -> Settings:
        """An ordering of the vertices passes to those of the matrices, which come last."""
        if isinstance(settings.ordering, str) or presolved.problem is self.given:
            return settings
        blocks = self.given.blocks
        in_matrix = blocks.by_vertex(blocks.is_matrix)
        order = checked_order(blocks.vertices, settings.ordering)
        ranks = np.cumsum(in_matrix)[order[in_matrix[order]]] - 1
        others = presolved.problem.blocks.vertices - len(ranks)
        return replace(settings, ordering=np.append(np.arange(others), others + ranks))

    def sees_dual(self, presolved: Reduction) -> bool:
        return sides.DONE in presolved.done

    def keeps_errors(self, presolved: Reduction, outcome: Outcome) -> bool:
        """Slacks as ranged rows change only the norm of b, which divides the primal error."""
        found = outcome.found
        if list(presolved.done) != [assembly.DONE] or not isinstance(found, Measured):
            return False
        least = norm(np.clip(0.0, self.given.lower, self.given.upper))
        miss = (found.errors.primal + found.rounding.primal) * (1 + found.b_norm)
        return miss <= outcome.tol * (1 + least)

    def _presolve(self, options: Options) -> Reduction:
        return presolve(self.given, options)

    def judged(self, presolved: Reduction, outcome: Outcome, workers: Workers) -> Verdict:
        if presolved.problem is self.given:
            return Verdict(self.given, outcome, outcome.status, _error(outcome.found))
        claim: Claim = presolved.undo(claim_of(outcome))
        status, tol, excess = claim.status, outcome.tol, 0.0
        is_noisy = noise.DONE in presolved.done
        is_void = claim.missed is not None or claim.rests_on_noise

        def examine(status: Status) -> tuple[Measured | Ray, Solution]:
            face = face_of(self.given, claim.solution, status, outcome.steps)
            return examined(self.given, claim.solution, status, tol, workers, is_noisy, face)

        found, solution = examine(status)
        if isinstance(found, Ray) and (is_void or not found.residual <= CERTIFICATE_TOL):
            status = Status.INACCURATE
            found, solution = examine(status)
        elif isinstance(found, Measured) and status == Status.OPTIMAL:
            excess = 0.0 if is_void else found.excess(tol)
            status = status if found.meets(tol) and not is_void else Status.INACCURATE
        outcome = outcome._replace(status=status, found=found, solution=solution)
        error = math.inf if is_void and claim.status in INFEASIBLE else _error(found)
        return Verdict(self.given, outcome, status, error, excess, claim.missed, True)

    def unstarted(self, presolved: Reduction, goal: Goal) -> Verdict:
        return Verdict(self.given, origin(self.given, goal), Status.TIME_LIMIT)


def _error(found: Measured | Ray) -> float:
    return found.merit if isinstance(found, Measured) else 0.0
