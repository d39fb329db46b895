"""How near `auto` comes to the best method."""

import math
import sys
from functools import partial
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.problem import Problem
from experiments.plumbing import MEMORY_LIMIT, Record, Study, bars, experiment
from sdplib.limits import Stopped, forked
from sdplib.ours import run_ours, warm_up
from sdplib.reference import CLAIMS
from sdplib.runner import choose_files
from sdplib.runs import Job, Limits

TOLS = (1e-3, 1e-7)
METHODS = ("ipm:tree", "ipm:schur", "admm-primal", "admm-dual", "refine")
GRACE = 1.0  # seconds past its limit at which a method has lost, and is killed
NEAR = 1.5  # times the best method's time
TRIVIAL = 0.2  # seconds; problems that the best method solves faster are not counted

SAMPLE = [
    *("arch0", "control4", "gpp250-1", "maxG11", "mcp500-1", "mcp500-3", "qap8", "qpG11"),
    *("theta3", "thetaG11", "truss8", "cut3-case2869pegase", "theta-case2869pegase"),
]


@experiment
@click.argument("names", nargs=-1)
def main(study: Study, names: list[str]) -> None:
    """Time auto, then give each method as long as the best so far. --full takes all of --data."""
    if not names and study.size == "full":
        names = [file.stem for file in choose_files(study.data, [])]
    warm_up(METHODS)
    records: list[Record] = []
    for name in names or study.sized(["cut3-40"], SAMPLE, []):
        problem = study.problem(name)
        records += [{"problem": name, "tol": tol} | _switching(study, problem, tol) for tol in TOLS]
    remarks = []
    for tol in TOLS:
        counted = [r for r in records if r["tol"] == tol and TRIVIAL < r["best seconds"] < math.inf]
        near = sum(record["ratio"] <= NEAR for record in counted)
        remarks.append(
            f"At {tol:g}, auto is within {NEAR} times the best on {near} of the {len(counted)} "
            f"problems that take over {TRIVIAL} s."
        )
    study.table("choice", "auto against the best method; inf is unsolved.", records, *remarks)
    finite = [record for record in records if math.isfinite(record["ratio"])]
    labels = [f"{record['problem']}, {record['tol']:g}" for record in finite]
    ratios = {"ratio": [record["ratio"] for record in finite]}
    study.figure("choice", bars(labels, ratios, "time of auto over that of the best method"))


def _switching(study: Study, problem: Problem, tol: float) -> Record:
    limit = study.sized(30.0, 10.0, 300.0)
    chosen, auto = _timed(problem, Job("", 0, "auto", tol, study.threads), limit)
    winner, best = "auto", auto
    for method in METHODS:
        _, seconds = _timed(problem, Job("", 0, method, tol, study.threads), min(best, limit))
        if seconds < best:
            winner, best = method, seconds
    return {
        "auto ran": chosen,
        "auto seconds": auto,
        "best": winner,
        "best seconds": best,
        "ratio": auto / best,
    }


def _timed(problem: Problem, job: Job, seconds: float) -> tuple[str, float]:
    """The method that ran, and its time; infinite if it proved nothing within `seconds`."""
    limits = Limits(seconds, MEMORY_LIMIT)
    try:
        outcome = forked(partial(run_ours, problem, job, limits, grace=GRACE), limits)
    except Stopped as stopped:
        outcome = stopped.outcome
    if outcome.refuted:
        raise click.ClickException(f"{job.solver}: false {outcome.status}: {outcome.note}.")
    solved = outcome.status in CLAIMS
    return outcome.note, (outcome.seconds or math.inf) if solved else math.inf


if __name__ == "__main__":
    main()
