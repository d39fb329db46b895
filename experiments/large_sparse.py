"""Tables I and II and Figure 4 of Zheng et al., "Fast ADMM for Semidefinite Programs with Chordal
Sparsity"."""

import sys
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py import plot
from cdcs_py.driver.report import matrix_clique_sizes
from experiments.plumbing import Ran, Record, Study, beside, experiment, measured
from experiments.published import published

TOL = 1e-3  # the paper's


@experiment
@click.argument("names", nargs=-1)
def main(study: Study, names: list[str]) -> None:
    """Cliques, patterns and ADMM on four large sparse problems of SDPLIB. --full adds SCS."""
    paper = published("zheng")
    peers = {} if study.size == "default" else {"scs": TOL}
    limit = study.sized(5, 20, 3000)
    cliques: list[Record] = []
    times: list[Record] = []
    for name in names or study.sized(["cut2-40"], list(paper), list(paper)):
        problem, printed = study.problem(name), paper[name]
        solver = cdcs.Solver(problem, method="admm-primal", ordering="min-degree", merge=False)
        analysis = solver.analyze()
        study.figure(f"pattern-{Path(name).stem}", plot.pattern(analysis))
        sizes = matrix_clique_sizes(analysis)
        record = {"problem": name, "rows": problem.rows, "order": problem.blocks.vertices}
        found = {"cliques": len(sizes), "largest": sizes.max(), "smallest": sizes.min()}
        cliques.append(record | beside(found, printed))

        runs: dict[str, Ran] = {
            method: study.solve(problem, method, tol=TOL, time_limit=limit)
            for method in ("admm-primal", "admm-dual")
        }
        for label, ran in (runs | study.peers(problem, peers, limit)).items():
            record = {"problem": name, "solver": label}
            times.append(record | beside(measured(ran), printed, f"{label} "))
    study.table("large-sparse-cliques", "Minimum degree, no merging (Table I).", cliques)
    study.table(
        "large-sparse-times",
        f"Tolerance {TOL:g}, set-up included (Table II).",
        times,
        "The paper stops on the size of a step, not on the errors, and on a 2.8 GHz Core i7.",
        "Its objectives for qpG51 are ten times too small.",
    )


if __name__ == "__main__":
    main()
