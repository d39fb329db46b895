"""The presolves of one solve: the boldest first, and another wherever an answer shows its fault."""

from cdcs_py.base.lazy import cached_property
from cdcs_py.driver.front import FrontEnd, Verdict
from cdcs_py.presolve import far, noise
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.result import INFEASIBLE, Status

SETTLED = Status.OPTIMAL, *INFEASIBLE


class Presolves:
    """`present` is the one in use, and `note` goes into the names of its attempts."""

    def __init__(self, front: FrontEnd, options: Options) -> None:
        self._front = front
        self._loud: tuple[Options, Reduction] | None = None  # the one that `quiet` has followed
        self._turn_to("", options)

    @cached_property
    def quiet(self) -> Reduction | None:
        """The present one without its noise, if it has any. Nothing is likelier to end a stall."""
        if self._loud is not None:
            return None
        presolved = self._front.presolved(self._options._replace(drops_noise=True))
        return presolved if noise.DONE in presolved.done else None

    def move_on(self, verdict: Verdict) -> bool:
        """To the presolve that may do better, if there is one."""
        options = self._options
        if verdict.status != Status.INACCURATE:
            return False
        is_missed = verdict.missed is not None and options.sets_aside
        if is_missed and options.enforced is None:
            self._turn_to(
                "with the far constraints missed", options._replace(enforced=verdict.missed)
            )
        elif is_missed:
            self._turn_to("with all far constraints", options._replace(sets_aside=False))
        elif self.quiet is not None:
            self._loud = options, self.present
            self._turn_to("without noise", options._replace(drops_noise=True), self.quiet)
        elif options.drops_noise and self._loud is not None:
            self._turn_to("with the noise after all", *self._loud)
        elif options.sets_aside and far.DONE in self.present.done:
            self._turn_to("with all far constraints", options._replace(sets_aside=False))
        elif verdict.doubts_presolve and options.substitutes and self.present.done:
            self._turn_to("without substitutions", options._replace(substitutes=False))
        else:
            return False
        return True

    def _turn_to(self, note: str, options: Options, presolved: Reduction | None = None) -> None:
        self.note = note
        self._options = options
        self.present: Reduction = presolved or self._front.presolved(options)
        vars(self).pop("quiet", None)


def better(earlier: Verdict | None, last: Verdict) -> Verdict:
    """`last`, or the earlier answer with its status if that is better and nothing is settled."""
    if earlier is None or last.status in SETTLED or not earlier.error < last.error:
        return last
    return earlier if last.status == Status.INACCURATE else with_status(earlier, last.status)


def with_status(verdict: Verdict, status: Status) -> Verdict:
    """For a limit that has come since. A ray that was refused stays a ray."""
    is_ray = verdict.outcome.status in INFEASIBLE
    outcome = verdict.outcome if is_ray else verdict.outcome._replace(status=status)
    return verdict._replace(status=status, outcome=outcome)
