"""Plain against dualized clique tree conversion, as in Example 4 and Table 4 of Zhang and Lavaei,
"Sparse Semidefinite Programs with Guaranteed Near-Linear Time Complexity via Dualized Clique Tree
Conversion". The converted problems go to other solvers, as they do in the paper."""

import sys
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py.plot.canvas import new_figure
from experiments.plumbing import (
    Record,
    Study,
    draw_curves,
    experiment,
    grouped,
    measured,
)
from experiments.published import published
from sdplib.options import list_option

TOL = 1e-6
FORMS = ("plain", "dualized", "auxiliary")

TINY = ["star-10", "star-20", "flow-case9"]
SAMPLE = ["star-500", "star-1000", "star-2000", "flow-case118", "flow-case300"]
LARGE = ["star-4000", "star-8000", "flow-case1354pegase", "flow-case2869pegase"]


@experiment
@click.argument("names", nargs=-1)
@list_option("--against", default=["sdpa", "clarabel"], help="The solvers of converted problems.")
def main(study: Study, names: list[str], against: list[str]) -> None:
    """Time other solvers on each form of conversion, beside our own method on the original."""
    tols, paper = dict.fromkeys(against, TOL), published("zhang-lavaei")
    records: list[Record] = []
    for name in names or study.sized(TINY, SAMPLE, SAMPLE + LARGE):
        problem = study.problem(name)
        family, _, subject = name.partition("-")
        ours = study.solve(problem, "ipm:tree", tol=TOL)
        common = {"problem": name, "family": family, "n": problem.blocks.vertices}
        records.append(common | {"solver": "ours, unconverted"} | measured(ours))
        printed = paper[subject] if family == "flow" else {}
        for form, key in zip(FORMS, ("flow plain seconds", "flow seconds", "")):
            converted = cdcs.convert(problem, form=form).problem
            for peer, ran in study.peers(converted, tols, study.sized(5, 5, 600)).items():
                record = common | {"solver": f"{peer}, {form}"} | measured(ran)
                records.append(record | {"paper's seconds": printed.get(key)})
    study.table(
        "conversion",
        f"Tolerance {TOL:g}; the conversion is not timed.",
        records,
        "With MOSEK, the paper finds the dualized forms twice as fast on power flow.",
    )
    families = grouped(records, "family")
    figure = new_figure(5.5 * len(families), 4.5)
    for axes, family in zip(figure.subplots(1, len(families), squeeze=False)[0], families):
        draw_curves(axes, grouped(families[family], "solver"), "n", "seconds")
        axes.set_title(family, parse_math=False)
    study.figure("conversion", figure)


if __name__ == "__main__":
    main()
