"""The iterations that a good start saves: in re-solves, and in refinement."""

import sys
from dataclasses import replace
from pathlib import Path
from statistics import median

import click
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result
from experiments.plumbing import Record, Study, bars, confirmed, experiment

CHANGE = 0.01

TINY = ["cut3-40", "theta-40"]
SAMPLE = [
    *(f"{family}-case{n}pegase" for family in ("cut3", "theta") for n in (1354, 2869)),
    *("maxG11", "thetaG11", "qpG11", "mcp250-1", "mcp500-1"),
]
LARGE = ["cut3-case13659pegase", "theta-case13659pegase", "maxG32", "maxG51", "qpG51", "thetaG51"]


def resolve(study: Study, names: list[str]) -> None:
    settings = {"tol": 1e-3, "threads": study.threads}
    records: list[Record] = []
    for name in names:
        problem = study.problem(name)
        for what, other in _changes(problem).items():
            solver = cdcs.Solver(problem, method="admm-primal", **settings)
            solver.solve()
            solver.update(problem=other)
            warm = confirmed(other, solver.solve())
            cold = study.solve(other, "admm-primal", **settings)
            records.append(_record(f"{name}, {what}", cold, warm, warm.iterations))
    title = f"ADMM iterations to 1e-3 after each number changes by up to {CHANGE:.0%}."
    _report(study, "re-solves", title, records)


def _changes(problem: Problem) -> dict[str, Problem]:
    random = np.random.default_rng(0)
    entries = problem.entries
    by_row = 1 + CHANGE * random.uniform(-1, 1, problem.rows)
    by_entry = 1 + CHANGE * random.uniform(-1, 1, len(entries.row)) * (entries.row == OBJECTIVE)
    return {
        "bounds": replace(problem, lower=problem.lower * by_row, upper=problem.upper * by_row),
        "objective": replace(problem, entries=entries._replace(value=entries.value * by_entry)),
    }


def refine(study: Study, names: list[str]) -> None:
    records: list[Record] = []
    for name in names:
        problem = study.problem(name)
        cold, warm = study.solve(problem, "ipm"), study.solve(problem, "refine")
        history = warm.history
        admm = history.iteration[history.phase != "ipm"].max(initial=0)
        times = {"cold seconds": cold.seconds, "warm seconds": warm.seconds}
        records.append(_record(name, cold, warm, warm.iterations - admm) | {"ADMM": admm} | times)
    _report(study, "refine", "Interior-point iterations: ipm (cold) and refine (warm).", records)


def _record(name: str, cold: Result, warm: Result, iterations: int) -> Record:
    return {
        "problem": name,
        "statuses": f"{cold.status}, {warm.status}",
        "cold": cold.iterations,
        "warm": iterations,
        "ratio": iterations / max(cold.iterations, 1),
    }


def _report(study: Study, name: str, title: str, records: list[Record]) -> None:
    study.table(name, title, records, f"Median ratio: {median(r['ratio'] for r in records):.2f}.")
    series = {start: [record[start] for record in records] for start in ("cold", "warm")}
    study.figure(name, bars([record["problem"] for record in records], series, "iterations"))


PARTS = {"re-solves": resolve, "refine": refine}


@experiment
@click.argument("names", nargs=-1)
@click.option("--only", type=click.Choice(list(PARTS)))
def main(study: Study, names: list[str], only: str | None) -> None:
    """Warm against cold ADMM after a small change, and refine against a cold ipm."""
    for part in [only] if only else PARTS:
        PARTS[part](study, list(names) or study.sized(TINY, SAMPLE, SAMPLE + LARGE))


if __name__ == "__main__":
    main()
