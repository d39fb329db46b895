"""The right status and value of each benchmark problem, and the verdict on a run."""

import csv
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sdplib.runs import Outcome

CLAIMS = ("optimal", "primal_infeasible", "dual_infeasible")

# Errors of at most `tol` move the objective of a well-conditioned problem by a few times `tol`.
OBJECTIVE_ALLOWANCE = 10.0


class Reference(NamedTuple):
    status: str
    objective: float | None
    uncertainty: float  # bounds |value - objective| / (1 + |objective|)


class Verdict(StrEnum):
    SOLVED = "solved"
    OFF_REFERENCE = "off reference"  # a claim that is not refuted, but has another status or value
    FALSE_CLAIM = "false claim"
    UNSOLVED = "unsolved"


@cache
def references() -> dict[str, Reference]:
    with Path(__file__).with_name("reference.csv").open(newline="") as file:
        return {
            row["problem"]: Reference(
                row["status"],
                float(row["objective"]) if row["objective"] else None,
                float(row["uncertainty"] or 0),
            )
            for row in csv.DictReader(file)
        }


def deviation(problem: str, outcome: Outcome) -> float | None:
    """The relative distance of the objective from the reference value, where both exist."""
    known = references().get(problem)
    if known is None or known.objective is None or outcome.objective is None:
        return None
    return abs(outcome.objective - known.objective) / (1 + abs(known.objective))


def verdict(problem: str, outcome: Outcome) -> Verdict:
    if outcome.refuted:
        return Verdict.FALSE_CLAIM
    if outcome.status not in CLAIMS:
        return Verdict.UNSOLVED
    known = references().get(problem)
    if known is None:
        return Verdict.SOLVED
    if outcome.status != known.status:
        return Verdict.OFF_REFERENCE
    if known.objective is None:
        return Verdict.SOLVED
    distance = deviation(problem, outcome)
    allowed = known.uncertainty + OBJECTIVE_ALLOWANCE * (outcome.tol or 0)
    near = distance is not None and distance <= allowed
    return Verdict.SOLVED if near else Verdict.OFF_REFERENCE
