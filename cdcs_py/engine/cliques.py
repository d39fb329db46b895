"""What the engines that work on a clique tree have in common."""

from abc import abstractmethod

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.costs import CostModel
from cdcs_py.engine.interface import Engine, Loops, Start, threads_of
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.retry import RETRIES
from cdcs_py.prepare.transfer import iterate_of
from cdcs_py.problem import Problem
from cdcs_py.result import Status
from cdcs_py.settings import Settings
from cdcs_py.stopping.cliques import CliqueMonitor
from cdcs_py.stopping.run import Goal, Run


class CliqueEngine(Engine):
    """It sees the problem decomposed on `tree`, without needless rows, and equilibrated."""

    tree: CliqueTree
    restarts = tuple(RETRIES)

    def __init__(
        self,
        problem: Problem,
        patterns: Patterns,
        settings: Settings,
        tree: CliqueTree | None = None,
    ) -> None:
        self._patterns, self._scale = patterns, settings.scale
        self._threads = threads_of(settings)
        self._prepared: Prepared | None = None
        self.update(problem)
        self.tree = tree or self._choose_tree(settings)

    def update(self, problem: Problem) -> None:
        self.problem, self._costs = problem, CostModel(problem, self._threads)

    @abstractmethod
    def _choose_tree(self, settings: Settings) -> CliqueTree: ...

    @abstractmethod
    def _loops(self, monitor: CliqueMonitor, start: Iterate | None) -> Loops:
        """Its ways to solve `monitor.prepared.scaled`, from an iterate of it or cold."""

    def prepare_problem(self) -> Prepared:
        """Decompose, drop rows and equilibrate, unless that has been done for this problem."""
        if self._prepared is None or self._prepared.problem is not self.problem:
            layout = self._patterns.layout(self.tree)
            self._prepared = Prepared.of(self.problem, layout, self._scale, self._prepared)
        return self._prepared

    def prepare(self, run: Run, goal: Goal) -> CliqueMonitor:
        return CliqueMonitor(self.prepare_problem(), run, goal)

    def prepare_again(
        self, stalled: CliqueMonitor, change: str, goal: Goal
    ) -> CliqueMonitor | None:
        return stalled.restarted(RETRIES[change], goal)

    def attempts(self, monitor: CliqueMonitor, start: Start | None) -> Loops:
        prepared, first = monitor.prepared, None
        with monitor.run.timed("setup"):
            monitor.try_conflict()
            if monitor.stopped:
                return
            if start is not None:
                solution, iterate = start
                if iterate is None or getattr(solution, "tree", None) is not self.tree:
                    iterate = iterate_of(solution, prepared.layout, self.problem.sign)
                first = prepared.from_user(iterate)
        for loop in self._loops(monitor, first):
            yield loop
            if monitor.has_answer:
                break
        monitor.stop(Status.INACCURATE)
