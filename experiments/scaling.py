"""How time and memory grow with the order, up to a million vertices."""

import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py.driver.solver import solve
from cdcs_py.plot.canvas import new_figure
from experiments.plumbing import (
    MEMORY_LIMIT,
    Record,
    Study,
    bars,
    confirmed,
    draw_curves,
    experiment,
    grouped,
    growth,
    measured,
    seconds_per_iteration,
)
from sdplib.limits import Stopped, forked, peak_megabytes
from sdplib.options import list_option
from sdplib.runs import Limits

TOL = 1e-6
PARTS = ("cut", "examples", "usa")
LIMITS = Limits(seconds=3600, megabytes=MEMORY_LIMIT)


def examples(study: Study) -> None:
    """The star and the path: Examples 4 and 5 of Zhang and Lavaei."""
    sizes = study.sized([20, 40], [1000, 10_000, 100_000], [1000, 3000, 10_000, 30_000, 100_000])
    records: list[Record] = []
    for family in ("star", "path"):
        for n in sizes:
            result = study.solve(study.problem(f"{family}-{n}"), "ipm:tree")
            pace = {"seconds per iteration": seconds_per_iteration(result)}
            records.append({"problem": family, "n": n} | measured(result) | pace)
    families = grouped(records, "problem")
    fits = [f"{k}: {growth(v, 'n', 'seconds per iteration')} s" for k, v in families.items()]
    remark = f"Time per iteration: {'; '.join(fits)}."
    study.table("scaling-examples", "The star and the path, by ipm:tree.", records, remark)
    figure = new_figure(6, 4.2)
    draw_curves(figure.subplots(), families, "n", "seconds per iteration")
    study.figure("scaling-examples", figure)


def cut(study: Study) -> None:
    """MAX 3-CUT on random graphs with cliques of at most 8, from a file to the result."""
    records: list[Record] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cut.dat-s")
        _write(study, 1000, path)
        _read_and_solve(study, path)  # loads the kernels, for the forked processes to inherit
        for n in study.sized([100, 200], [10**5, 10**6], [10**4, 10**5, 3 * 10**5, 10**6]):
            try:  # the problem is made in a process of its own, so that its memory does not count
                forked(partial(_write, study, n, path), LIMITS)
                records.append({"n": n} | forked(partial(_read_and_solve, study, path), LIMITS))
            except Stopped as stopped:
                raise click.ClickException(f"n = {n}: {stopped}") from None
    first, last = records[0], records[-1]
    study.table(
        "scaling-cut",
        f"MAX 3-CUT at {TOL:g}. The total and the peak memory include reading the SDPA file.",
        records,
        f"{last['n'] / first['n']:g} times the vertices take "
        f"{last['total seconds'] / first['total seconds']:.1f} times as long.",
    )
    figure = new_figure(9, 4)
    for axes, y in zip(figure.subplots(1, 2), ("total seconds", "peak MB")):
        draw_curves(axes, {"MAX 3-CUT": records}, "n", y)
    study.figure("scaling-cut", figure)


def _write(study: Study, n: int, path: Path) -> None:
    cdcs.write(study.problem(f"cut3-{n}"), path)


def _read_and_solve(study: Study, path: Path) -> Record:
    start = time.perf_counter()
    problem = cdcs.read(path)
    result = solve(problem, tol=TOL, threads=study.threads)
    whole = {"total seconds": time.perf_counter() - start, "peak MB": peak_megabytes()}
    return {"method": result.method} | measured(confirmed(problem, result)) | whole


def usa(study: Study, families: list[str], time_limit: float) -> None:
    """The largest MATPOWER grid."""
    case = study.sized("case30", "case_SyntheticUSA", "case_SyntheticUSA")
    records: list[Record] = []
    for family in families:
        problem = study.problem(f"{family}-{case}")
        result = study.solve(problem, "auto", tol=TOL, time_limit=time_limit)
        records.append({"problem": family, "method": result.method} | measured(result))
    study.table("scaling-usa", f"{case} at {TOL:g}.", records)
    labels = [f"{record['problem']} ({record['status']})" for record in records]
    study.figure("scaling-usa", bars(labels, {case: [r["seconds"] for r in records]}, "seconds"))


@experiment
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@list_option("--family", default=["cut3", "theta", "flow"], help="The problems of usa.")
@click.option("--time-limit", type=float, default=300, help="Seconds for each problem of usa.")
def main(study: Study, parts: Sequence[str], family: list[str], time_limit: float) -> None:
    """Growth on MAX 3-CUT (cut), on the star and the path (examples), and on 82,000 buses (usa)."""
    parts = parts or PARTS
    if "cut" in parts:  # it forks, so it runs before memory grows
        cut(study)
    if "examples" in parts:
        examples(study)
    if "usa" in parts:
        usa(study, family, time_limit)


if __name__ == "__main__":
    main()
