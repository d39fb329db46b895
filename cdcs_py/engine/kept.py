"""The engines that have been built for a problem."""

from typing import Any

from cdcs_py.engine.costs import CostModel
from cdcs_py.engine.interface import Engine, threads_of
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import Problem
from cdcs_py.settings import Settings


class Engines:
    """The engines of one problem, and of its updates on the same pattern."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self._settings = problem, settings
        self.patterns = Patterns(problem, settings.ordering)
        self.threads = threads_of(settings)
        self._built: dict[tuple[Any, ...], Engine] = {}

    @property
    def costs(self) -> CostModel:
        return CostModel(self.problem, self.threads)

    def get(self, engine: type[Engine], *arguments: Any) -> Any:
        """The engine, built at the first call with these further arguments."""
        if (key := (engine, *arguments)) not in self._built:
            self._built[key] = engine(self.problem, self.patterns, self._settings, *arguments)
        return self._built[key]

    def update(self, new: Problem) -> bool:
        """Turn to another problem; False, with nothing changed, if it needs other engines."""
        if new is self.problem:
            return True
        same = new.entries is self.problem.entries
        if new.blocks != self.problem.blocks or not (same or self.patterns.covers(new)):
            return False
        self.problem = new
        self.patterns.counted.clear()
        for engine in self._built.values():
            engine.update(new)
        return True
