"""`cdcs maxcut`."""

import click

from cdcs_py import models
from cdcs_py.cli import outcome
from cdcs_py.cli.options import SolveOptions, require_outputs, solve_options
from cdcs_py.io.tables import write_csv


@click.command()
@click.argument("graph")
@click.option("-k", type=click.IntRange(min=2), default=2, metavar="K", help="Parts; by default 2.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Seed of the rounding."
)
@click.option(
    "--rounds",
    type=click.IntRange(min=1),
    metavar="N",
    help="Roundings to try; by default up to 100.",
)
@click.option("--output", "-o", metavar="PARTITION", help="Write each vertex's part as CSV.")
@solve_options
def command(
    graph: str, k: int, seed: int, rounds: int | None, output: str | None, options: SolveOptions
) -> None:
    """Bound the MAX k-CUT of a graph, and find a cut near the bound.

    GRAPH is an edge list (Gset or plain), a DIMACS or Matrix Market file, a MATPOWER case or its
    name, or - for standard input.
    """
    require_outputs(graph, output, options.plot)
    cut = models.max_cut(graph, k, seed=seed, rounds=rounds, **options.settings)
    if output is not None:
        write_csv(output, ["vertex", "part"], zip(cut.labels.tolist(), cut.partition.tolist()))
    fields = {"k": k, "seed": seed, "bound": cut.bound, "cut": cut.value, "ratio": cut.ratio}
    facts = [("bound", f"{cut.bound:.9g}"), ("cut", f"{cut.value:.9g}")]
    if cut.value > 0:
        facts.append(("ratio", f"{cut.ratio:.4f}"))
    outcome.finish(cut.result, options, fields, facts)
