"""CSV tables in which text stays text when a spreadsheet opens them."""

import csv
import re
from collections.abc import Iterable
from typing import Any

from cdcs_py.io.atomic import replacing
from cdcs_py.io.source import Source

_FORMULA = re.compile(r"\s*[-=+@]")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?([eE][-+]?\d+)?|inf)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def write_csv(path: Source, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table atomically. None is an empty cell.

    Text that would be taken for a formula gets a leading apostrophe, and control characters are
    spelled out.
    """
    with replacing(path, "w") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> str:
    text = "" if value is None else str(value)
    text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
