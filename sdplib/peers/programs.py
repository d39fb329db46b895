"""CSDP, SDPA and DSDP: their parameters, and the reading of what they print."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import cdcs_py as cdcs
from sdplib.files import SUFFIX, read_problem
from sdplib.limits import Finished, forked, program
from sdplib.runs import Job, Limits, Outcome

FILE = "problem.dat-s"  # a short name, since DSDP keeps paths in a small buffer


class Program(NamedTuple):
    executable: str
    package: str  # Debian's
    default_tol: float
    arguments: Callable[[Path, float, int], list[str]]  # may write parameters into the folder
    outcome: Callable[[Finished], Outcome]


def run_program(path: Path, job: Job, limits: Limits) -> Outcome:
    peer = PROGRAMS[job.solver]
    tol = job.tol or peer.default_tol
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sign, offset = _provide(path, folder / FILE, limits)
        command = [peer.executable, *peer.arguments(folder, tol, job.threads)]
        finished = program(command, folder, job.threads, limits)
    outcome = peer.outcome(finished)
    note = outcome.note or finished.output.strip().rpartition("\n")[2]
    objective = None if outcome.objective is None else sign * outcome.objective + offset
    return replace(outcome, objective=objective, tol=tol, megabytes=finished.megabytes, note=note)


def _provide(path: Path, target: Path, limits: Limits) -> tuple[float, float]:
    """Put the problem at `target` as a plain SDPA file, which is a maximization with no offset.

    Returns the sign and the offset that turn that file's objective into the problem's own.
    """
    if path.suffix == SUFFIX:
        target.symlink_to(path.resolve())
        return 1.0, 0.0

    def restate() -> tuple[float, float]:
        problem = read_problem(path)
        cdcs.write(problem, target)
        return -problem.sign, problem.offset

    return forked(restate, limits)


def blas_of(peer: str) -> Path | None:
    """The shared BLAS library that a program loads, if it loads one and `ldd` can tell."""
    executable = shutil.which(PROGRAMS[peer].executable)
    if executable is None or shutil.which("ldd") is None:
        return None
    listing = subprocess.run(["ldd", executable], capture_output=True, text=True).stdout
    found = re.search(r"blas\S* => (/\S+)", listing)
    return Path(found[1]).resolve() if found else None


def _last(pattern: str, output: str) -> str:
    found = re.findall(pattern, output, re.MULTILINE)
    return found[-1].strip() if found else ""


def _number(label: str, output: str) -> float | None:
    text = _last(rf"{label}\s*[:=]?\s*([-+]?\d[\d.]*(?:e[-+]?\d+)?)", output)
    return float(text) if text else None


def _count(pattern: str, output: str) -> int | None:
    text = _last(pattern, output)
    return int(text) if text else None


def _csdp_arguments(folder: Path, tol: float, threads: int) -> list[str]:
    (folder / "param.csdp").write_text(f"axtol={tol:e}\natytol={tol:e}\nobjtol={tol:e}\n")
    return [FILE]


def _csdp_outcome(finished: Finished) -> Outcome:
    said = _last(r"^((?:Partial )?Success:.*|Failure:.*)", finished.output)
    status = {
        "Success: SDP solved": "optimal",
        "Success: SDP is primal infeasible": "primal_infeasible",
        "Success: SDP is dual infeasible": "dual_infeasible",
        "": "failed",
    }.get(said, "inaccurate")
    objective = _number("Primal objective value", finished.output)
    iterations = _count(r"^Iter:\s*(\d+)", finished.output)
    return Outcome(status, finished.seconds, objective, iterations, note=said)


def _sdpa_arguments(folder: Path, tol: float, threads: int) -> list[str]:
    # SDPA's defaults, but for the tolerances, the printing of the solution, and the bounds on the
    # objective: at their default of 1e5 it calls the grids' problems unbounded.
    values = [100, tol, 100.0, 2.0, -1e10, 1e10, 0.1, 0.2, 0.9, tol, *["NOPRINT"] * 3, "%+10.16e"]
    (folder / "param.sdpa").write_text("".join(f"{value} ;\n" for value in values))
    return ["-ds", FILE, "-o", "out", "-p", "param.sdpa", "-numThreads", str(threads)]


def _sdpa_outcome(finished: Finished) -> Outcome:
    said = _last(r"^phase\.value\s*=\s*(\w+)", finished.output)
    status = {  # SDPA names the two sides the other way round
        "pdOPT": "optimal",
        "pUNBD": "primal_infeasible",
        "pFEAS_dINF": "primal_infeasible",
        "dUNBD": "dual_infeasible",
        "pINF_dFEAS": "dual_infeasible",
        "": "failed",
    }.get(said, "inaccurate")
    total = _number("total time", finished.output) or finished.seconds
    seconds = total - (_number("file +read time", finished.output) or 0)
    iterations = _count(r"Iteration = (\d+)", finished.output)
    return Outcome(status, seconds, _number("objValDual", finished.output), iterations, note=said)


def _dsdp_arguments(folder: Path, tol: float, threads: int) -> list[str]:
    return [FILE, "-gaptol", f"{tol:e}"]


def _dsdp_outcome(finished: Finished) -> Outcome:
    said = _last(r"^DSDP (Converged|Terminated.*|\w+ Unbounded.*|Finished\b)", finished.output)
    status = {
        "Converged": "optimal",
        "Dual Unbounded, Primal Infeasible": "primal_infeasible",
        "Primal Unbounded, Dual Infeasible": "dual_infeasible",
        "": "failed",
    }.get(said, "inaccurate")
    seconds = _number("Preparation and Solve Time", finished.output) or finished.seconds
    negated = _number("DSDP Solution", finished.output)
    iterations = _count(r"^(\d+) +-?\d\.\d+e", finished.output)
    return Outcome(status, seconds, None if negated is None else -negated, iterations, note=said)


PROGRAMS = {
    "csdp": Program("csdp", "coinor-csdp", 1e-8, _csdp_arguments, _csdp_outcome),
    "sdpa": Program("sdpa", "sdpa", 1e-7, _sdpa_arguments, _sdpa_outcome),
    "dsdp": Program("dsdp5", "dsdp", 1e-6, _dsdp_arguments, _dsdp_outcome),
}
