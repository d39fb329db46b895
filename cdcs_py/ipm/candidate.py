"""The two forms of the interior-point method as candidates."""

import math

from cdcs_py.engine.candidates import Bid, Candidate, Rivals
from cdcs_py.settings import Settings

# The Schur form has the more accurate endgame. It follows a tree form that has stalled, if it costs
# at most this multiple: a user waits that long for a solution, but not for a second failure.
RESCUE = 5.0


class InteriorCandidate(Candidate):
    """The setting `normal_equations` may rule it out."""

    def is_allowed(self, settings: Settings) -> bool:
        is_named = super().is_allowed(settings) or settings.method == "refine"
        return is_named and settings.normal_equations in ("auto", self.kind.form)


class TreeCandidate(InteriorCandidate):
    """It stands just before the Schur form."""

    def bid(self, rivals: Rivals) -> Bid | None:
        bid, schur = super().bid(rivals), rivals.best
        if schur is None:
            return bid
        winner = bid or schur
        reason = f"Of the two forms, {winner.engine.title} is predicted to be the faster that fits."
        cost = rivals.cost(schur)
        if bid and rivals.fits(cost) and cost.seconds < RESCUE * rivals.cost(bid).seconds:
            winner = bid._replace(successor=lambda: schur)
        return winner._replace(reason=reason)

    def at_least(self, rivals: Rivals, tol: float, may_order: bool) -> float:
        if not may_order:
            return math.inf
        return rivals.engines.costs.tree_without_rows(rivals.engines.patterns.first(), tol).seconds
