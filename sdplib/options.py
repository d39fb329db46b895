"""Command-line options that the runner and the experiments share."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

DEFAULT_FOLDER = "data/sdplib"


class _Folder(click.Path):
    envvar_list_splitter = "\0"  # the variable names one folder, even if that has a colon in it


FOLDER = _Folder(file_okay=False, path_type=Path)

_data = partial(
    click.option, "--data", type=FOLDER, envvar="SDPLIB_DIR", show_default=True, show_envvar=True
)
data_option = _data(default=DEFAULT_FOLDER, help="The folder of .dat-s files.")
folders_option = _data(
    default=[DEFAULT_FOLDER], multiple=True, help="A folder of problems. Repeat it for several."
)


def list_option(name: str, **details: Any) -> Callable[..., Any]:
    """An option that may be repeated, or hold several values with commas between them."""

    def split(context: click.Context, option: click.Parameter, given: Sequence[str]) -> list[str]:
        return list(dict.fromkeys(word.strip() for text in given for word in text.split(",")))

    return click.option(name, multiple=True, callback=split, metavar="LIST", **details)
