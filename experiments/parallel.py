"""What a second core gives: threads within one solve, and jobs over many."""

import sys
import time
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.driver.solver import solve
from experiments.plumbing import Record, Study, bars, confirmed, experiment
from experiments.problems import WIDTH

REPEATS = 2  # the faster run counts
TINY = [("cut3-60", "admm-primal"), ("cut3-60", "ipm:tree")]
LARGE = [
    ("cut3-case13659pegase", "admm-primal"),
    ("cut3-case13659pegase", "ipm:tree"),
    ("cut3-30000", "ipm:tree"),
    ("maxG32", "admm-primal"),
    ("maxG32", "ipm:tree"),
    ("maxG51", "admm-primal"),
    ("maxG51", "ipm:schur"),
]


def threads(study: Study) -> None:
    records: list[Record] = []
    for name, method in study.sized(TINY, LARGE, LARGE):
        problem = study.problem(name)
        # ADMM's path depends on rounding, so both runs are stopped at the same iteration.
        limit = study.sized(20, 300, 3000)
        runs = [study.solve(problem, method, threads=t, max_iter=limit) for t in (1, 2) * REPEATS]
        one, two = (min(runs[k::2], key=lambda run: run.seconds) for k in (0, 1))
        records.append(
            {"problem": name, "method": method, "iterations": f"{one.iterations}, {two.iterations}"}
            | {"one thread": one.seconds, "two": two.seconds, "ratio": one.seconds / two.seconds}
        )
    study.table("threads", "Seconds on one thread and on two, set-up included.", records)
    labels = [f"{record['problem']}, {record['method']}" for record in records]
    ratios = {"ratio": [record["ratio"] for record in records]}
    study.figure("threads", bars(labels, ratios, "speed on two threads over speed on one"))


def batch(study: Study) -> None:
    count, vertices = study.sized((4, 30), (40, 5000), (40, 20_000))
    graphs = [models.sparse_graph(vertices, WIDTH, seed) for seed in range(count)]
    problems = [models.max_cut_problem(graph, k=3) for graph in graphs]
    solve(problems[0], threads=1)  # loads the kernels
    ways = {
        "loop, one thread": lambda: [solve(problem, threads=1) for problem in problems],
        "two jobs, starting their workers": lambda: cdcs.solve_many(problems, n_jobs=2, threads=1),
        "two jobs, workers running": lambda: cdcs.solve_many(problems, n_jobs=2, threads=1),
    }
    seconds, solved = {}, {}
    for way, run in ways.items():
        start = time.perf_counter()
        results = run()
        seconds[way] = time.perf_counter() - start
        solved[way] = sum(
            not isinstance(result, Exception) and confirmed(problem, result).status == "optimal"
            for problem, result in zip(problems, results)
        )
    loop = seconds["loop, one thread"]
    records = [
        {"way": way, "solved": solved[way], "seconds": taken, "ratio": loop / taken}
        for way, taken in seconds.items()
    ]
    study.table("batch", f"{count} MAX 3-CUT problems of {vertices} vertices.", records)
    study.figure("batch", bars(list(seconds), {"seconds": list(seconds.values())}, "seconds"))


PARTS = {"threads": threads, "batch": batch}


@experiment
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(study: Study, parts: list[str]) -> None:
    """Two threads against one (threads), and solve_many against a loop (batch)."""
    for name in parts or PARTS:
        PARTS[name](study)


if __name__ == "__main__":
    main()
