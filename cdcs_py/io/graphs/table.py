"""The body of a graph file: lines of numbers, however they are separated."""

import io
import re
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError
from cdcs_py.io.source import warn

NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")

_FILLED_LINE = re.compile(r"^[^\S\n]*\S.*", re.MULTILINE)
_COMMA_SEPARATED = re.compile(r"^[\s,]*[^\s,;]+[^\S\n]*,")
_SURELY_DECIMAL_COMMA = re.compile(r",(?![0-9]{3}(?![0-9]))[0-9]|(?<![0-9])0,[0-9]")
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9.])[dD](?=[-+]?[0-9])")
# A quoted cell with a comma, beside other cells. Spreadsheets also quote whole lines.
_WITH_COMMA = r'"[^",\n]*+,[^"\n]*+"'
_QUOTED_CELL = re.compile(rf"(?<=,) *{_WITH_COMMA}(?= *(?:,|$))|^{_WITH_COMMA}(?=,)", re.MULTILINE)
_KEPT_COMMA = "\0"  # stands for a comma that separates nothing; no text file holds it
# Words that are no number because of a mark between thousands. 1.200 is a number.
_THOUSANDS = re.compile(
    r"(?<!\S)(?![-+]?\d+\.\d+(?!\S))[-+]?[1-9]\d{0,2}([,.'\u2019_])\d{3}(\1\d{3})*([.,]\d*)?(?!\S)"
)
# A line whose weight is cut into columns by a blank or a bare comma between its thousands.
_SPLIT_THOUSANDS = re.compile(
    r"^ *(?:\S+[^\S\n]+){2}([-+]?[1-9]\d{0,2}(?:[^\S\n]\d{3})+(?:[.,]\d*)?)[^\S\n]*$", re.MULTILINE
)


@dataclass(frozen=True, eq=False)
class Table:
    """One row of finite numbers for each line that is not blank."""

    values: Array
    name: str
    _text: str
    _first_line: int

    def line(self, row: int) -> int:
        """The line of the file that a row came from."""
        match = next(islice(_FILLED_LINE.finditer(self._text), row, None))
        return self._first_line + self._text.count("\n", 0, match.start())

    def refuse(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, line {self.line(row)}: {cause}")

    def warn(self, row: int, words: str) -> None:
        warn(f"{self.name}, line {self.line(row)}", words)


def unquoted(text: str) -> str:
    """The text without double quotes, in which `read_table` keeps a quoted cell whole."""
    if '"' in text and "," in text:
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace(",", _KEPT_COMMA), text)
    return text.replace('"', "")


def read_table(text: str, name: str, first_line: int) -> Table:
    """Parse `text`, which is free of comments and starts at line `first_line` of the file."""
    text = _spaced(text)
    if not text.strip():
        return Table(np.empty((0, 2)), name, text, first_line)
    try:
        values = np.loadtxt(io.StringIO(text), comments=None, ndmin=2)
    except ValueError:
        _explain(text, name, first_line)
    if not np.isfinite(values).all():
        _explain(text, name, first_line)
    if values.shape[1] > 3:
        _refuse_thousands(text, name, first_line)
    return Table(values, name, text, first_line)


def _spaced(text: str) -> str:
    """The same lines, with blanks as the only separator and points as the decimal mark."""
    if "{" in text:  # as NetworkX writes an edge's attributes
        text = re.sub(r"\{(?:'weight': *([^,}\n]*))?\}", r"\1", text)
    if _COMMA_SEPARATED.match(text):
        text = text.replace(",", " ")
    text = text.replace(_KEPT_COMMA, ",")
    if "," in text and "." not in text and _SURELY_DECIMAL_COMMA.search(text):
        text = text.replace(",", ".")
    if "d" in text or "D" in text:
        text = _FORTRAN_EXPONENT.sub("e", text)
    return text.replace(";", " ").replace("|", " ").replace("\N{MINUS SIGN}", "-")


def _explain(text: str, name: str, first_line: int) -> NoReturn:
    """Find the line at fault. Only files that are refused pay for this loop."""
    _refuse_thousands(text, name, first_line)
    width = 0
    for number, line in enumerate(text.split("\n"), first_line):
        words = line.split()
        for word in words:
            if not NUMBER.fullmatch(word) or not np.isfinite(float(word)):
                hint = "Write decimals with a point." if "," in word else "Expected numbers only."
                raise InputError(
                    f"{name}, line {number}: {word[:30]!r} is not a finite number. {hint}"
                )
        width = width or len(words)
        if words and len(words) != width:
            raise InputError(
                f"{name}, line {number}: there are {len(words)} numbers, where the lines before "
                f"have {width}. Give a weight to every edge or to none."
            )
    raise InputError(f"{name}: the edges are not lines of numbers.")


def _refuse_thousands(text: str, name: str, first_line: int) -> None:
    """Refuse a number that is written with a mark between its thousands, as in 1,200.5.

    This comes before other faults, since it makes the commas and points of every line ambiguous.
    """
    if found := _THOUSANDS.search(text):
        cause = (
            f"{found[0][:30]!r} is not a finite number. If {found[1]!r} is a thousands mark, "
            "remove it. Write decimals with a point."
        )
    elif found := _SPLIT_THOUSANDS.search(text):
        cause = (
            f"an edge has one weight, but here are the numbers {' and '.join(found[1].split()[:4])}"
            ". If a thousands mark is between them, remove it."
        )
    else:
        return
    number = first_line + text.count("\n", 0, found.start())
    raise InputError(f"{name}, line {number}: {cause}")
