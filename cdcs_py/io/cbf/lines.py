"""The lines of a CBF file that hold something, taken in order, with errors that name them."""

import re
from io import BytesIO

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import require_memory
from cdcs_py.errors import InputError
from cdcs_py.io.numerals import EXPONENTS, Text, floats, quoted, spelt_plainly
from cdcs_py.problem.entries import BYTES_PER_ENTRY
from cdcs_py.problem.validation import first_true

_COMMENT = re.compile(rb"#.*")
_UNUSUAL = re.compile(rb"[^ -~\n]")  # NumPy takes some of these for blanks
_BLANKS = bytes.maketrans(b"\t\v\f", b"   ")


class Lines:
    """`next` counts those that have been taken."""

    def __init__(self, text: Text) -> None:
        data = spelt_plainly(text.data).translate(_BLANKS)
        self._text = Text(_COMMENT.sub(b"", data) + b"\n", text.name)
        entries = data.count(b"\n")  # each is held twice: as a line, and in its table
        require_memory(f"{text.name}: reading", 3 * len(data) + 2 * BYTES_PER_ENTRY * entries)
        characters = np.frombuffer(self._text.data, np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        starts = np.append(0, ends[:-1] + 1)
        held = np.logical_or.reduceat((characters != ord(" ")) & (characters != ord("\n")), starts)
        self._starts, self._ends, self.next = starts[held], ends[held], 0

    @property
    def left(self) -> int:
        return len(self._starts) - self.next

    @property
    def bare(self) -> bytes:
        """The whole text, without its comments."""
        return self._text.data

    def where(self, line: int | None = None) -> str:
        """By default, of the line taken last."""
        return self._text.where(int(self._starts[self.next - 1 if line is None else line]))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.where(line)}: {cause}.")

    def take(self, count: int, what: str) -> bytes:
        """So many lines, each of which is `what`."""
        if count > self.left:
            after = f"after {self.left:,} of the {count:,} lines with" if count > 1 else "before"
            raise self.error(f"the file ends {after} {what}", len(self._starts) - 1)
        first, self.next = self.next, self.next + count
        return self._text.data[self._starts[first] : self._ends[self.next - 1]] if count else b""

    def numbers(self, count: int, width: int, whole: int, what: str) -> Array:
        """A row for each of `count` lines of finite numbers. The first `whole` are indices."""
        first, run = self.next, self.take(count, what)
        if count == 0:
            return np.zeros((0, width))
        try:
            table = np.loadtxt(BytesIO(run.translate(EXPONENTS)), comments=None, ndmin=2)
        except ValueError:
            table = np.zeros((0, 0))
        if table.shape != (count, width) or _UNUSUAL.search(run):
            raise self._malformed(range(first, self.next), width, what)
        wrong = ~np.isfinite(table)
        indices = table[:, :whole]
        wrong[:, :whole] |= (indices < 0) | (np.floor(indices) != indices)
        if (k := first_true(wrong.ravel())) is not None:
            line, column = divmod(k, width)
            wanted = "an integer, at least 0" if column < whole else "a finite number"
            word = quoted(self._words(first + line)[column])
            raise self.error(f"{word} in {what} must be {wanted}", first + line)
        return table

    def counts(self, width: int, what: str) -> list[int]:
        """One line of them."""
        return [int(count) for count in self.numbers(1, width, width, what)[0]]

    def counted(self, key: str, width: int, whole: int, what: str) -> tuple[int, Array]:
        """A line with a count and so many lines of `numbers`; with the place of the first."""
        (count,) = self.counts(1, f"the count of {key}")
        return self.next, self.numbers(count, width, whole, f"{what} of {key}")

    def _words(self, line: int) -> list[bytes]:
        return self._text.data[self._starts[line] : self._ends[line]].split(maxsplit=20)

    def _malformed(self, lines: range, width: int, what: str) -> InputError:
        for line in lines:
            words = self._words(line)
            hint = ". Write decimals with a point" * any(b"," in word for word in words)
            for word in (word for word in words if floats([word]) is None):
                return self.error(
                    f"expected {what}, but {quoted(word)} is not a number{hint}", line
                )
            if len(words) != width:
                return self.error(f"expected {width} numbers for {what}, found {len(words)}", line)
        return self.error(f"{what} cannot be read from here on", lines[0])
