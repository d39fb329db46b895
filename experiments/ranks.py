"""Table 3 and Figure 21 of Jiang, "Minimum rank positive semidefinite matrix completion with
chordal sparsity pattern"."""

import sys
from pathlib import Path

import click
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py import models
from cdcs_py.base.arrays import Array
from cdcs_py.plot.canvas import literal, new_figure
from experiments.plumbing import Record, Study, experiment
from experiments.published import published

THRESHOLDS = (1e-4, 1e-5, 1e-6)  # times sqrt(n), as shares of the largest eigenvalue
SAMPLE = ["case89pegase", "case118", "case300", "case1354pegase", "case1888rte"]
DRAWN = 40  # eigenvalues


@experiment
@click.argument("cases", nargs=-1)
def main(study: Study, cases: list[str]) -> None:
    """Numerical ranks of power-flow solutions, before and after minimum-rank completion."""
    paper = published("jiang")
    figure = new_figure(10, 4.2)
    panels = dict(zip(("before", "after"), figure.subplots(1, 2, sharey=True)))
    records: list[Record] = []
    for case in cases or study.sized(["case9", "case30"], SAMPLE, list(paper)):
        click.echo(f"{case}...", err=True)
        problem = models.opf_problem(case)
        result = study.solve(problem, "ipm", tol=1e-7)
        X = result.X[0]
        n = X.shape[0]
        # An interior-point method on the whole matrix tends to the maximum-determinant completion.
        ratios = {
            "before": _ratios(np.linalg.eigvalsh(X.complete(kind="max-det"))),
            "after": _ratios(np.linalg.svd(X.factor(), compute_uv=False) ** 2),
        }
        record: Record = {"case": case, "n": n, "status": str(result.status)}
        for threshold in THRESHOLDS:
            for when, values in ratios.items():
                key = f"{when} {threshold:.0e}"
                rank = np.sum(values > threshold * np.sqrt(n))
                record[key] = f"{rank} ({paper[case].get(key, '-')})"
        records.append(record | {"second over first": np.append(ratios["after"], 0)[1]})
        for when, values in ratios.items():
            shown = values[:DRAWN]
            panels[when].plot(1 + np.arange(len(shown)), shown, ".-", label=literal(case))
    study.table(
        "ranks",
        "Ranks before and after completion, by threshold; the paper's are in brackets (Table 3).",
        records,
        "The paper drops the line limits that are inactive at a local optimum. All are kept here.",
    )
    for axes, kind in zip(panels.values(), ("maximum-determinant", "minimum-rank")):
        axes.set(yscale="log", xlabel="eigenvalue", xlim=(0, DRAWN + 1), title=f"{kind} completion")
        axes.grid(alpha=0.25)
    panels["before"].set_ylabel("ratio to the largest")
    panels["after"].legend(fontsize="small")
    study.figure("ranks", figure)


def _ratios(eigenvalues: Array) -> Array:
    """The positive eigenvalues, falling, as shares of the largest."""
    return np.sort(eigenvalues[eigenvalues > 0])[::-1] / eigenvalues.max()


if __name__ == "__main__":
    main()
