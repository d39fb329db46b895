"""The selection of a method from the table of candidates, before any large allocation."""

import math
from contextlib import suppress

from cdcs_py.driver.analysis import Analysis
from cdcs_py.driver.candidates import CANDIDATES
from cdcs_py.engine.candidates import Bid, Rivals
from cdcs_py.engine.cliques import CliqueEngine
from cdcs_py.engine.interface import Engine, threads_of
from cdcs_py.engine.kept import Engines
from cdcs_py.errors import InputError, MemoryShortage
from cdcs_py.runtime.deadline import OutOfTime
from cdcs_py.settings import Settings

HURRIED = "No method that is predicted to be faster would give an answer within the time limit."


class Selection:
    """`bid` is the best that fits. `warm` says whether the user has given a start."""

    def __init__(self, engines: Engines, settings: Settings, warm: bool) -> None:
        self._applicable = [c for c in CANDIDATES if c.kind.applies(engines.problem)]
        allowed = [c for c in self._applicable if c.is_allowed(settings)]
        self.rivals = Rivals(allowed, engines, settings, warm)
        try:
            self.bid = self._within_limits(self.rivals.best or self._refuse())
        except OutOfTime as refusal:
            self.bid = self._hurried(refusal)

    def analysis(self) -> Analysis:
        rivals, (engine, goal, reason, *_) = self.rivals, self.bid
        engines, predictions = rivals.engines, dict(rivals.predictions)
        method = goal.method, engine.form, goal.tol, threads_of(rivals.settings), reason
        return Analysis(engines.problem, engine.tree, engines.patterns, *method, predictions)

    def predict_the_rest(self) -> None:
        """Add the predictions that were skipped because the problem is small."""
        if self.rivals.is_short(self.bid):
            self._predict([c.kind for c in self.rivals.candidates], self.bid.goal.tol)

    def _hurried(self, refusal: OutOfTime) -> Bid:
        """If the best method would give no answer within the time limit, `auto` takes another."""
        rivals = self.rivals
        ready = {c: c.readiness(rivals) for c in rivals.candidates}
        for candidate in sorted(ready, key=ready.__getitem__, reverse=True):
            if ready[candidate] and rivals.settings.method == "auto":
                with suppress(OutOfTime, MemoryShortage):
                    return self._within_limits(candidate.alone(rivals, HURRIED))
        raise refusal

    def _within_limits(self, bid: Bid) -> Bid:
        if not self.rivals.fits(self.rivals.cost(bid)):
            raise self._shortage(bid)
        first = (bid.lead_in or bid).engine
        first.require_time(self.rivals.predictions.get(first.name))
        return bid

    def _predict(self, kinds: list[type[Engine]], tol: float) -> None:
        for kind in kinds:
            if kind.name not in self.rivals.predictions:
                self.rivals.predict(self.rivals.engines.get(kind), tol)

    def _refuse(self) -> Bid:
        settings, problem = self.rivals.settings, self.rivals.engines.problem
        what = f"Method {settings.method!r}"
        if settings.normal_equations != "auto":
            what += f" with normal_equations {settings.normal_equations!r}"
        takes = [c.kind.takes for c in CANDIDATES if c.is_allowed(settings) and c.kind.takes]
        if not takes:
            raise InputError(f"{what} does not apply to this problem; use method 'auto'.")
        others = dict.fromkeys(repr(c.kind.methods[0]) for c in reversed(self._applicable))
        raise InputError(
            f"{what} takes only {takes[0]}, but the problem has {problem.blocks}; use "
            f"method {', '.join(others)} or 'auto'."
        )

    def _shortage(self, bid: Bid) -> MemoryShortage:
        rivals, known = self.rivals, self.rivals.predictions
        kinds = list(dict.fromkeys(c.kind for c in reversed(self._applicable)))
        if rivals.has_hopeless_cliques:
            kinds = [kind for kind in kinds if not issubclass(kind, CliqueEngine)]
        self._predict(kinds, bid.goal.tol)
        fitting = [
            f"{kind.asked_for_by} ({_size(known[kind.name].bytes)})"
            for kind in kinds
            if rivals.fits(known[kind.name])
        ]
        needed, memory = rivals.cost(bid).bytes, rivals.memory()
        shortage = MemoryShortage(
            f"{rivals.engines.problem.name or 'The problem'}: {bid.engine.title} needs "
            f"{_size(needed)} of memory, and {_size(memory)} is available. "
            + (f"What would fit: {' or '.join(fitting)}." if fitting else "No method would fit.")
        )
        shortage.share = memory / needed
        return shortage


def _size(count: float) -> str:
    return f"about {count / 1e9:,.2f} GB" if count < math.inf else "an absurd amount"
