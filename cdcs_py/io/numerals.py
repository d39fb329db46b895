"""Numbers in text files, as SDPA and CSDP write them: vectors, and tables of five columns."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from io import BytesIO
from itertools import islice

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_ENTRIES, MAX_INDEX, require_memory, require_within
from cdcs_py.errors import InputError
from cdcs_py.io.source import CHUNK
from cdcs_py.problem.entries import BYTES_PER_ENTRY, Entries
from cdcs_py.problem.validation import first_true

_PUNCTUATION = bytes.maketrans(b",;(){}\t\v\f", b" " * 9)
EXPONENTS = bytes.maketrans(b"dD_", b"ee?")  # Fortran writes 1d0; float() would accept 1_0
_LOOKALIKES = {"\xa0".encode(): b" ", b"\xa0": b" ", "\u2212".encode(): b"-"}
_COMMENT = re.compile(rb'["*#%](?<!\S.).*')  # only at the start of a word: 2*3 is not 2
_OTHER_IMAGINARY_UNIT = re.compile(rb"[iJ](?<=[0-9.].)\b")  # MATLAB's 2i for Python's 2j
_LINE = re.compile(rb"\S.*")
# Indices parse faster as integers, but NumPy before 2.3 would then read 1.9 as 1.
_INDEX_TYPES = (np.int32, float) if np.lib.NumpyVersion(np.__version__) >= "2.3.0" else (float,)


def spelt_plainly(text: bytes) -> bytes:
    """With ASCII in place of a typeset minus sign or blank."""
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    return text


def cleaned(text: bytes) -> bytes:
    """Text with punctuation blanked and comments removed, line for line."""
    return _COMMENT.sub(b"", spelt_plainly(text).translate(_PUNCTUATION))


def floats(words: list[bytes]) -> Array | None:
    """The words as numbers, or None if one is not a number."""
    try:
        return np.fromiter(map(float, b" ".join(words).translate(EXPONENTS).split()), float)
    except ValueError:
        return None


def is_complex(word: bytes) -> bool:
    """Whether the word is a number with an imaginary part, such as 1-2j, 2j or 1-2i."""
    word = _OTHER_IMAGINARY_UNIT.sub(b"j", word.translate(EXPONENTS))
    if not word.endswith(b"j") or word[-2:-1] in b"+-":  # complex() would accept a bare j
        return False
    try:
        complex(word.decode("ascii"))
    except ValueError:
        return False
    return True


def entry_numbers(words: list[bytes]) -> Array | None:
    """`floats` of the words of an entry, with 0 in place of a complex value."""
    return floats([b"0" if k == 4 and is_complex(word) else word for k, word in enumerate(words)])


def quoted(word: bytes) -> str:
    return repr(word[:40].decode(errors="replace") + "..." * (len(word) > 40))


@dataclass(frozen=True)
class Text:
    """A file's bytes. Places in it are byte offsets; line numbers are counted only for messages."""

    data: bytes
    name: str

    def line_number(self, place: int) -> int:
        return self.data.count(b"\n", 0, place) + 1

    def line_end(self, place: int) -> int:
        """Where the next line starts."""
        return self.data.find(b"\n", place) + 1 or len(self.data)

    def where(self, place: int) -> str:
        return f"{self.name}, line {self.line_number(place)}"

    def error(self, place: int, cause: str) -> InputError:
        return InputError(f"{self.where(place)}: {cause}.")

    def comma_hint(self, start: int, place: int) -> str:
        """Advice for a wrong count of numbers, if a line from `start` to `place` has, say, 0,5."""
        span = b" " + self.data[start : self.line_end(place)]
        if re.search(rb"[\s;][-+]?\d+,\d+([eE][-+]?\d+)?(\s|;|$)", span):
            return ". A comma separates numbers here; write decimals with a point"
        return ""

    def chunks(self, start: int, size: int = CHUNK) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each with its place."""
        while start < len(self.data):
            stop = self.line_end(start + size)
            yield start, self.data[start:stop]
            start = stop

    def lines(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The lines that hold more than a comment, cleaned, each with its place."""
        for place, chunk in self.chunks(start, 2**12):
            if (clean := cleaned(chunk)).isspace():
                continue
            for raw, line in zip(chunk.split(b"\n"), clean.split(b"\n")):
                if line.strip():
                    yield place, line
                place += len(raw) + 1

    def place_of_line(self, start: int, count: int) -> int:
        """The place of the line that follows `count` others among `lines(start)`."""
        for place, chunk in self.chunks(start):
            held = len(_LINE.findall(cleaned(chunk)))
            if count < held:
                return next(islice(self.lines(place), count, None))[0]
            count -= held
        return len(self.data)

    def not_a_number(self, start: int) -> InputError:
        """The error for the first word from `start` on that is not a number."""
        place, line = next(found for found in self.lines(start) if floats([found[1]]) is None)
        word = next(word for word in line.split() if floats([word]) is None)
        return self.error(place, f"{quoted(word)} is not a number")

    def vector(self, start: int, count: int, what: str) -> tuple[Array, int]:
        """`count` finite numbers on one line or several, and the place of the last of those lines.

        A label may follow them, as in `5 = mDIM`.
        """
        words: list[bytes] = []
        for place, line in self.lines(start):
            require_memory(f"{self.name}: reading {what}", 32 * len(line))
            words += line.partition(b"=")[0].split()
            if len(words) >= count:
                last = place
                break
        else:
            found = f"after {len(words):,} of the {count:,} numbers of" if words else "before"
            raise self.error(len(self.data.rstrip()), f"the file ends {found} {what}")
        values = floats(words[:count])
        if values is None:
            raise self.not_a_number(start)
        if len(words) > count and not (words[count][:1].isalpha() and floats(words) is None):
            first = next(self.lines(start))[0]
            since = "" if first == last else f" from line {self.line_number(first)} to here"
            cause = f"expected {count:,} number{'s' * (count != 1)} for {what}"
            raise self.error(
                last, f"{cause}, found {len(words):,}{since}{self.comma_hint(first, last)}"
            )
        if (k := first_true(~np.isfinite(values))) is not None:
            place = self.place_of_word(start, k)
            raise self.error(place, f"{quoted(words[k])} in {what} is not a finite number")
        return values, last

    def place_of_word(self, start: int, count: int) -> int:
        """The place of the line that holds the word which follows `count` others."""
        for place, line in self.lines(start):
            count -= len(line.split())
            if count < 0:
                return place
        return len(self.data)

    def table(self, start: int) -> Entries:
        """The lines from `start` on, of four integers and a value each, as raw entries.

        Each index is lowered by one. The values are complex if any has an imaginary part.
        """
        most = min(self.data.count(b"\n", start), (len(self.data) - start) // 10) + 1
        require_within(f"{self.name}: the number of entries", most - 1, MAX_ENTRIES)
        require_memory(f"{self.name}: reading {most:,} entries", BYTES_PER_ENTRY * most)
        index, value = np.empty((4, most), dtype=np.int32), np.zeros(most)
        done = 0
        for place, chunk in self.chunks(start):
            indices, values = self._table_chunk(place, chunk)
            value = value.astype(np.result_type(value, values), copy=False)
            index[:, done : done + len(values)] = indices.T
            value[done : done + len(values)] = values
            done += len(values)
        row, block, i, j = index[:, :done] - 1
        return Entries(row, block, i, j, value[:done])

    def _table_chunk(self, start: int, chunk: bytes) -> tuple[Array, Array]:
        if chunk.translate(None, b"0123456789+-.eE \n"):
            chunk = cleaned(chunk).translate(EXPONENTS)
            if b"i" in chunk or b"J" in chunk:
                chunk = _OTHER_IMAGINARY_UNIT.sub(b"j", chunk)
        if not chunk.strip():
            return np.empty((0, 4)), np.empty(0)
        require_memory(f"{self.name}: reading its longest line", 8 * len(chunk))
        if not chunk.translate(None, b"0123456789+-.eEnNaAiIfFtTyYj \n"):
            value_type = complex if b"j" in chunk else float
            for index_type in _INDEX_TYPES:
                dtype = np.dtype([("index", index_type, 4), ("value", value_type)])
                with suppress(ValueError):
                    table = np.loadtxt(BytesIO(chunk), dtype, comments=None, ndmin=1)
                    index = table["index"]
                    # NumPy before 2.2 can crash comparing int32 with anything larger.
                    fits = (index >= -MAX_INDEX) & (index <= MAX_INDEX)
                    if (fits & (np.floor(index) == index)).all():
                        return index, table["value"]
        raise self._table_error(start)

    def _table_error(self, start: int) -> InputError:
        """The error for the first line from `start` on that is not an entry."""
        for place, line in self.lines(start):
            words = line.split(maxsplit=100)[:100]
            values = entry_numbers(words)
            if values is None:
                word = next(w for k, w in enumerate(words) if entry_numbers(words[: k + 1]) is None)
                split = len(words) > 5 and is_complex(words[-1])
                hint = ". Write a complex value with no blanks, as in 1-2j" * split
                return self.error(place, f"{quoted(word)} is not a number{hint}")
            if len(words) != 5:
                last = self.line_end(place) == len(self.data) and len(words) < 5
                hint = self.comma_hint(place, place) or ". The file looks cut short" * last
                found = len(words) if len(words) < 100 else "100 or more"
                cause = f"an entry is 5 numbers (matrix, block, i, j, value), but found {found}"
                return self.error(place, cause + hint)
            for word, number in zip(words[:4], values.tolist()):
                if not number.is_integer() or abs(number) > MAX_INDEX:
                    fault = "is above the limit" if number.is_integer() else "is not an integer"
                    return self.error(place, f"the index {quoted(word)} {fault}")
        return self.error(start, "the entries from here on cannot be read")
