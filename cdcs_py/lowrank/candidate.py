"""Whether `auto` takes the low-rank method, and how long it lets it try."""

from functools import cache, partial

from cdcs_py.engine.candidates import ASKED, Bid, Candidate, Rivals
from cdcs_py.errors import InputError
from cdcs_py.problem import nominal_of
from cdcs_py.runtime.deadline import OutOfTime, has_time
from cdcs_py.settings import COARSE_TOL, FINE_TOL, Settings
from cdcs_py.stopping.run import Goal

# Its iteration count is a guess that may be out by this factor. So it must promise to be that much
# faster, and its successor is not analysed before it has taken that much longer than it promised.
# It gives way once it has spent that fraction of the successor's predicted time.
UNCERTAINTY = 2.0

TOO_WIDE = "The cliques are too wide for any other method to fit in memory."
NO_CERTIFICATES = (
    " The problem may have no solution of low rank, or none at all, which only 'ipm' and ADMM can"
    " prove."
)


class LowRankCandidate(Candidate):
    """It is judged before the others are analysed, since their cliques may take long to find."""

    def goal(self, settings: Settings) -> Goal:
        return super().goal(settings)._replace(advice=NO_CERTIFICATES)

    def bid(self, rivals: Rivals) -> Bid | None:
        if rivals.settings.method != "auto":
            return self.alone(rivals, ASKED)
        if self._is_at_home(rivals):
            if bid := self._if_faster(rivals):
                return bid
        elif rivals.has_hopeless_cliques:
            return self.alone(rivals, TOO_WIDE)
        best = rivals.best
        if best and (rivals.fits(rivals.cost(best)) or nominal_of(rivals.engines.problem)):
            return None
        return self.alone(rivals, TOO_WIDE)

    def readiness(self, rivals: Rivals) -> int:
        """Where it is at home, nothing gives a first answer sooner."""
        return 3 if self._is_at_home(rivals) else 1

    def _is_at_home(self, rivals: Rivals) -> bool:
        """A setting that only the other methods read is taken as a wish for them."""
        if not rivals.engines.patterns.is_free or rivals.settings.normal_equations != "auto":
            return False
        return bool(rivals.engines.get(self.kind).survey.is_promising)

    def _if_faster(self, rivals: Rivals) -> Bid | None:
        engine = rivals.engines.get(self.kind)
        tol, rival = self._aim(rivals)
        own = rivals.predict(engine, tol)
        if UNCERTAINTY * own.seconds >= rival or not rivals.fits(own):
            return None
        successor = cache(partial(_successor, rivals))
        review = min(UNCERTAINTY * own.seconds, rival / UNCERTAINTY)

        def gives_way(seconds: float) -> bool:
            if seconds < review or (bid := successor()) is None:
                return False
            is_long = UNCERTAINTY * seconds > rivals.cost(bid).seconds
            return is_long and has_time(bid.engine.steps().first_answer)

        goal = self.goal(rivals.settings)._replace(tol=tol, gives_way=gives_way)
        promise = f"{engine.title} is predicted to take {own.seconds:.2g} s"
        return Bid(engine, goal, f"The cliques are wide, and {promise}.", successor)

    def _aim(self, rivals: Rivals) -> tuple[float, float]:
        """Its tolerance, and the optimistic time of the best rival.

        With no `tol`, it aims as high as the most accurate rival would, if that is affordable.
        """
        given, patterns = rivals.settings.tol, rivals.engines.patterns
        may_order = not patterns.is_costly or (given is None and not patterns.is_expander)
        seconds = {c: c.at_least(rivals, given or FINE_TOL, may_order) for c in rivals.candidates}
        if given is not None:
            return given, min(seconds.values())
        accurate = min(seconds[c] for c in seconds if c.kind.default_tol <= FINE_TOL)
        if rivals.is_affordable(accurate):
            return FINE_TOL, accurate
        usual = rivals.engines.get(self.kind).predict(self.kind.default_tol)
        tol = self.kind.default_tol if rivals.is_affordable(usual.seconds) else COARSE_TOL
        return tol, min(seconds.values())


def _successor(rivals: Rivals) -> Bid | None:
    """None if nothing else fits in memory, or in the time limit."""
    if rivals.has_hopeless_cliques:
        return None
    try:
        best = rivals.best
        return best if best and rivals.fits(rivals.cost(best)) else None
    except (InputError, OutOfTime):
        return None
