"""The convergence of several methods on one problem."""

import sys
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py import plot
from experiments.plumbing import Study, experiment, measured
from sdplib.options import list_option

METHODS = ["admm-primal", "admm-dual", "admm-consensus", "ipm", "refine"]


@experiment
@click.argument("file", required=False)
@list_option("--method", default=METHODS, help="The methods; ipm:tree names a form.")
@click.option("--tol", type=float, help="By default, each method's own.")
@click.option("--time-limit", type=float, default=20, help="Seconds for each method.")
def main(study: Study, file: str | None, method: list[str], **settings: float | None) -> None:
    """Draw errors and objective for each method on FILE, against iterations and against time."""
    name = file or study.sized("cut3-60", "cut3-case1354pegase", "cut3-case13659pegase")
    problem = study.problem(name)
    results = {label: study.solve(problem, label, **settings) for label in method}
    records = [{"problem": Path(name).name, "method": m} | measured(r) for m, r in results.items()]
    study.table("convergence", "Methods compared.", records)
    for axis in ("iterations", "time"):
        study.figure(f"convergence-{axis}", plot.convergence(results, against=axis))


if __name__ == "__main__":
    main()
