"""The verdict on a run, given what is known of its problem."""

from enum import StrEnum
from typing import NamedTuple

from sdplib.reference import CLAIMS, Reference
from sdplib.runs import Job, Outcome

# Errors of at most `tol` move the objective of a well-conditioned problem by a few times `tol`.
OBJECTIVE_ALLOWANCE = 10.0


class Verdict(StrEnum):
    SOLVED = "solved"
    OFF_REFERENCE = "off reference"  # a claim that is not refuted, but has another status or value
    FALSE_CLAIM = "false claim"
    UNSOLVED = "unsolved"


def deviation(known: Reference | None, outcome: Outcome) -> float | None:
    """The relative distance of the objective from the reference value, where both exist."""
    if known is None or known.objective is None or outcome.objective is None:
        return None
    return abs(outcome.objective - known.objective) / (1 + abs(known.objective))


def verdict(known: Reference | None, outcome: Outcome) -> Verdict:
    if outcome.refuted:
        return Verdict.FALSE_CLAIM
    if outcome.status not in CLAIMS:
        return Verdict.UNSOLVED
    if known is None:
        return Verdict.SOLVED
    if outcome.status != known.status:
        return Verdict.OFF_REFERENCE
    if known.objective is None:
        return Verdict.SOLVED
    distance = deviation(known, outcome)
    allowed = known.uncertainty + OBJECTIVE_ALLOWANCE * (outcome.tol or 0)
    near = distance is not None and distance <= allowed
    return Verdict.SOLVED if near else Verdict.OFF_REFERENCE


class Judged(NamedTuple):
    """A run and its problem's reference, which is never saved, since its table may be corrected."""

    job: Job
    outcome: Outcome
    known: Reference | None

    @property
    def verdict(self) -> Verdict:
        return verdict(self.known, self.outcome)
