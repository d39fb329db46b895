"""The tokens of a MATLAB file, with whole tables of plain numbers taken in one step."""

import re
from typing import NamedTuple, NoReturn

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+" """
_TOKEN = re.compile(
    rf"""(?P<gap>(?:[^\S\n]++|[%\#][^\n]*+|\.\.\.[^\n]*+\n?)*+)
    (?: (?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?(?!\w))
      | (?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)
      | (?P<string>{_STRING})
      | (?P<symbol>\.[*/^]|[=~<>]=|\w++|.)
      | (?P<end>\Z) )""",
    re.VERBOSE | re.DOTALL,
)
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"[%#][^\n]*")
_PLAIN_TABLE = re.compile(r"(?:[-+0-9eE.,; \t\n]++|[Ii]nf|[%#][^\n]*+)*+(?=\])")
_CELLS = re.compile(rf"""(?:[^{{}}%\#'"]++|[%\#][^\n]*+|{_STRING})*+\}}""", re.VERBOSE)
_STRAY_COMMA = re.compile(r",[ \t]*,")
_TIGHT_COMMA = re.compile(r"[0-9],[0-9]")
_SPACED_NUMBERS = re.compile(r"[0-9][ \t]+-?[0-9]")


class Token(NamedTuple):
    """A word of MATLAB source, and where it stands."""

    kind: str  # number, name, string, symbol or end
    text: str
    start: int
    stop: int
    spaced: bool  # after white space, which separates the elements of a matrix


class Tokens:
    """A cursor over a file. `current` is the first token that has not been taken."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = _without_block_comments(text), name
        self._counted = (0, 1)
        self._seek(0)

    def _seek(self, position: int) -> None:
        found = _TOKEN.match(self.text, position)
        assert found and found.lastgroup  # some alternative matches any character
        kind = found.lastgroup
        self.current = Token(kind, found[kind], *found.span(kind), bool(found["gap"]))

    def take(self) -> Token:
        token = self.current
        self._seek(token.stop)
        return token

    def accept(self, *texts: str) -> str:
        """Take the current token if it is one of `texts`; otherwise give the empty string."""
        return self.take().text if self.current.text in texts else ""

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected(repr(text))

    def space_follows(self) -> bool:
        return self.text[self.current.stop : self.current.stop + 1].isspace()

    def place(self, token: Token | None = None) -> str:
        position = (token or self.current).start
        start, line = self._counted if self._counted[0] <= position else (0, 1)
        self._counted = (position, line + self.text.count("\n", start, position))
        return f"{self.name}, line {self._counted[1]}"

    def refuse(self, cause: str, token: Token | None = None) -> NoReturn:
        raise InputError(f"{self.place(token)}: {cause}")

    def unexpected(self, wanted: str) -> NoReturn:
        if self.current.kind == "end":
            self.refuse(f"the file ends where {wanted} should follow. Is it cut short?")
        found = "the end of the line" if self.current.text == "\n" else repr(self.current.text[:40])
        self.refuse(f"expected {wanted}, found {found}.")

    def plain_table(self) -> Array | None:
        """At a `[`, take the matrix if it is a rectangle of plain numbers."""
        found = _PLAIN_TABLE.match(self.text, self.current.stop)
        if not found:
            return None
        body = _COMMENT.sub("", found[0])
        if "," in body:
            if _TIGHT_COMMA.search(body) and _SPACED_NUMBERS.search(body):
                self.refuse(
                    "this matrix has numbers separated by spaces and also by bare commas, which "
                    "look like decimal commas. Write 0.5 for 0,5, or use one separator."
                )
            if _STRAY_COMMA.search(body):
                return None
        body = body.replace(",", " ").replace(";", "\n")
        if not body.strip():
            return None
        try:
            table = np.loadtxt(body.split("\n"), ndmin=2)
        except ValueError:
            return None
        self._seek(found.end() + 1)
        return table

    def skip_cells(self) -> None:
        """At a `{`, pass over the cell array."""
        found = _CELLS.match(self.text, self.current.stop)
        if not found:
            self.refuse("this cell array is never closed, or holds another one.")
        self._seek(found.end())


def _without_block_comments(text: str) -> str:
    """Blank what lies between `%{` and `%}`, which nest, and keep the line numbers."""
    if "%{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if depth == 0:
                kept.append("%\n" * text.count("\n", start, mark.end()) + "%")
                start = mark.end()
    return "".join(kept) + ("" if depth else text[start:])
