"""`cdcs theta`."""

import click

from cdcs_py import models
from cdcs_py.cli import outcome
from cdcs_py.cli.options import SolveOptions, solve_options


@click.command()
@click.argument("graph")
@solve_options
def command(graph: str, options: SolveOptions) -> None:
    """Compute the Lovász number of a graph, which bounds its independent sets.

    GRAPH is an edge list (Gset or plain), a DIMACS or Matrix Market file, a MATPOWER case or its
    name, or - for standard input. Weights play no part.
    """
    result = models.theta(graph, **options.settings)
    facts = [("theta", f"{result.objective:.9g}")] if result.status == "optimal" else []
    outcome.finish(result, options, facts=facts)
