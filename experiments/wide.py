"""Problems with wide cliques: MAX-CUT on large graphs, synchronization and matrix completion."""

import resource
import sys
from collections.abc import Callable
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py import Problem
from cdcs_py.models import max_cut_problem
from experiments import wide_problems as wide
from experiments.plumbing import Record, Study, bars, confirmed, experiment, measured
from sdplib.ours import loaded_solve

# By name: the problem of a size, its tolerance, and its quick, default and full sizes.
CASES: dict[str, tuple[Callable[[int], Problem | wide.Planted], float, tuple[int, int, int]]] = {
    "phases": (wide.phases, 1e-6, (100, 20_000, 20_000)),
    "rotations": (wide.rotations, 1e-6, (70, 10_000, 10_000)),
    "completion": (lambda n: wide.completion(n, 3, 40 * n), 1e-6, (60, 10_000, 10_000)),
    "delaunay": (lambda n: max_cut_problem(wide.delaunay_graph(n)), 1e-4, (300, 10**5, 10**6)),
    "random": (lambda n: max_cut_problem(wide.random_graph(n)), 1e-4, (300, 10**5, 10**6)),
}


@experiment
@click.argument("names", nargs=-1, type=click.Choice(list(CASES)))
def main(study: Study, names: list[str]) -> None:
    """`auto` on each kind of problem. --full has graphs of a million vertices."""
    records: list[Record] = []
    for name in names or CASES:
        make, tol, sizes = CASES[name]
        made = make(size := study.sized(*sizes))
        problem = made.problem if isinstance(made, wide.Planted) else made
        method = study.sized("low-rank", "auto", "auto")
        result = loaded_solve(problem, method=method, tol=tol, threads=study.threads)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        U = result.X[0].factor()
        record = {"problem": name, "size": size, "tol": tol, "method": result.method}
        record |= measured(result) | {"of which check": result.timings["check"], "rank": U.shape[1]}
        record["planted error"] = made.error(U) if isinstance(made, wide.Planted) else None
        record["peak GB"] = peak / (1e9 if sys.platform == "darwin" else 1e6)
        click.echo(f"{name}: {result.status} in {result.seconds:.3g} s; checking...", err=True)
        confirmed(problem, result)
        records.append(record)
    remark = "The peak memory is that of the process so far, so run one name at a time to see it."
    study.table("wide", "Set-up and the proof of Z included.", records, remark)
    times = {"seconds": [record["seconds"] for record in records]}
    study.figure("wide", bars([record["problem"] for record in records], times, "seconds"))


if __name__ == "__main__":
    main()
