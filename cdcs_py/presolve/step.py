"""What a step of the presolve is given, and what it returns."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.problem import Problem
from cdcs_py.result import Status
from cdcs_py.settings import COARSE_TOL
from cdcs_py.solution.solution import Solution
from cdcs_py.solution.steps import DUAL, PRIMAL, Steps

_PROVED_BY = {Status.PRIMAL_INFEASIBLE: PRIMAL, Status.DUAL_INFEASIBLE: DUAL}


@dataclass(frozen=True)
class Guide:
    """What a long search asks of the driver. Only its limit decides which options are equal."""

    # The seconds that a solve would take. Without it, whatever can be reduced is.
    predict: Callable[[Problem], float] | None = field(default=None, compare=False)
    show: Callable[[str], None] = field(default=lambda _: None, compare=False)
    time_limit: float | None = None  # which may cut it short


class Options(NamedTuple):
    """What the steps may do. When an answer disappoints, the driver asks for another presolve."""

    substitutes: bool = True  # or else the numbers stay those of the user
    dual_share: float = 1.0  # of the weight of the primal, below which the dual is taken
    sets_aside: bool = True  # the far constraints
    enforced: Array | None = None  # but for these, which an answer has missed
    drops_noise: bool = False  # among the bounds and the costs
    keeps_matrices: bool = False  # as they are, since the user has ordered their vertices
    completion: str | None = None  # by which all entries of the matrices are wanted
    finds_symmetry: bool = True
    faces: int = 2  # on so many sides; the first is that of the user's own variables
    trusts_engines: bool = True  # with a ray, a few forced zeros and long rows, unless they fail
    is_dual: bool = False  # whether those are y
    seeks_bounds: bool = False  # whether the method gains from bounds without slacks, however few
    guide: Guide = Guide()


class Claim(NamedTuple):
    """A point or, under an infeasible status, a ray. It is checked only after the last undo."""

    solution: Solution
    status: Status
    missed: Array | None = None  # the far constraints that it violates, if there are any
    rests_on_noise: bool = False
    tol: float = COARSE_TOL  # to which it must hold
    face: str = ""  # the side whose steps it may rest on, in place of their multiples


class Chain(NamedTuple):
    """The steps to the faces of both sides, and the side of the user's `own` variables."""

    steps: Steps = ()
    own: str = PRIMAL
    is_unsought: bool = False  # until an answer shows that there may be one

    def behind(self, status: Status) -> Steps:
        """Those on whose face an answer with this status holds."""
        side = _PROVED_BY.get(status, self.own)
        return tuple(step for step in self.steps if step.side == side)


class Reduction(NamedTuple):
    """A smaller `problem`. `undo` takes its answers back, and `forward` takes a start to it."""

    problem: Any
    done: dict[str, int]  # a few words for the log, each with its count, or with 0
    undo: Callable[[Any], Any]
    forward: Callable[[Any], Any]
    chain: Chain = Chain()
    undo_seconds: float = 0.0  # with the check, where that is dearer than one of `problem`
    known: Claim | None = None  # a ray of `problem`, if the step has come upon one

    @classmethod
    def none(cls, problem: Any) -> "Reduction":
        return cls(problem, {}, _same, _same)

    def then(self, later: "Reduction | None") -> "Reduction":
        """This one, followed by a reduction of its problem."""
        if later is None:
            return self
        # The closures hold no problem, so that those in the middle of a stack can go.
        _, done, undo, forward, chain, seconds, _ = self
        problem, more, later_undo, later_forward, later_chain, later_seconds, known = later
        done = done | {what: done.get(what, 0) + count for what, count in more.items()}
        return Reduction(
            problem,
            done,
            lambda answer: undo(later_undo(answer)),
            lambda start: (moved := forward(start)) and later_forward(moved),
            chain if chain != Chain() else later_chain,
            max(seconds, later_seconds),
            known,
        )

    def through(self, steps: Iterable["Step"], options: Options) -> "Reduction":
        reduction = self
        for step in steps:
            if reduction.known is None:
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
