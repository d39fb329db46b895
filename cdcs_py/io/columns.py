"""Writing numbers as text, so that they read back exactly, and a problem's name as a comment."""

from typing import IO

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import CACHED

_LONGEST_NAME = 200  # in bytes, once escaped: SDPA takes the rest of a long comment for data


def title_of(name: str) -> str:
    """One line of ASCII."""
    title = name[:_LONGEST_NAME].encode("unicode_escape")[:_LONGEST_NAME].decode()
    return f"{title or 'problem'}, written by cdcs-py"


def write_vector(file: IO[bytes], values: Array) -> None:
    """One line of numbers."""
    for start in range(0, len(values), CACHED):
        words = map(repr, values[start : start + CACHED].tolist())
        file.write((" " * (start > 0) + " ".join(words)).encode())
    file.write(b"\n")


def write_columns(file: IO[bytes], indices: list[Array], values: Array) -> None:
    """One line for each value, after its indices."""
    for start in range(0, len(values), CACHED):
        part = slice(start, start + CACHED)
        distinct, which = np.unique(values[part], return_inverse=True)
        words = np.array(list(map(repr, distinct.tolist())), dtype="S")[which]
        columns = [_digits(index[part]) for index in indices]
        columns.append(words.view(np.uint8).reshape(len(words), -1))
        columns.append(np.full((len(words), 1), ord("\n"), dtype=np.uint8))
        file.write(np.hstack(columns).tobytes().translate(None, b"\0"))


def _digits(numbers: Array) -> Array:
    """A row of characters for each number: zero bytes as padding, its digits, and a space."""
    width = len(str(numbers.max()))
    characters = np.full((width + 1, len(numbers)), ord(" "), dtype=np.uint8)
    for place in reversed(range(width)):
        characters[place] = (numbers % 10 + ord("0")) * ((numbers > 0) | (place == width - 1))
        numbers = numbers // 10
    return characters.T
