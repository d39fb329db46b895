"""`solve` and `Solver`, the front end for a `Problem`."""

from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

from cdcs_py.driver.analysis import Analysis
from cdcs_py.driver.attempts import follow
from cdcs_py.driver.front import ProblemFront
from cdcs_py.driver.pipeline import Pipeline, running
from cdcs_py.driver.results import conclude, result_of
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import require_writable
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Result, solution_of
from cdcs_py.runtime.deadline import OutOfTime, limited
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.run import Began


def solve(
    problem: Problem, method: str = "auto", tol: float | None = None, **settings: Any
) -> Result:
    """Solve a problem. The keywords are the fields of `cdcs_py.settings.Settings`."""
    return Solver(problem, method=method, tol=tol, **settings).solve()


class Solver:
    """Solves a problem, and its updates, on the same clique tree and cached factor.

    Each solve after the first starts ADMM from the last solution. One thread uses it at a time.
    """

    def __init__(self, problem: Problem, **settings: Any) -> None:
        self._front = ProblemFront(_checked(problem))
        self._settings = Settings.of(**settings)
        self._pipeline = Pipeline(self._settings)

    @property
    def problem(self) -> Problem:
        return self._front.given

    def analyze(self) -> Analysis:
        """The cliques, the method that `solve` would use, and why."""
        in_time = limited(Began.now().working, self._settings.time_limit)
        with suppress(OutOfTime), Workers(1), in_time:
            return self._pipeline.analysis(self._front).as_given(self._settings.ordering)
        # That of a solve that would not start.
        return self._pipeline.analysis(self._front).as_given(self._settings.ordering)

    def update(self, *, problem: Problem | None = None, **data: Any) -> None:
        """Replace `b`, `lower`, `upper`, `C`, `As`, `offset` or `weights`, or the `problem`."""
        old = self.problem
        unknown = set(data) - {"b", "lower", "upper", "C", "As", "offset", "weights"}
        if unknown:
            raise InputError(
                f"update: unknown argument {min(unknown)!r}; use b, lower, upper, C, As, offset, "
                "weights or problem."
            )
        new = old if problem is None else _checked(problem)
        new = new.updated(**data) if data else new
        self._front = ProblemFront(new)
        if new.blocks != old.blocks or new.rows != old.rows:
            self._pipeline.forget()
            self._settings = replace(self._settings, warm_start=None)

    def solve(self, **overrides: Any) -> Result:
        """Solve the problem as it now stands. `overrides` are settings for this call alone."""
        began = Began.now()
        settings = self._overridden(overrides)
        is_resumed = self._pipeline.resumes and "warm_start" not in overrides
        given = None if is_resumed else self._given_start(settings)
        if not is_resumed:
            self._pipeline.forget()
        with running(settings, began) as run:
            verdict = follow(self._pipeline.attempts(self._front, run, given), run)
            result = conclude(result_of(verdict.problem, verdict.outcome), run)
            run.reporter.finished(result)
        return result

    def _overridden(self, overrides: dict[str, Any]) -> Settings:
        own = {field.name: getattr(self._settings, field.name) for field in fields(Settings)}
        settings = Settings.of(**own | overrides)
        if settings.checkpoint is not None:
            require_writable(settings.checkpoint)
        return settings

    def _given_start(self, settings: Settings) -> Solution | None:
        if (earlier := settings.warm_start) is None:
            return None
        if not isinstance(earlier, Result):
            raise InputError(
                f"Setting warm_start is a {type(earlier).__name__}; it must be an earlier Result."
            )
        solution_of(earlier).require_fit(self.problem, "warm_start")
        return None if earlier.status in INFEASIBLE else solution_of(earlier)


def _checked(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; it must be a Problem, from cdcs_py.read or "
            "one of Problem's constructors."
        )
    return problem
