"""What the driver asks of an engine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.costs import Prediction, Steps
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import Problem
from cdcs_py.runtime.deadline import expected, require_time
from cdcs_py.runtime.threads import available_threads
from cdcs_py.settings import Settings
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.monitor import Monitor
from cdcs_py.stopping.run import Goal, Run

Loops = Iterator[tuple[str, Callable[[], object]]]  # each with its name


class Start(NamedTuple):
    """An earlier solution, with the unscaled iterate that it was made from if that is at hand."""

    solution: Solution
    iterate: Iterate | None = None


class Engine(ABC):
    """An algorithm, for one problem and its updates. It keeps what a later solve can use again.

    `patterns` builds a clique tree only when it is asked for one.
    """

    name: ClassVar[str]  # the key of its prediction
    title: ClassVar[str]  # in messages
    asked_for_by: ClassVar[str]  # its settings, in messages
    methods: ClassVar[Sequence[str]]  # the values of the setting `method` that it runs
    default_tol: ClassVar[float]
    max_iter: ClassVar[int]  # by default
    takes: ClassVar[str] = ""  # the problems that it applies to, in messages
    restarts: ClassVar[Sequence[str]] = ()  # the changes that `prepare_again` can make
    form: ClassVar[str | None] = None  # its value of the setting `normal_equations`
    keeps_blocks_whole: ClassVar[bool] = False  # so that it has needed no ordering
    distrusts_starts: ClassVar[bool] = False  # a start may stall it, so a cold one follows
    tree: CliqueTree | None = None

    def __init__(self, problem: Problem, patterns: Patterns, settings: Settings) -> None:
        self.problem = problem

    @staticmethod
    def applies(problem: Problem) -> bool:
        return True

    def update(self, problem: Problem) -> None:
        """Turn to a problem with the same blocks, whose entries lie within the same pattern."""
        self.problem = problem

    @abstractmethod
    def predict(self, tol: float) -> Prediction:
        """It allocates nothing large, since the answer may be that it would not fit."""

    def predict_at_least(self, tol: float) -> Prediction:
        """A lower bound on `predict`, for an engine that has a cheaper one."""
        return self.predict(tol)

    def steps(self) -> Steps:
        """Under a time limit, a phase starts only if these fit."""
        return Steps()

    def limiting_steps(self, whole: Prediction | None) -> Steps:
        """They take no time if there is no limit, or if the whole run is nothing to speak of."""
        return self.steps() if expected(whole.seconds if whole else math.inf) else Steps()

    def require_time(self, whole: Prediction | None) -> float:
        """Refuse a phase that would give no answer in time; or predict the time of its check."""
        steps = self.limiting_steps(whole)
        require_time(f"A first answer from {self.title}", steps.first_answer)
        return steps.check

    @abstractmethod
    def prepare(self, run: Run, goal: Goal) -> Monitor[Any]:
        """Bring the problem into the engine's own form, and return a monitor for one phase."""

    def prepare_again(self, stalled: Any, change: str, goal: Goal) -> Monitor[Any] | None:
        """`prepare` in another way, given the monitor of a stalled phase; None if it is no use."""
        return None

    @abstractmethod
    def attempts(self, monitor: Any, start: Start | None) -> Loops:
        """Its loops, for as long as that monitor has no answer. The driver calls each in turn.

        A loop iterates until it is told to stop or stalls. Only the monitor can say `optimal` or
        infeasible.
        """


def threads_of(settings: Settings) -> int:
    return settings.threads or available_threads()
