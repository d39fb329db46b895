"""`cdcs demo`."""

from dataclasses import replace

import click

from cdcs_py.cli import outcome
from cdcs_py.cli.options import SolveOptions, require_picture, solve_options

PICTURE = "demo.png"
LARGEST_CLIQUE = 24  # large enough that there is progress to watch


@click.command(short_help="Solve a generated MAX-CUT relaxation and draw its convergence.")
@click.option("--vertices", default=5000, show_default=True, metavar="N", help="The graph's size.")
@click.option("--seed", default=0, show_default=True, metavar="N", help="Picks the graph.")
@solve_options
def command(vertices: int, seed: int, options: SolveOptions) -> None:
    """Solve the MAX-CUT relaxation of a random sparse graph, and draw the run in demo.png."""
    from cdcs_py.driver.solver import solve
    from cdcs_py.models import max_cut_problem, sparse_graph

    picture = options.plot or require_picture(PICTURE)
    graph = sparse_graph(vertices, LARGEST_CLIQUE, seed)
    problem = replace(max_cut_problem(graph), name=f"MAX-CUT on {vertices:,} vertices")
    result = solve(problem, **options.settings)
    options = replace(options, plot=picture)
    outcome.finish(result, options, {"picture": picture}, [("picture", picture)])
