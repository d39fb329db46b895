"""Writing SDPA sparse files. Every number is written so that it reads back exactly."""

from typing import IO

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.io.standard import Slacks, with_real_cones, with_sense
from cdcs_py.problem import Entries, Problem

_LINES = 2**16  # formatted at a time
_LONGEST_NAME = 200  # in bytes, once escaped: SDPA takes the rest of a long comment for data


def write_sdpa(problem: Problem, file: IO[bytes]) -> None:
    """Write any problem as a maximization over real blocks, with equalities."""
    stated = with_sense(Slacks(with_real_cones(problem)).equalities(), maximize=True)
    blocks = stated.blocks
    title = problem.name[:_LONGEST_NAME].encode("unicode_escape")[:_LONGEST_NAME].decode()
    sense = "maximization" if problem.maximize else "minimization, negated here"
    header = [
        f'"{title or "problem"}, written by cdcs-py',
        f'"The original is a {sense}: its objective is sign * (this one) + offset,',
        f'"with sign = {-problem.sign:+.0f} and offset = {problem.offset!r}',
        str(stated.rows),
        str(len(blocks)),
    ]
    file.write("\n".join([*header, ""]).encode())
    write_vector(file, np.where(blocks.is_matrix, blocks.orders, -blocks.orders))
    write_vector(file, stated.lower)
    write_table(file, stated.entries)


def write_vector(file: IO[bytes], values: Array) -> None:
    """One line of numbers."""
    for start in range(0, len(values), _LINES):
        words = map(repr, values[start : start + _LINES].tolist())
        file.write((" " * (start > 0) + " ".join(words)).encode())
    file.write(b"\n")


def write_table(file: IO[bytes], entries: Entries) -> None:
    """One line per entry: its four indices plus one, and its real value."""
    for start in range(0, len(entries.value), _LINES):
        *indices, value = entries.take(slice(start, start + _LINES))
        distinct, which = np.unique(value, return_inverse=True)
        words = np.array(list(map(repr, distinct.tolist())), dtype="S")[which]
        columns = [_digits(index + 1) for index in indices]
        columns.append(words.view(np.uint8).reshape(len(value), -1))
        columns.append(np.full((len(value), 1), ord("\n"), dtype=np.uint8))
        file.write(np.hstack(columns).tobytes().translate(None, b"\0"))


def _digits(numbers: Array) -> Array:
    """A row of characters for each number: zero bytes as padding, its digits, and a space."""
    width = len(str(numbers.max()))
    characters = np.full((width + 1, len(numbers)), ord(" "), dtype=np.uint8)
    for place in reversed(range(width)):
        characters[place] = (numbers % 10 + ord("0")) * ((numbers > 0) | (place == width - 1))
        numbers = numbers // 10
    return characters.T
