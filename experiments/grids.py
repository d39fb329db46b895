"""Section 8 of Zhang and Lavaei, "Sparse Semidefinite Programs with Guaranteed Near-Linear Time
Complexity via Dualized Clique Tree Conversion"."""

import sys
import time
from pathlib import Path

import click
import scipy.sparse as sp

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.chordal.build import clique_tree
from cdcs_py.io.matpower.reader import read_case
from cdcs_py.plot.canvas import new_figure
from experiments.plumbing import (
    Record,
    Study,
    beside,
    draw_curves,
    experiment,
    grouped,
    growth,
    measured,
    seconds_per_iteration,
)
from experiments.problems import grid
from experiments.published import published

TINY = ["case9", "case30"]
SAMPLE = [
    "case118",
    "case300",
    "case1354pegase",
    "case2869pegase",
    "case6468rte",
    "case13659pegase",
]
MEASURES = ("seconds per iteration", "seconds")

# The paper's fits with MOSEK: time per iteration, and total time for L digits.
PAPER_GROWTH = {
    "cut3": ("1.5e-04 n", "1e-04 n^1.12 L"),
    "theta": ("1.5e-04 n", "1e-04 n^1.12 L"),
    "flow": ("2.9e-04 n", "2.3e-04 n^1.3 L"),
}


@experiment
@click.argument("cases", nargs=-1)
@click.option("--tol", type=float, default=1e-7)
def main(study: Study, cases: list[str], tol: float) -> None:
    """Clique trees, MAX 3-CUT, theta and power flow on MATPOWER's grids. --full solves all 40."""
    paper = published("zhang-lavaei")
    every = list(paper)
    trees = {case: _tree(case, paper[case]) for case in cases or study.sized(TINY, every, every)}
    study.table(
        "grids-trees",
        "Minimum degree, no merging (Table 1).",
        list(trees.values()),
        "The paper seems to exchange the largest cliques of case118 and case145.",
    )

    records: list[Record] = []
    for family in PAPER_GROWTH:
        for case in cases or study.sized(TINY, SAMPLE, every):
            result = study.solve(study.problem(f"{family}-{case}"), "ipm:tree", tol=tol)
            record = {"problem": family, "case": case, "n": trees[case]["buses"]}
            pace = {"seconds per iteration": seconds_per_iteration(result)}
            records.append(record | beside(measured(result), paper[case], f"{family} ") | pace)
    study.table(
        "grids-times",
        f"The interior-point method at {tol:g}, set-up included (Tables 2 to 4).",
        records,
        "The paper's times are MOSEK's on the dualized conversion, without pre-processing.",
    )

    families = grouped(sorted(records, key=lambda record: record["n"]), "problem")
    fits = [
        {"problem": family, "measure": y, "fit": growth(group, "n", y), "paper's": printed}
        for family, group in families.items()
        for y, printed in zip(MEASURES, PAPER_GROWTH[family])
    ]
    study.table("grids-growth", "Growth with the number of buses.", fits)
    figure = new_figure(10, 4.2)
    for axes, y in zip(figure.subplots(1, 2), MEASURES):
        draw_curves(axes, families, "n", y)
    study.figure("grids", figure)


def _tree(case: str, printed: dict[str, str]) -> Record:
    edges = sp.triu(grid(read_case(case)), format="coo")
    clique_tree(edges.shape[0], *edges.coords)  # loads the kernels
    start = time.perf_counter()
    tree = clique_tree(edges.shape[0], *edges.coords)
    found = {
        "tree seconds": time.perf_counter() - start,
        "cliques": tree.cliques,
        "largest": tree.sizes.max(),
    }
    return {"case": case, "buses": tree.vertices} | beside(found, printed)


if __name__ == "__main__":
    main()
