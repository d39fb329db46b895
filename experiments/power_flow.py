"""PGLib's typical cases, with costs and all limits, against their published costs."""

import sys
import time
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.errors import InputError
from cdcs_py.models import opf, opf_problem
from experiments.pglib import Published, published
from experiments.plumbing import Record, Study, bars, confirmed, experiment, measured

TOL = 1e-6


def run(study: Study, entry: Published) -> Record:
    click.echo(f"{entry.case}...", err=True)
    start = time.perf_counter()
    flow = opf(entry.case, tol=TOL, threads=study.threads)
    seconds = time.perf_counter() - start
    result = confirmed(opf_problem(entry.case), flow.result)
    return {
        "case": entry.case.removeprefix("pglib_opf_"),
        **measured(result),
        "published": f"{entry.cost:.5g}",
        "bound / published - 1": flow.lower_bound / entry.cost - 1,
        "valid": "yes" if entry.allows(flow.lower_bound) else "no",
        "rank": flow.rank,
        "point / published - 1": flow.value / entry.cost - 1,
        "violation": flow.violation,
        "certified": "yes" if flow.certified else "no",
        "seconds with recovery": seconds,
    }


@experiment
@click.option("--buses", type=(int, int), metavar="LEAST MOST", help="Only cases of these sizes.")
def main(study: Study, buses: tuple[int, int] | None) -> None:
    """Solve every typical case of up to 2,000 buses (--full: 10,000) to 1e-6."""
    least, most = buses or (1, study.sized(14, 2000, 10_000))
    entries = [
        entry
        for entry in published()
        if entry.conditions == "typical" and least <= entry.buses <= most
    ]
    if not entries:
        raise InputError(f"No case has from {least} to {most} buses.")
    opf("pglib_opf_case3_lmbd", tol=TOL)  # loads the kernels
    records = [run(study, entry) for entry in entries]
    missed = [
        record["case"]
        for record in records
        if record["status"] != "optimal" or record["valid"] == "no"
    ]
    verdict = f"{len(records) - len(missed)} of {len(records)} reach {TOL:g} with a valid bound."
    study.table("power-flow", "PGLib, typical conditions.", records, verdict)
    gaps = {"gap": [-100 * record["bound / published - 1"] for record in records]}
    labels = [record["case"] for record in records]
    study.figure("power-flow", bars(labels, gaps, "percent by which the bound is below the cost"))
    if missed:
        raise click.ClickException(f"Not solved: {', '.join(missed)}.")


if __name__ == "__main__":
    main()
