"""How engines compete for a problem.

The candidates stand in a table, and each in turn is asked whether it should go before the best of
those after it. So an engine that can be judged cheaply spares the analysis of the others.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple

from cdcs_py.base.lazy import cached_property
from cdcs_py.base.limits import available_memory
from cdcs_py.engine.costs import AFFORDABLE_SECONDS, Prediction
from cdcs_py.engine.interface import Engine
from cdcs_py.engine.kept import Engines
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Goal

# To analyse another engine takes milliseconds, so none is set against a solve as short as this.
SHORT_SECONDS = 0.025
SMALL_BYTES = 2**26  # not worth asking the system about
# An expander of this order has cliques that no engine could hold, or take hours to find.
HOPELESS_ORDER = 50_000
ASKED = "The method was asked for."


class Bid(NamedTuple):
    """An engine's offer to solve the problem."""

    engine: Engine
    goal: Goal
    reason: str
    # Who takes over if the problem is left unsolved. It is worked out only then.
    successor: Callable[[], "Bid | None"] = lambda: None
    hands_on: bool = False  # whether that one goes on from this one's iterate
    lead_in: "Bid | None" = None  # a run that only has to find the start
    max_iter: float = math.inf  # of all its starts together

    def aiming(self, change: Callable[["Bid"], Goal]) -> "Bid":
        """With another goal for it, and for each successor."""

        def successor() -> Bid | None:
            following = self.successor()
            return following and following.aiming(change)

        return self._replace(goal=change(self), successor=successor)


class Candidate:
    """An engine in the table. This one bids wherever it is predicted to be the fastest."""

    def __init__(self, kind: type[Engine]) -> None:
        self.kind = kind

    def is_allowed(self, settings: Settings) -> bool:
        return settings.client is None and settings.method in ("auto", *self.kind.methods)

    def bid(self, rivals: "Rivals") -> Bid | None:
        """The bid that should be taken, or None to leave the problem to `rivals`."""
        best = rivals.best
        if best and rivals.is_short(best):
            return None
        engine = rivals.engines.get(self.kind)
        own = rivals.predict(engine, rivals.settings.tol or engine.default_tol, best)
        if best and rivals.merit(rivals.cost(best)) <= rivals.merit(own):
            return None
        if best is None and rivals.settings.method != "auto":
            return self.alone(rivals, ASKED)
        return self.alone(rivals, f"{engine.title} is predicted to be the fastest that fits.")

    def alone(self, rivals: "Rivals", reason: str) -> Bid:
        """With nobody before or after it."""
        engine = rivals.engines.get(self.kind)
        return Bid(engine, self.goal(rivals.settings), reason)

    def goal(self, settings: Settings) -> Goal:
        kind = self.kind
        method = settings.method if settings.method in kind.methods else kind.methods[0]
        tol = settings.tol or kind.default_tol
        return Goal(method, method, tol, settings.max_iter or kind.max_iter)

    def at_least(self, rivals: "Rivals", tol: float, may_order: bool) -> float:
        """Optimistic seconds, with no more analysis than a first ordering, if even that."""
        return rivals.engines.get(self.kind).predict_at_least(tol).seconds

    def readiness(self, rivals: "Rivals") -> int:
        """If the best bid would give no answer in time, the readiest is tried first; none at 0."""
        return 0


@dataclass(frozen=True, eq=False)
class Rivals:
    """Some candidates for one solve. `warm` says whether the user has given a start."""

    candidates: Sequence[Candidate]
    engines: Engines
    settings: Settings
    warm: bool
    predictions: dict[str, Prediction] = field(default_factory=dict)  # by the engine's name
    memory: Callable[[], int] = field(default_factory=lambda: cache(available_memory))

    @cached_property
    def best(self) -> Bid | None:
        if not self.candidates:
            return None
        rest = replace(self, candidates=self.candidates[1:])
        return self.candidates[0].bid(rest) or rest.best

    def predict(self, engine: Engine, tol: float, rival: Bid | None = None) -> Prediction:
        """It stays a lower bound if even that does not fit, or loses to `rival`."""
        cost = engine.predict_at_least(tol)
        if self.fits(cost) and not (rival and self.merit(self.cost(rival)) < self.merit(cost)):
            cost = engine.predict(tol)
        self.predictions[engine.name] = cost
        return cost

    def cost(self, bid: Bid) -> Prediction:
        return self.predictions.get(bid.engine.name) or self.predict(bid.engine, bid.goal.tol)

    def fits(self, cost: Prediction) -> bool:
        return cost.bytes < SMALL_BYTES or cost.bytes < self.memory()

    def merit(self, cost: Prediction) -> tuple[bool, float]:
        return not self.fits(cost), cost.seconds

    def is_affordable(self, seconds: float) -> bool:
        """Whether digits that nobody has asked for are worth this long."""
        return seconds <= min(AFFORDABLE_SECONDS, self.settings.time_limit or math.inf)

    def is_short(self, bid: Bid) -> bool:
        """Unless the user has chosen an ordering, which is a wish for its cliques."""
        is_whole = bid.engine.keeps_blocks_whole and self.engines.patterns.is_free
        return is_whole and self.cost(bid).seconds < SHORT_SECONDS

    @property
    def has_hopeless_cliques(self) -> bool:
        """Whether the engines on cliques are not even worth an ordering."""
        largest = self.engines.problem.blocks.largest_matrix
        return largest >= HOPELESS_ORDER and self.engines.patterns.is_expander
