"""A CSV table with named columns, however a spreadsheet or an editor saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from cdcs_py.errors import InputError
from cdcs_py.io.graphs.table import NUMBER
from cdcs_py.io.source import plain_bytes, read_bytes

DELIMITERS = ",;\t|"

_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Row:
    """The cells of one line by column, without the blanks around them."""

    path: Path
    line: int
    cells: dict[str, str]

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.line}: {cause}")

    def number(self, column: str, decimal_mark: str) -> float | None:
        """The finite number in a cell, or None for an empty one."""
        given = self.cells.get(column)
        if not given:
            return None
        text = given.replace("\N{MINUS SIGN}", "-")
        plain = text.replace(decimal_mark, ".")
        if _PERHAPS_THOUSANDS.fullmatch(text) and decimal_mark not in text:
            self.refuse(
                f"the {column} {given!r} may hold a decimal mark or a thousands mark. Write "
                "every number with a decimal point, and with no mark between thousands."
            )
        if not NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            self.refuse(
                f"the {column} {given[:40]!r} is not a finite number. Write one like -1234.5 or "
                "2e-5, or leave the cell empty."
            )
        return float(plain)


def read_rows(path: Path, required: Sequence[Sequence[str]], optional: Sequence[str]) -> list[Row]:
    """The rows below the header: the first line with a column from each group in `required`.

    Other columns than these and the `optional` ones are left out, as are empty lines and comments.
    """
    text = _text(path)
    wanted = set(optional).union(*required)
    for delimiter in DELIMITERS:
        lines = _lines(path, text, delimiter)
        for line, cells in lines:
            header = [cell.lstrip("# ").lower() for cell in cells]
            if all(set(group).intersection(header) for group in required):
                for column in wanted.intersection(header):
                    if header.count(column) > 1:
                        Row(path, line, {}).refuse(f"two columns are named {column!r}.")
                return list(_rows(path, lines, header, wanted))
    columns = ", and a column ".join(" or ".join(map(repr, group)) for group in required)
    raise InputError(f"{path}: no header found. One line must name a column {columns}.")


def decimal_mark(rows: Sequence[Row], columns: Sequence[str]) -> str:
    """A comma if some number in these columns has one that cannot stand between thousands."""
    texts = [row.cells.get(c, "").replace("\N{MINUS SIGN}", "-") for row in rows for c in columns]
    sure = (text for text in texts if "," in text and not _PERHAPS_THOUSANDS.fullmatch(text))
    return "," if any(NUMBER.fullmatch(text.replace(",", ".")) for text in sure) else "."


def _text(path: Path) -> str:
    from ftfy import guess_bytes  # here, so that the processes being measured do not load it

    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")
    return guess_bytes(plain_bytes(data, str(path)))[0]  # UTF-8, or Windows-1252 as Excel saves it


def _lines(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each record, and the line on which it starts."""
    ending = "\n\0"  # no text holds it, so a cell that does was left open
    reader = csv.reader(io.StringIO(text + ending), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith(ending):
                raise csv.Error("a quotation mark is never closed")
            if cells != ["\0"]:
                yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        Row(path, line, {}).refuse(f"{error}.")


def _rows(
    path: Path, lines: Iterator[tuple[int, list[str]]], header: list[str], wanted: set[str]
) -> Iterator[Row]:
    for line, cells in lines:
        is_header = [cell.lower() for cell in cells] == header  # as when two tables are joined
        if not any(cells) or cells[0].startswith("#") or is_header:
            continue
        row = Row(path, line, {name: cell for name, cell in zip(header, cells) if name in wanted})
        if any(cells[len(header) :]):
            row.refuse(
                f"there are {len(cells)} cells, where the header has {len(header)}. Write decimals "
                "with a point, and put quotation marks around text that holds a separator."
            )
        yield row
