"""The way of every solve, from whichever front end.

presolve -> select -> attempts -> undo -> check
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from weakref import proxy

import numpy as np

from cdcs_py.driver.analysis import Analysis
from cdcs_py.driver.attempts import STOPS, Attempts, status_after
from cdcs_py.driver.front import FrontEnd, Verdict
from cdcs_py.driver.judge import Judge
from cdcs_py.driver.parts import solve_part
from cdcs_py.driver.plan import Plan
from cdcs_py.driver.presolves import Presolves, better, with_status
from cdcs_py.driver.report import reporting
from cdcs_py.driver.results import UNSTARTED
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.interface import Start, threads_of
from cdcs_py.engine.kept import Engines
from cdcs_py.errors import InputError, MemoryShortage
from cdcs_py.presolve.step import Claim, Guide, Options, Reduction
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Status
from cdcs_py.runtime.deadline import OutOfTime, limited, setting_aside, without_refusals
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import COARSE_TOL, Settings
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.run import Began, Goal, Hooks, Run

# The settings that the kept trees, scalings and factors depend on.
STRUCTURAL = ("ordering", "merge", "scale", "factorization")


@contextmanager
def running(settings: Settings, began: Began) -> Iterator[Run]:
    """The one clock, history and set of threads of all that a call of `solve` attempts."""
    workers = Workers(threads_of(settings))
    in_time = limited(began.working, settings.time_limit)
    with reporting(settings.verbose) as reporter, workers, np.errstate(all="ignore"), in_time:
        yield Run(settings, workers, began, reporter, solve_part)


class Pipeline:
    """It keeps the engines, and the last iterate, for the next presolved problem that they fit."""

    def __init__(self, settings: Settings, saves: bool = True) -> None:
        self._settings = settings
        self._saves = saves  # checkpoints, if a run asks for them
        self._engines: Engines | None = None
        self._analyzed: Engines | None = None  # those that the presolve has last asked about
        self._last: Start | None = None
        self._shown: Solution | None = None  # the same on the user's problem, if it is presolved

    def attempts(
        self,
        front: FrontEnd,
        run: Run,
        given: Solution | None = None,
        notes: tuple[str, ...] = (),
    ) -> Attempts[Verdict]:
        """The status of the last presolve, with the best answer of them all."""
        with run.timed("analysis"):
            options = self._options(front, run.settings, run.reporter.searching)
            presolves = Presolves(front, options, run.settings.duals)
        best: Verdict | None = None
        try:
            while True:
                verdict = yield from self._on(front, presolves, run, given, notes)
                with run.timed("check"), without_refusals():
                    best = better(best, verdict, run.workers)
                with run.timed("analysis"):
                    if run.is_spent or not presolves.move_on(verdict, best):
                        return best
        except MemoryShortage:  # of a problem that is less reduced
            if best is None:
                raise
            return best
        except STOPS as stop:
            if best is not None:
                return with_status(best, status_after(stop))
            if not isinstance(stop, OutOfTime):
                raise
            method, tol = run.settings.method, run.settings.tol or COARSE_TOL
            return front.unstarted(
                presolves.present, Goal(method, method, tol, 0, advice=UNSTARTED.format(stop))
            )

    @property
    def resumes(self) -> bool:
        return self._last is not None

    def forget(self) -> None:
        """The next attempts will not go on from the last iterate."""
        self._last = self._shown = None

    def analysis(self, front: FrontEnd) -> Analysis:
        presolved = front.presolved(self._options(front, self._settings, Guide().show))
        selection = self._select(front, presolved, self._settings, False)
        selection.predict_the_rest()
        return _analysis(front, presolved, selection)

    def _on(
        self,
        front: FrontEnd,
        presolves: Presolves,
        run: Run,
        given: Solution | None,
        notes: tuple[str, ...],
    ) -> Attempts[Verdict]:
        """The attempts on one presolved problem."""
        presolved = presolves.present
        with run.timed("analysis"):
            claim = None if given is None else presolved.forward(Claim(given, Status.INACCURATE))
            selection = self._select(front, presolved, run.settings, claim is not None)
        run.reporter.started(_analysis(front, presolved, selection))
        judge = Judge(front, presolved, run)
        if (known := judge.known(selection.bid.goal)) is not None:
            return known
        hooks = Hooks(
            excess=None if presolved.problem is front.given else judge.excess,
            save=judge.save if self._saves else None,
            is_dual=front.sees_dual(presolved),
        )
        plan = Plan(selection, run, (presolves.note, *notes), lambda: presolves.quiet is None)
        last = self._resumed(presolved)
        with run.hooked(hooks), setting_aside(presolved.undo_seconds):
            outcome = yield from plan.attempts(claim and Start(claim.solution), last)
        is_point = outcome.status not in INFEASIBLE
        self._last = Start(outcome.solution, outcome.found.iterate) if is_point else None
        verdict = judge.verdict(outcome)
        self._shown = verdict.outcome.solution if is_point and front.given else None
        return verdict

    def _resumed(self, presolved: Reduction) -> Start | None:
        """New data may have made or broken a symmetry, and so changed the presolved problem."""
        if self._last and self._last.solution.fits(presolved.problem):
            return self._last
        claim = self._shown and presolved.forward(Claim(self._shown, Status.INACCURATE))
        return Start(claim.solution) if claim else None

    def _options(self, front: FrontEnd, settings: Settings, show: Callable[[str], None]) -> Options:
        """The front keeps them. A cycle through them would keep the engines' memory too."""
        predict = partial(Pipeline._seconds, proxy(self), proxy(front), settings)
        return front.options(settings)._replace(guide=Guide(predict, show, settings.time_limit))

    def _seconds(self, front: FrontEnd, settings: Settings, problem: Problem) -> float:
        """Predicted for a solve. The analysis is kept, in case this is the problem to solve."""
        kept = self._engines
        try:
            selection = self._select(front, Reduction.none(problem), settings, False)
        except (InputError, OutOfTime):
            return math.inf
        finally:
            self._analyzed, self._engines = self._engines, kept
        return selection.rivals.cost(selection.bid).seconds

    def _select(
        self, front: FrontEnd, presolved: Reduction, settings: Settings, warm: bool
    ) -> Selection:
        """The kept engines are used, unless the call overrides a setting that they depend on."""
        problem, own = presolved.problem, front.settings(settings, presolved)
        pairs = ((getattr(own, name), getattr(self._settings, name)) for name in STRUCTURAL)
        if not all(a is b or np.array_equal(a, b) for a, b in pairs):
            return front.selection(Engines(problem, own), own, warm)
        analyzed, self._analyzed = self._analyzed, None
        if analyzed is not None and analyzed.problem is problem:
            self._engines = analyzed
        elif self._engines is None or not self._engines.update(problem):
            self._engines = Engines(problem, own)
        return front.selection(self._engines, own, warm)


def _analysis(front: FrontEnd, presolved: Reduction, selection: Selection) -> Analysis:
    left = None if front.given is None or front.given is presolved.problem else presolved.problem
    return replace(
        selection.analysis(), given=front.given, presolve=presolved.summary, presolved=left
    )
