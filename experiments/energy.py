"""Figure 1 and Table I of Madani, Kalbat and Lavaei, "ADMM for Sparse Semidefinite Programming
with Applications to Optimal Power Flow Problem"."""

import sys
from pathlib import Path

import click
import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.driver.report import matrix_clique_sizes
from cdcs_py.plot.canvas import literal, new_figure
from experiments.plumbing import Record, Study, beside, experiment, measured, seconds_per_iteration
from experiments.published import published

TOL = 1e-4

# The paper's iteration. Only for this one does the energy have to fall at every step.
PLAIN = {"merge": False, "acceleration": 0, "relaxation": 1.0, "adaptive_penalty": False}

# Below this share of its first value, the energy is rounding error.
NOISE = 1e-20


@experiment
@click.argument("cases", nargs=-1)
def main(study: Study, cases: list[str]) -> None:
    """The energy and pace of the paper's iteration on power flow, and the defaults' way to 1e-4."""
    paper = published("madani")
    steps, limit = study.sized(200, 5000, 200_000), study.sized(30, 40, 600)
    figure = new_figure(10, 4.2)
    panels = figure.subplots(1, 2)
    records: list[Record] = []
    solves: list[Record] = []
    for case in cases or study.sized(["case9"], list(paper), list(paper)):
        problem = models.opf_problem(case, objective="loss", line_limits=False)
        plain = study.solve(problem, "admm-consensus", tol=1e-14, max_iter=steps, **PLAIN)
        tuned = study.solve(problem, "admm-consensus", tol=TOL, time_limit=limit)
        panels[0].plot(plain.history.iteration, plain.history.energy, label=literal(case))
        history = tuned.history
        largest = np.max([history.primal, history.dual, history.gap], axis=0)
        panels[1].plot(history.iteration, np.fmin.accumulate(largest))
        solves.append({"case": case} | measured(tuned))
        energy = plain.history.energy[np.isfinite(plain.history.energy)]
        rises = (np.diff(energy) > 0) & (energy[1:] > NOISE * energy[0])
        sizes = matrix_clique_sizes(
            cdcs.Solver(problem, method="admm-consensus", **PLAIN).analyze()
        )
        found = {
            "case": case,
            "cliques": len(sizes),
            "largest": sizes.max(),
            "seconds": 1000 * seconds_per_iteration(plain),
            "last energy": energy[-1],
            "rises": rises.sum(),
            "error": max(plain.errors),
        }
        records.append(beside(found, paper[case]))
    title = f"Seconds for 1000 plain iterations (Table I), and errors after {steps}."
    study.table(
        "energy",
        title,
        records,
        "The loss is minimized, with no line limits. The paper ran MATLAB on a 2.5 GHz Core i7.",
    )
    study.table("energy-solves", f"admm-consensus at {TOL:g}, with the default settings.", solves)
    for axes, title in zip(panels, ("the paper's iteration", "with the default settings")):
        axes.set(yscale="log", xlabel="iteration", title=title)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("energy")
    panels[1].set(xscale="log", ylabel="largest error, best so far")
    panels[0].legend(fontsize="small")
    study.figure("energy", figure)


if __name__ == "__main__":
    main()
