"""What the phases of one solve share, what each aims at, and how it ended."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from cdcs_py.base.forks import FORKS
from cdcs_py.problem import Problem
from cdcs_py.result import Progress, Status
from cdcs_py.runtime.clock import compile_time, working_time
from cdcs_py.runtime.deadline import seconds_left, without_refusals
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings
from cdcs_py.solution.solution import Solution
from cdcs_py.solution.steps import Steps
from cdcs_py.stopping.residuals import Measured, Ray


class Goal(NamedTuple):
    """What a phase runs, and when it ends."""

    phase: str  # its name in the history
    method: str  # the result's, if this phase is the last
    tol: float
    max_iter: int
    alternative: float = math.inf  # see `SwitchingRule`
    alternative_answer: float = 0.0  # seconds to its first answer, which a limit must leave
    enough: float = 0.0  # a looser tolerance to settle for, if `tol` proves hard to reach
    goes_on: bool = False  # past `tol`, while digits are cheap; see `CheapDigits`
    # Whether an engine that has counted this many seconds of work should leave it to the next.
    gives_way: Callable[[float], bool] = lambda _: False
    advice: str = ""  # for the message, if the phase stalls

    @property
    def loosest(self) -> float:
        return max(self.tol, self.enough)


class Outcome(NamedTuple):
    """How a phase ended. `found` is what the checks made of `solution`, a point or a ray."""

    status: Status
    found: Measured | Ray
    solution: Solution
    goal: Goal
    least_size: float  # of any solution, by the rays that prove no more than that
    steps: Steps = ()  # to the face on which it holds

    @property
    def tol(self) -> float:
        """The one that applies: the goal's own, or else the one that it has settled for."""
        goal, found = self.goal, self.found
        is_met = isinstance(found, Measured) and found.meets(goal.tol)
        return goal.loosest if self.status == Status.OPTIMAL and not is_met else goal.tol


class Hooks(NamedTuple):
    """What ties the attempts on a presolved problem to the user's."""

    # The error of an `optimal` outcome on the user's data, over what is allowed.
    excess: Callable[[Outcome], float] | None = None
    save: Callable[[Outcome], None] | None = None  # as a checkpoint
    is_dual: bool = False  # so that the history exchanges primal and dual
    is_part: bool = False  # which is not searched for parts in turn


class Began(NamedTuple):
    """The two clocks at the start of a solve."""

    working: float
    compiling: float

    @classmethod
    def now(cls) -> "Began":
        return cls(working_time(), compile_time())


class Run:
    """One call of `solve`: its settings, its threads, its clock and its history.

    `seconds`, `timings` and the time limit leave out the time spent compiling.
    """

    def __init__(
        self,
        settings: Settings,
        workers: Workers,
        began: Began,
        reporter: Any,
        solve_part: Callable[["Run", Problem], Outcome | None],
    ) -> None:
        """The time since `began` counts as analysis."""
        self.settings, self.workers, self.began = settings, workers, began
        self.solve_part = solve_part
        self.reporter = reporter
        self.hooks = Hooks()
        self.attempt = ""  # the name of the one that is running
        self._number = self._numbered = 0  # its number in the log, from its first iteration on
        self.time_limit = settings.time_limit or math.inf
        self.history: list[Progress] = []
        self.timings = {"analysis": self.seconds, "setup": 0.0, "iterations": 0.0, "check": 0.0}
        self._step, self._since, self._last_checkpoint = "setup", self.seconds, 0.0

    @property
    def seconds(self) -> float:
        return working_time() - self.began.working

    @property
    def compiling(self) -> float:
        return compile_time() - self.began.compiling

    @property
    def is_spent(self) -> bool:
        """Whether all attempts together have had the iterations that the user allows."""
        return len(self.history) >= (self.settings.max_iter or math.inf)

    @contextmanager
    def attempting(self, name: str) -> Iterator[None]:
        outer = self.attempt, self._number
        self.attempt, self._number = name, 0
        try:
            yield
        finally:
            self.attempt, self._number = outer

    @contextmanager
    def hooked(self, hooks: Hooks) -> Iterator[None]:
        outer = self.hooks
        self.hooks = hooks
        try:
            yield
        finally:
            self.hooks = outer

    def is_over(self) -> bool:
        """Whether the time limit has come, or leaves room only for the check."""
        return self.time_limit < math.inf and (
            self.seconds >= self.time_limit or seconds_left() < 0
        )

    @contextmanager
    def timed(self, step: str) -> Iterator[None]:
        """Count the block's time towards `step`, less that of the timed blocks inside it."""
        outer = self._turn_to(step)
        try:
            yield
        finally:
            self._turn_to(outer)

    def _turn_to(self, step: str) -> str:
        last, now = self._step, self.seconds
        self.timings[last] += now - self._since
        self._step, self._since = step, now
        return last

    def record(self, row: Progress) -> bool:
        """Add to the history; True if the user's callback asks to stop."""
        if self.hooks.is_dual:
            row = row._replace(objective=row.dual_objective, dual_objective=row.objective)
            row = row._replace(primal=row.dual, dual=row.primal)
        self.history.append(row)
        if not self._number:
            self._number = self._numbered = self._numbered + 1
        self.reporter.progress(row, self._number)
        if (callback := self.settings.callback) is None and not FORKS.is_awaited:
            return False
        with FORKS.open(), without_refusals():
            return callback is not None and bool(callback(row))

    def checkpoint(self, best: Callable[[], Outcome]) -> None:
        """Write a checkpoint, if one is due."""
        path, interval = self.settings.checkpoint, self.settings.checkpoint_interval
        if path and self.hooks.save and self.seconds - self._last_checkpoint >= interval:
            self.hooks.save(best())
            self._last_checkpoint = self.seconds
