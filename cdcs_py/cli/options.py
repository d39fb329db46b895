"""The flags that every solving command shares.

@click.command()
@click.argument("file")
@solve_options
def command(file: str, options: SolveOptions) -> None:
    result = solve(read(file), **options.settings)
    outcome.finish(result, options)
"""

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click

from cdcs_py.driver.report import without_summary
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import require_writable
from cdcs_py.settings import DUALS, METHODS, NORMAL_EQUATIONS, ORDERINGS, Settings

Command = Callable[..., None]

# Settings whose values are Python objects, or that the command decides.
_NOT_FROM_TEXT = ("callback", "checkpoint", "client", "verbose", "warm_start")


@dataclass(frozen=True)
class SolveOptions:
    """The shared flags, validated. `settings` holds only what the user gave, and `verbose`."""

    settings: dict[str, Any]
    as_json: bool
    quiet: bool
    plot: str | None  # already known to be writable, and of a format that can be drawn


def _setting(flag: str, kind: Any, words: str, metavar: str | None = None) -> Any:
    return click.option(flag, type=kind, help=words, metavar=metavar)


_SETTING_FLAGS = {
    "method": _setting("--method", click.Choice(METHODS), "The default is auto."),
    "tol": _setting(
        "--tol",
        float,
        "Largest relative error: by default 1e-4 for ADMM, 1e-6 for low-rank, else 1e-7.",
        "T",
    ),
    "max_iter": _setting("--max-iter", int, "Stop after this many iterations.", "N"),
    "time_limit": _setting("--time-limit", float, "Stop after this many seconds.", "S"),
    "threads": _setting("--threads", int, "The default is every core.", "N"),
    "normal_equations": _setting(
        "--normal-equations",
        click.Choice(NORMAL_EQUATIONS),
        "The interior-point method's linear solver.",
    ),
    "ordering": _setting(
        "--ordering", click.Choice(ORDERINGS), "The elimination order behind the cliques."
    ),
    "reduce": click.option(
        "--reduce/--no-reduce",
        default=None,
        help="Use symmetries and faces, as by default, or not.",
    ),
    "duals": _setting(
        "--duals", click.Choice(DUALS), "With face, y need be feasible only on the face of X."
    ),
}
_set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Any other setting, as in --set relaxation=1.2 --set merge=false.",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object in place of the summary."
)
plot_option = click.option(
    "--plot",
    metavar="PICTURE",
    callback=lambda _, __, path: None if path is None else require_picture(path),
    help="Draw a picture: .png, .svg or .pdf.",
)


def require_picture(path: str) -> str:
    """The path, refused before any work is done if the picture could not be written."""
    from cdcs_py.plot.canvas import require_picture_path

    require_picture_path(path)
    return path


def require_outputs(source: str, *outputs: str | None) -> None:
    """Refuse an output that cannot be written, or would replace the input or another output."""
    targets = [path for path in outputs if path is not None]
    for path in targets:
        require_writable(path)
        if sum(os.path.realpath(path) == os.path.realpath(p) for p in (source, *targets)) > 1:
            raise InputError(f"{path} is named twice. Give each output a file of its own.")


def setting_options(function: Command) -> Command:
    """Add the solver's flags. The function gets those that were given as the dict `settings`."""

    @wraps(function)
    def collect(assignments: tuple[str, ...], **arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in _SETTING_FLAGS}
        settings = dict(map(_assignment, assignments))
        settings |= {name: value for name, value in flags.items() if value is not None}
        Settings.of(**settings)
        function(settings=settings, **arguments)

    return _with_options(collect, *_SETTING_FLAGS.values(), _set_option)


def solve_options(function: Command) -> Command:
    """Add the solver's flags and those of the output. The function gets them as `options`."""

    @wraps(function)
    def collect(
        settings: dict[str, Any],
        scheduler: str | None,
        as_json: bool,
        quiet: bool,
        plot: str | None,
        **arguments: Any,
    ) -> None:
        settings["verbose"] = not quiet
        with without_summary(), ExitStack() as stack:
            if scheduler is not None:
                from cdcs_py.cluster.connection import connect

                Settings.of(**settings, client=scheduler)  # refuse the method before connecting
                settings["client"] = stack.enter_context(connect(scheduler))
            function(options=SolveOptions(settings, as_json, quiet, plot), **arguments)

    return _with_options(
        collect,
        setting_options,
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run admm-consensus on this Dask cluster."
        ),
        json_option,
        click.option("--quiet", "-q", is_flag=True, help="Show no banner and no progress."),
        plot_option,
    )


def _with_options(function: Command, *decorators: Callable[[Command], Command]) -> Command:
    for decorate in reversed(decorators):
        function = decorate(function)
    return function


def _assignment(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    name = name.strip().replace("-", "_")
    if not equals:
        raise InputError(f"--set {text}: expected NAME=VALUE, as in --set relaxation=1.2.")
    if name in _NOT_FROM_TEXT:
        raise InputError(f"--set {text}: {name} cannot be given this way; see --help.")
    for parse in (int, float, lambda word: json.loads(word.lower())):
        try:
            return name, parse(value)
        except ValueError:
            continue
    return name, value
