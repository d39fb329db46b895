"""Command-line options that the runner and the experiments share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

DEFAULT_FOLDER = "data/sdplib"
FOLDER = click.Path(file_okay=False, path_type=Path)

data_option = click.option(
    "--data",
    type=FOLDER,
    envvar="SDPLIB_DIR",
    default=DEFAULT_FOLDER,
    show_default=True,
    show_envvar=True,
    help="The folder of .dat-s files.",
)


def list_option(name: str, **details: Any) -> Callable[..., Any]:
    """An option that may be repeated, or hold several values with commas between them."""

    def split(context: click.Context, option: click.Parameter, given: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(word.strip() for text in given for word in text.split(",")))

    return click.option(name, multiple=True, callback=split, metavar="LIST", **details)
