"""What is asked of one run, what came of it, and the file that lets a benchmark resume."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NamedTuple

from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing

FORMAT = 1


class Limits(NamedTuple):
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Job:
    """One solver on one problem. Equal jobs are run once."""

    problem: str
    checksum: int  # of the file, so that a changed file is run again
    solver: str
    tol: float | None  # None: the solver's default
    threads: int

    @property
    def label(self) -> str:
        return self.solver if self.tol is None else f"{self.solver} {self.tol:g}"


@dataclass(frozen=True)
class Outcome:
    """`status` is one of the solver's statuses, "memory_limit" or "failed"."""

    status: str
    seconds: float | None = None
    objective: float | None = None
    iterations: int | None = None
    tol: float | None = None  # the tolerance in force
    error: float | None = None  # ours only: the largest error, or a ray's residual, recomputed
    refuted: bool = False  # ours only: the recomputation contradicts the status
    megabytes: float | None = None  # peak resident memory
    note: str = ""


@dataclass(frozen=True)
class Run:
    job: Job
    limits: Limits
    outcome: Outcome

    def stands_under(self, limits: Limits) -> bool:
        """Whether running again under `limits` would tell nothing new."""
        if self.outcome.status == "time_limit":
            return limits.seconds <= self.limits.seconds
        if self.outcome.status == "memory_limit":
            return limits.megabytes <= self.limits.megabytes
        return self.outcome.status != "failed"


def save_runs(runs: dict[Job, Run], path: Path) -> None:
    with replacing(path, "w") as file:
        json.dump({"format": FORMAT, "runs": [asdict(run) for run in runs.values()]}, file)


def load_runs(path: Path) -> dict[Job, Run]:
    """The runs saved at `path`, or none if there is no such file."""
    if not path.exists():
        return {}
    way_out = "Delete it, or choose another --out."
    try:
        saved = json.loads(path.read_bytes())
        version = saved["format"]
        runs = [
            Run(Job(**run["job"]), Limits(*run["limits"]), Outcome(**run["outcome"]))
            for run in (saved["runs"] if version == FORMAT else [])
        ]
        by_job = {run.job: run for run in runs}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: not a file of saved runs ({error}). {way_out}") from None
    if version != FORMAT:
        raise InputError(f"{path}: format {version!r}, where {FORMAT} is known. {way_out}")
    return by_job
