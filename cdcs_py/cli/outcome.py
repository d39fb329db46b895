"""How a command ends: a summary or a JSON object on standard output, and an exit status."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

import click

from cdcs_py.base.text import Fact, aligned
from cdcs_py.cli.faults import Exit
from cdcs_py.cli.options import SolveOptions
from cdcs_py.driver.report import summary

if TYPE_CHECKING:
    from cdcs_py.result import Result

Fields = Mapping[str, Any]  # of the JSON object


def finish(
    result: Result, options: SolveOptions, fields: Fields | None = None, facts: Iterable[Fact] = ()
) -> NoReturn:
    """Show the result, draw its convergence if `--plot` asks for that, and exit."""
    show(result, options, fields, facts)
    if options.plot:
        from cdcs_py import plot

        plot.convergence(result, options.plot)
    sys.exit(exit_status(result))


def show(
    result: Result, options: SolveOptions, fields: Fields | None = None, facts: Iterable[Fact] = ()
) -> None:
    """Print the JSON object, updated with `fields`, or else the summary, followed by `facts`."""
    if options.as_json:
        print_json({**record(result), **(fields or {})})
    else:
        print_facts([*summary(result), *facts])


def record(result: Result) -> dict[str, Any]:
    """The fields of `--json`."""
    certificate = result.certificate
    return {
        "name": result.name,
        "status": str(result.status),
        "message": result.message,
        "method": result.method,
        "tol": result.tol,
        "objective": result.objective,
        "dual_objective": result.dual_objective,
        "errors": result.errors._asdict(),
        "certificate_residual": None if certificate is None else certificate.residual,
        "face_steps": len(result.face or ()),
        "iterations": result.iterations,
        "seconds": result.seconds,
        "timings": result.timings,
    }


def exit_status(result: Result) -> Exit:
    if result.status == "optimal":
        return Exit.OPTIMAL
    return Exit.OTHER if result.certificate is None else Exit.INFEASIBLE


def print_facts(facts: Iterable[Fact]) -> None:
    click.echo("\n".join(aligned(facts)))


def print_json(fields: Fields) -> None:
    """One object on one line. JSON has no infinity and no NaN, so those become null."""
    click.echo(json.dumps(_plain(fields), allow_nan=False))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's arrays and scalars
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
