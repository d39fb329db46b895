"""What is known of a solve before it starts."""

from dataclasses import dataclass, replace
from typing import Any

from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.costs import Prediction
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import Problem


@dataclass(frozen=True, eq=False)
class Analysis:
    """The method that will run, and why."""

    problem: Problem
    engine_tree: CliqueTree | None  # None for an engine without cliques
    patterns: Patterns
    method: str
    normal_equations: str | None
    tol: float
    threads: int
    reason: str
    predictions: dict[str, Prediction]  # by "admm", "ipm:tree", "ipm:schur" and "low-rank"
    given: Problem | None = None  # the user's own, of which `problem` may be a presolved one
    presolve: str = ""  # what that has done
    presolved: Problem | None = None  # what it has left, if that is another

    def as_given(self, ordering: Any) -> "Analysis":
        """With the user's own blocks and vertices. The engine's tree is not on those."""
        if self.given is None or self.given is self.problem:
            return self
        patterns = Patterns(self.given, ordering)
        return replace(self, problem=self.given, engine_tree=None, patterns=patterns)

    @cached_property
    def tree(self) -> CliqueTree:
        """The engine's, or else one built on demand. An element of a vector block is a clique."""
        return self.engine_tree or self.patterns.first()
