"""The jobs of a file, and sending each job to its solver."""

import zlib
from collections.abc import Sequence
from pathlib import Path

from cdcs_py.errors import InputError
from sdplib.files import SUFFIX, choose_problems, problem_name, read_problem
from sdplib.limits import Stopped, forked
from sdplib.ours import run_ours
from sdplib.peers.libraries import LIBRARIES, run_library
from sdplib.peers.programs import PROGRAMS, run_program
from sdplib.runs import Job, Limits, Outcome


def choose_files(folder: Path, patterns: Sequence[str]) -> list[Path]:
    """The folder's plain SDPA files that match a pattern (or all of them)."""
    return [file for file in choose_problems([folder], patterns).values() if file.suffix == SUFFIX]


def jobs_for(
    file: Path, solvers: Sequence[tuple[str, float | None]], threads: int, name: str = ""
) -> list[Job]:
    """One job for each solver and tolerance. By default the problem is named after its file."""
    try:
        checksum = zlib.crc32(file.read_bytes())
    except OSError as error:
        raise InputError(
            f"{file}: cannot be read: {error.strerror}. Leave it out with --exclude."
        ) from None
    name = name or problem_name(file)
    return [Job(name, checksum, solver, tol, threads) for solver, tol in solvers]


def execute(file: Path, job: Job, limits: Limits) -> Outcome:
    """Run one job in its own process. Call `ours.warm_up` first for our own methods."""
    try:
        if job.solver in PROGRAMS:
            return run_program(file, job, limits)
        run = run_library if job.solver in LIBRARIES else run_ours
        return forked(lambda: run(read_problem(file), job, limits), limits)
    except Stopped as stopped:
        return stopped.outcome
