"""Choosing files, and sending each job to its solver."""

import re
import zlib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import cdcs_py as cdcs
from cdcs_py.errors import InputError
from sdplib.limits import Stopped, forked
from sdplib.ours import run_ours
from sdplib.peers.libraries import LIBRARIES, run_library
from sdplib.peers.programs import PROGRAMS, run_program
from sdplib.runs import Job, Limits, Outcome

SUFFIX = ".dat-s"


def choose_files(folder: Path, patterns: Sequence[str], excluded: Sequence[str] = ()) -> list[Path]:
    """The folder's SDPA files whose names, less the suffix, match a pattern (or all of them)."""
    files = sorted(folder.glob("*" + SUFFIX), key=_natural)
    if not files:
        raise InputError(
            f"{folder}: no {SUFFIX} files there. Name another folder with --data or SDPLIB_DIR, "
            "or fill this one with `python -m sdplib download`."
        )
    for pattern in patterns:
        if not any(_matches(file, [pattern]) for file in files):
            raise InputError(f"{folder}: no problem matches {pattern!r}. Try one like 'maxG*'.")
    chosen = [f for f in files if _matches(f, patterns or ["*"]) and not _matches(f, excluded)]
    if not chosen:
        raise InputError(f"{folder}: --exclude leaves no problem to run.")
    return chosen


def _matches(file: Path, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(file.stem, pattern.removesuffix(SUFFIX)) for pattern in patterns)


def _natural(file: Path) -> str:
    """A key that puts qap9 before qap10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), file.stem)


def jobs_for(file: Path, solvers: Sequence[tuple[str, float | None]], threads: int) -> list[Job]:
    """One job for each solver and tolerance."""
    checksum = zlib.crc32(file.read_bytes())
    return [Job(file.stem, checksum, solver, tol, threads) for solver, tol in solvers]


def execute(file: Path, job: Job, limits: Limits) -> Outcome:
    """Run one job in its own process. Call `ours.warm_up` first for our own methods."""
    try:
        if job.solver in PROGRAMS:
            return run_program(file, job, limits)
        run = run_library if job.solver in LIBRARIES else run_ours
        return forked(lambda: run(cdcs.read(file), job, limits), limits)
    except Stopped as stopped:
        return stopped.outcome
