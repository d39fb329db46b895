"""What a step of the presolve is given, and what it returns."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.result import Status
from cdcs_py.solution.solution import Solution


class Options(NamedTuple):
    """What the steps may do. When an answer disappoints, the driver asks for another presolve."""

    substitutes: bool = True  # or else the numbers stay those of the user
    dual_share: float = 1.0  # of the weight of the primal, below which the dual is taken
    sets_aside: bool = True  # the far constraints
    enforced: Array | None = None  # but for these, which an answer has missed
    drops_noise: bool = False  # among the bounds and the costs
    keeps_matrices: bool = False  # as they are, since the user has ordered their vertices
    completion: str | None = None  # by which all entries of the matrices are wanted


class Claim(NamedTuple):
    """A point or, under an infeasible status, a ray. It is checked only after the last undo."""

    solution: Solution
    status: Status
    missed: Array | None = None  # the far constraints that it violates, if there are any
    rests_on_noise: bool = False


class Reduction(NamedTuple):
    """A smaller `problem`. `undo` takes its answers back, and `forward` takes a start to it."""

    problem: Any
    done: dict[str, int]  # a few words for the log, each with its count, or with 0
    undo: Callable[[Any], Any]
    forward: Callable[[Any], Any]

    @classmethod
    def none(cls, problem: Any) -> "Reduction":
        return cls(problem, {}, _same, _same)

    def then(self, later: "Reduction | None") -> "Reduction":
        """This one, followed by a reduction of its problem."""
        if later is None:
            return self
        # The closures hold no problem, so that those in the middle of a stack can go.
        _, done, undo, forward = self
        problem, more, later_undo, later_forward = later
        done = done | {what: done.get(what, 0) + count for what, count in more.items()}
        return Reduction(
            problem, done, lambda a: undo(later_undo(a)), lambda a: later_forward(forward(a))
        )

    def through(self, steps: Iterable["Step"], options: Options) -> "Reduction":
        reduction = self
        for step in steps:
            reduction = reduction.then(step(reduction.problem, options))
        return reduction

    @property
    def summary(self) -> str:
        return "; ".join(
            f"{what}: {count:,}" if count else what for what, count in self.done.items()
        )


Step = Callable[[Any, Options], Reduction | None]  # None if it finds nothing to do


def _same(answer: Any) -> Any:
    return answer
