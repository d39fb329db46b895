"""Figure 3 of Zheng et al., "Fast ADMM for Semidefinite Programs with Chordal Sparsity"."""

import sys
from pathlib import Path
from statistics import fmean

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.models.generators import block_arrow
from cdcs_py.plot.canvas import new_figure
from cdcs_py.problem import Problem
from experiments.plumbing import Ran, Record, Study, draw_curves, experiment, grouped

TOL = 1e-3  # the paper's, for the first-order methods
METHODS = ("admm-primal", "admm-dual")
PEER_TOLS = {"scs": TOL, "csdp": 1e-8}

# By the parameter that varies: the other parameters, and its values.
Sweeps = dict[str, tuple[dict[str, int], list[int]]]
PAPER: Sweeps = {
    "rows": ({"blocks": 40, "size": 10, "head": 20}, [200, 500, 1000, 2000]),
    "blocks": ({"rows": 1000, "size": 10, "head": 20}, [10, 20, 40, 80]),
    "size": ({"rows": 1000, "blocks": 40, "head": 10}, [5, 10, 20, 30]),
}
REDUCED: Sweeps = {
    "rows": ({"blocks": 20, "size": 10, "head": 10}, [50, 100, 200]),
    "blocks": ({"rows": 100, "size": 10, "head": 10}, [10, 20, 40]),
    "size": ({"rows": 100, "blocks": 20, "head": 5}, [5, 10, 20]),
}
TINY: Sweeps = {
    "rows": ({"blocks": 3, "size": 3, "head": 2}, [4, 8]),
    "blocks": ({"rows": 4, "size": 3, "head": 2}, [2, 4]),
    "size": ({"rows": 4, "blocks": 3, "head": 2}, [2, 4]),
}


@experiment
def main(study: Study) -> None:
    """Time on block-arrow problems as the rows, the blocks and their size grow."""
    sweeps = study.sized(TINY, REDUCED, PAPER)
    records: list[Record] = []
    for varied, (fixed, values) in sweeps.items():
        for value in values:
            click.echo(f"{varied} = {value}...", err=True)
            shape = fixed | {varied: value}
            runs = [
                run
                for seed in range(study.sized(1, 1, 5))
                for run in _runs(study, block_arrow(**shape, seed=seed))
            ]
            for group in grouped(runs, "solver").values():
                records.append({"sweep": varied} | shape | _mean(group))
    study.table(
        "block-arrow",
        "Block-arrow problems. The deviation is from the objective of ipm at 1e-8.",
        records,
        "The paper prints no times. Its objectives deviate by at most 2e-4.",
    )
    figure = new_figure(12, 4)
    for axes, (varied, sweep) in zip(figure.subplots(1, 3), grouped(records, "sweep").items()):
        draw_curves(axes, grouped(sweep, "solver"), varied, "seconds")
        fixed, _ = sweeps[varied]
        axes.set_title(", ".join(f"{key} = {value}" for key, value in fixed.items()))
    study.figure("block-arrow", figure)


def _runs(study: Study, problem: Problem) -> list[Record]:
    exact = study.solve(problem, "ipm", tol=1e-8)
    runs: dict[str, Ran] = {method: study.solve(problem, method, tol=TOL) for method in METHODS}
    runs |= {"ipm": exact} | study.peers(problem, PEER_TOLS, seconds=study.sized(5, 5, 600))
    scale = 1 + abs(exact.objective)
    return [
        {
            "solver": solver,
            "status": str(ran.status),
            "seconds": ran.seconds,
            "deviation": ran.objective and abs(ran.objective - exact.objective) / scale,
        }
        for solver, ran in runs.items()
    ]


def _mean(runs: list[Record]) -> Record:
    """One solver over the instances of one shape: its mean time, and otherwise its worst."""
    times = [run["seconds"] for run in runs if run["seconds"]]
    return max(runs, key=lambda run: (run["status"] != "optimal", run["deviation"] or 0)) | {
        "seconds": fmean(times) if times else None
    }


if __name__ == "__main__":
    main()
