"""`cdcs convert`."""

import click

from cdcs_py import io
from cdcs_py.base.text import printable
from cdcs_py.driver.report import compile_notice, describe
from cdcs_py.io.atomic import require_writable


@click.command(short_help="Change a file's format, or reduce or convert it for another solver.")
@click.argument("source", metavar="IN")
@click.argument("target", metavar="OUT")
@click.option(
    "--form",
    type=click.Choice(["plain", "dualized", "auxiliary"]),
    help="The clique tree conversion. Without it, only the file format changes.",
)
@click.option("--reduce", is_flag=True, help="First reduce it by its symmetries and faces.")
def command(source: str, target: str, form: str | None, reduce: bool) -> None:
    """Read the problem in IN and write it to OUT: .dat-s for SDPA, .cbf, or .mat for SeDuMi."""
    require_writable(target)
    with compile_notice():
        problem = io.read(source)
        if reduce:
            from cdcs_py.presolve.stack import reduced
            from cdcs_py.presolve.step import Options

            reduction = reduced(problem, Options(trusts_engines=False))
            problem = reduction.problem
            click.echo(f"Found {reduction.summary or 'no symmetry and no face'}.")
        if form is not None:
            from cdcs_py.conversion import convert

            problem = convert(problem, form=form).problem
        io.write(problem, target)
    click.echo(printable(f"Wrote {target}: {describe(problem)}."))
