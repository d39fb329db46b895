"""The pipeline.

Problem -> plan -> decomposition, presolve, scaling -> engine -> check -> Result
"""

import time
from contextlib import ExitStack
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cdcs_py.analysis import Analysis
from cdcs_py.check import require_fit
from cdcs_py.errors import InputError
from cdcs_py.kernels.compiler import on_compile
from cdcs_py.kernels.threads import Workers, available_threads
from cdcs_py.planner import Planner
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Result
from cdcs_py.session import Session, Start
from cdcs_py.settings import Settings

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
        self._planner: Planner | None = None
        self._last: Start | None = None

    @property
    def problem(self) -> Problem:
        return self._problem

    def analyze(self) -> Analysis:
        """The cliques, the method that `solve` would use, and why."""
        return self._planned(self._settings).plan(self._settings).analysis

    def update(self, *, problem: Problem | None = None, **data: Any) -> None:
        """Replace `b`, `lower`, `upper`, `C`, `As` or `offset`, or the whole `problem`."""
        old = self._problem
        unknown = set(data) - {"b", "lower", "upper", "C", "As", "offset"}
        if unknown:
            raise InputError(
                f"update: unknown argument {min(unknown)!r}; use b, lower, upper, C, As, offset "
                "or problem."
            )
        new = old if problem is None else _checked(problem)
        self._problem = new = new.updated(**data) if data else new
        if new.blocks != old.blocks or new.rows != old.rows:
            self._last, self._settings = None, replace(self._settings, warm_start=None)
        if self._planner is not None:
            if new.blocks == old.blocks and (
                new.entries is old.entries or self._planner.patterns.covers(new)
            ):
                self._planner.costs.problem = new
            else:
                self._planner = None

    def solve(self, **overrides: Any) -> Result:
        """Solve the problem as it now stands. `overrides` are settings for this call alone."""
        return self._solve(overrides)

    def _solve(self, overrides: dict[str, Any], aim: float | None = None) -> Result:
        """With an `aim`, the plan is that of `Planner.plan_aiming`."""
        began = time.perf_counter()
        given = {field.name: getattr(self._settings, field.name) for field in fields(Settings)}
        settings = Settings.of(**given | overrides)
        start = self._start(settings, "warm_start" in overrides)
        with ExitStack() as stack:
            reporter = None
            if settings.verbose:
                from cdcs_py.report import Reporter

                reporter = stack.enter_context(Reporter())
                stack.enter_context(on_compile(reporter.compiling))
            workers = stack.enter_context(Workers(settings.threads or available_threads()))
            session = Session(settings, workers, reporter, began)
            stack.enter_context(np.errstate(all="ignore"))
            result, last = session.run(self._planned(settings), start, aim)
            self._last = None if result.status in INFEASIBLE else last
            if reporter is not None:
                reporter.finished(result)
        return result

    def _planned(self, settings: Settings) -> Planner:
        pairs = ((getattr(settings, name), getattr(self._settings, name)) for name in STRUCTURAL)
        if not all(a is b or np.array_equal(a, b) for a, b in pairs):
            return Planner(self._problem, settings)
        if self._planner is None:
            self._planner = Planner(self._problem, settings)
        return self._planner

    def _start(self, settings: Settings, overridden: bool) -> Start | None:
        if self._last is not None and not overridden:
            return self._last
        earlier = settings.warm_start
        if earlier is None:
            return None
        if not isinstance(earlier, Result):
            raise InputError(
                f"Setting warm_start is a {type(earlier).__name__}; it must be an earlier Result."
            )
        require_fit(self._problem, earlier._point, "warm_start")
        return None if earlier.status in INFEASIBLE else Start(earlier._point, None, True)


def _checked(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem is a {type(problem).__name__}; it must be a Problem, from cdcs_py.read or "
            "one of Problem's constructors."
        )
    return problem
