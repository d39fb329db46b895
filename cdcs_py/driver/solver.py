"""`solve` and `Solver`.

Problem -> select -> prepare -> engine -> check -> Result
"""

from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from cdcs_py.driver.analysis import Analysis
from cdcs_py.driver.attempts import follow
from cdcs_py.driver.parts import solve_part
from cdcs_py.driver.plan import Plan
from cdcs_py.driver.report import reporting
from cdcs_py.driver.results import conclude, unstarted
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.interface import Start
from cdcs_py.engine.kept import Engines
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import require_writable
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Result, solution_of
from cdcs_py.runtime.deadline import OutOfTime, limited
from cdcs_py.runtime.threads import Workers, available_threads
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Began, Run

# The settings that the kept trees, scalings and factors depend on.
STRUCTURAL = ("ordering", "merge", "scale", "factorization")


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
        self._problem, self._settings = _checked(problem), Settings.of(**settings)
        self._engines: Engines | None = None
        self._last: Start | None = None

    @property
    def problem(self) -> Problem:
        return self._problem

    def analyze(self) -> Analysis:
        """The cliques, the method that `solve` would use, and why."""
        in_time = limited(Began.now().working, self._settings.time_limit)
        with suppress(OutOfTime), Workers(1), in_time:
            return self._analysis()
        return self._analysis()  # of a solve that would not start

    def _analysis(self) -> Analysis:
        selection = self._selection(self._settings, False)
        selection.predict_the_rest()
        return selection.analysis()

    def update(self, *, problem: Problem | None = None, **data: Any) -> None:
        """Replace `b`, `lower`, `upper`, `C`, `As`, `offset` or `weights`, or the `problem`."""
        old = self._problem
        unknown = set(data) - {"b", "lower", "upper", "C", "As", "offset", "weights"}
        if unknown:
            raise InputError(
                f"update: unknown argument {min(unknown)!r}; use b, lower, upper, C, As, offset, "
                "weights or problem."
            )
        new = old if problem is None else _checked(problem)
        self._problem = new = new.updated(**data) if data else new
        if new.blocks != old.blocks or new.rows != old.rows:
            self._last, self._settings = None, replace(self._settings, warm_start=None)
        if self._engines is not None and not self._engines.update(new):
            self._engines = None

    def solve(self, **overrides: Any) -> Result:
        """Solve the problem as it now stands. `overrides` are settings for this call alone."""
        began, settings = Began.now(), self._overridden(overrides)
        resumed = None if "warm_start" in overrides else self._last
        given = None if resumed else self._given_start(settings)
        workers = Workers(settings.threads or available_threads())
        with reporting(settings.verbose) as reporter, workers, np.errstate(all="ignore"):
            try:
                with limited(began.working, settings.time_limit):
                    selection = self._select(settings, warm=given is not None)
                    analysis = selection.analysis()
                    reporter.started(analysis)
                    run = Run(settings, workers, began, reporter.progress, solve_part)
                    run.on_checkpoint = partial(conclude, analysis, run)
                    outcome = follow(Plan(selection, run).attempts(given, resumed), run)
            except OutOfTime as refusal:
                result = unstarted(self._problem, settings, began, refusal)
            else:
                result = conclude(analysis, run, outcome)
                last = Start(outcome.solution, outcome.found.iterate)
                self._last = None if result.status in INFEASIBLE else last
            reporter.finished(result)
        return result

    def _overridden(self, overrides: dict[str, Any]) -> Settings:
        own = {field.name: getattr(self._settings, field.name) for field in fields(Settings)}
        settings = Settings.of(**own | overrides)
        if settings.checkpoint is not None:
            require_writable(settings.checkpoint)
        return settings

    def _given_start(self, settings: Settings) -> Start | None:
        if (earlier := settings.warm_start) is None:
            return None
        if not isinstance(earlier, Result):
            raise InputError(
                f"Setting warm_start is a {type(earlier).__name__}; it must be an earlier Result."
            )
        solution_of(earlier).require_fit(self._problem, "warm_start")
        return None if earlier.status in INFEASIBLE else Start(solution_of(earlier))

    def _select(self, settings: Settings, warm: bool) -> Selection:
        return self._selection(settings, warm)

    def _selection(self, settings: Settings, warm: bool) -> Selection:
        """The kept engines are used, unless the call overrides a setting that they depend on."""
        pairs = ((getattr(settings, name), getattr(self._settings, name)) for name in STRUCTURAL)
        if not all(a is b or np.array_equal(a, b) for a, b in pairs):
            return Selection(Engines(self._problem, settings), settings, warm)
        self._engines = self._engines or Engines(self._problem, settings)
        return Selection(self._engines, settings, warm)


def _checked(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; it must be a Problem, from cdcs_py.read or "
            "one of Problem's constructors."
        )
    return problem
