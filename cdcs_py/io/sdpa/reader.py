"""Reading SDPA files, sparse and dense.

Both start with the number of rows, the number of blocks, the blocks' orders (negative for a vector)
and the vector b. Then come the matrices F0 = C, F1, ...: one entry a line, or every number in turn.
A sparse file with complex values, as QICS writes under the name .dat-c, has Hermitian matrices.
"""

import re
from itertools import islice

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.limits import MAX_ORDER, MAX_ROWS, require_memory, require_within
from cdcs_py.cones.block import Kind
from cdcs_py.errors import InputError
from cdcs_py.io.numerals import Text, cleaned, entry_numbers, floats
from cdcs_py.io.source import warn
from cdcs_py.problem import Blocks, Entries, Problem
from cdcs_py.problem.entries import BYTES_PER_ENTRY, arrange, finish, first_fault, first_not_real
from cdcs_py.problem.validation import first_true

_OPENING_BRACES = re.compile(rb"\s*\{\s*\{")
_ENTRY_LINE = re.compile(rb"\s*[01] +1 +[1-9]\d* +[1-9]\d* +\S*\.\S*\s*")
_EXTENSION = re.compile(rb"\n\*(INTEGER|RANK1)\s*\n\*\d")  # as SCIP-SDP writes them


def parse_sdpa(text: Text, name: str) -> Problem:
    """The maximization that an SDPA file states."""
    if next(text.lines(0), None) is None:
        raise InputError(f"{text.name}: the file is empty, or holds only comments.")
    blocks, b, start = _header(text)
    if _is_dense(text, start, blocks, len(b)):
        entries = _dense_entries(text, start, blocks, len(b))
    else:
        entries = text.table(start)
        if entries.value.dtype.kind == "c":
            kinds = np.where(blocks.is_matrix, Kind.HERMITIAN, blocks.kinds)
            blocks = blocks.with_orders(blocks.orders, kinds)
        entries = sparse_entries(text, start, entries, blocks, len(b))
    if found := _EXTENSION.search(text.data, max(start - 1, 0)):
        section = found[1].decode()
        warn(text.where(found.start(1)), f"the {section} section is ignored, as a comment.")
    return Problem(blocks, finish(blocks, entries), b, b, maximize=True, name=name)


def _count(text: Text, start: int, what: str, least: int, limit: int) -> tuple[int, int]:
    """One whole number of the header, and where the next line starts."""
    (value,), place = text.vector(start, 1, f"{what} of an SDPA file")
    if value < least or not value.is_integer():
        raise text.error(place, f"{what} is {value:g}; it must be an integer, at least {least}")
    require_within(f"{text.where(place)}: {what}", value, limit)
    return int(value), text.line_end(place)


def _header(text: Text) -> tuple[Blocks, Array, int]:
    """The blocks, the vector b, and where the matrices start."""
    rows, start = _count(text, 0, "the number of rows", 0, MAX_ROWS)
    count, start = _count(text, start, "the number of blocks", 1, MAX_ORDER)
    sizes, place = text.vector(start, count, "the orders of the blocks")
    if (k := first_true((sizes == 0) | (np.floor(sizes) != sizes))) is not None:
        cause = f"block {k + 1} has order {sizes[k]:g}; it must be an integer other than 0"
        raise text.error(text.place_of_word(start, k), cause)
    total = np.minimum(abs(sizes), 1e18).sum()
    require_within(f"{text.where(place)}: the total order of the blocks", total, MAX_ORDER)
    blocks = Blocks(np.where(sizes < 0, Kind.NONNEGATIVE, Kind.PSD), abs(sizes))
    b = np.zeros(0)
    if rows:
        b, place = text.vector(text.line_end(place), rows, "the right-hand side")
        if _ENTRY_LINE.fullmatch(text.data, place, text.line_end(place)):
            cause = "this line was read into the right-hand side, but looks like an entry"
            warn(text.where(place), f"{cause}; check that the right-hand side has {rows} numbers.")
    return blocks, b, text.line_end(place)


def _is_dense(text: Text, start: int, blocks: Blocks, rows: int) -> bool:
    """Whether the matrices are written out in full.

    They are if they open with nested braces, or if the count of numbers is that of full matrices
    and most of the first lines do not look like sparse entries.
    """

    def is_entry(line: bytes) -> bool:
        values = entry_numbers(line.split(maxsplit=6)[:6])
        if values is None or len(values) != 5:
            return False
        return all(v.is_integer() and v >= low for v, low in zip(values.tolist(), (0, 1, 1, 1)))

    if _OPENING_BRACES.match(text.data, start):
        return True
    sample = [is_entry(line) for _, line in islice(text.lines(start), 20)]
    if 2 * sum(sample) >= len(sample):
        return False
    count = sum(len(_numbers(text, place, chunk)) for place, chunk in text.chunks(start))
    return count == (rows + 1) * int(blocks.dense_sizes.sum())


def _numbers(text: Text, place: int, chunk: bytes) -> Array:
    require_memory(f"{text.name}: reading its longest line", 32 * len(chunk))
    values = floats([cleaned(chunk)])
    if values is None:
        raise text.not_a_number(place)
    return values


def sparse_entries(text: Text, start: int, raw: Entries, blocks: Blocks, rows: int) -> Entries:
    """The table from `start` on, sorted, in the upper triangle. A mirrored pair counts once."""
    if fault := first_fault(blocks, rows, raw, base=1):
        raise text.error(text.place_of_line(start, fault[0]), fault[1])
    if (wrong := first_not_real(blocks, raw)) is not None:
        cause = f"the value {raw.value[wrong]} is complex"
        place = text.place_of_line(start, wrong)
        raise text.error(place, f"{cause}; only a Hermitian block has such, off its diagonal")
    below = raw.i > raw.j
    raw.i[below], raw.j[below] = raw.j[below], raw.i[below]
    raw.value[below] = raw.value[below].conj()
    order, starts = arrange(blocks, raw)
    raw, below = raw.take(order), below[order]
    if starts.all():
        return raw

    again = np.flatnonzero(~starts)
    lines = np.arange(len(starts))[order]
    third = ~starts[again - 1]
    same_side = below[again] == below[again - 1]
    faulty = third | same_side | (raw.value[again] != raw.value[again - 1])
    candidates = np.flatnonzero(faulty) if faulty.any() else np.arange(len(again))
    chosen = candidates[lines[again[candidates]].argmin()]
    k = again[chosen]
    earlier = k - 2 if third[chosen] and not same_side[chosen] else k - 1
    place, other = (text.place_of_line(start, lines[n]) for n in (k, earlier))
    i, j = (raw.j[k] + 1, raw.i[k] + 1) if below[k] else (raw.i[k] + 1, raw.j[k] + 1)
    entry = f"entry ({i}, {j}) of matrix {raw.row[k] + 1}, block {raw.block[k] + 1},"
    there = f"line {text.line_number(other)}"
    if third[chosen] or same_side[chosen]:
        raise text.error(place, f"{entry} is given twice, here and on {there}; keep one")
    if faulty[chosen]:
        here, mirror = (raw.value[n].conj() if below[n] else raw.value[n] for n in (k, earlier))
        cause = f"{entry} is {here}, but its mirror image on {there} is {mirror}"
        raise text.error(place, f"{cause}; give one triangle only")
    more = f", as do {len(again) - 1:,} more such pairs" if len(again) > 1 else ""
    warn(text.where(place), f"{entry} mirrors the one on {there}; the pair counts once{more}.")
    return raw.take(starts)


def _dense_entries(text: Text, start: int, blocks: Blocks, rows: int) -> Entries:
    """Sorted entries of the upper triangle, from matrices written out in full."""
    cells = offsets(blocks.dense_sizes)
    size, seen = int(cells[-1]), 0
    parts, places = [], []
    for place, chunk in text.chunks(start):
        values = _numbers(text, place, chunk)
        where = np.flatnonzero(values)
        matrix, cell = np.divmod(where + seen, size)
        block = np.searchsorted(cells, cell, side="right") - 1
        i, j = np.divmod(cell - cells[block], blocks.orders[block])
        i = np.where(blocks.is_matrix[block], i, j)
        parts.append(Entries(matrix - 1, block, i, j, values[where]))
        places.append(where + seen)
        seen += len(values)
        require_memory(f"{text.name}: reading", 2 * BYTES_PER_ENTRY * sum(map(len, places)))
    if seen != (rows + 1) * size:
        cause = f"the {rows + 1:,} dense matrices need {(rows + 1) * size:,} numbers, not {seen:,}"
        place = text.place_of_word(start, min(max(seen - 1, 0), (rows + 1) * size))
        raise text.error(place, cause + text.comma_hint(start, place))
    raw, words = Entries.joined(*parts), np.concatenate(places)
    if fault := first_fault(blocks, rows, raw, base=1):
        raise text.error(text.place_of_word(start, words[fault[0]]), fault[1])

    mirror = words + (raw.j - raw.i) * (blocks.orders[raw.block] - 1)
    found = np.minimum(np.searchsorted(words, mirror), len(words) - 1)
    mirrored = np.where(words[found] == mirror, raw.value[found], 0)
    with np.errstate(over="ignore", under="ignore"):
        unequal = ~np.isclose(raw.value, mirrored, rtol=1e-12, atol=0)
    if (k := first_true(unequal)) is not None:
        there = text.line_number(text.place_of_word(start, mirror[k]))
        raise text.error(
            text.place_of_word(start, words[k]),
            f"matrix {raw.row[k] + 1}, block {raw.block[k] + 1}, is not symmetric: entry "
            f"({raw.i[k] + 1}, {raw.j[k] + 1}) is {raw.value[k]}, but its mirror image on line "
            f"{there} is {mirrored[k]}",
        )
    return raw.take(raw.i <= raw.j).upper_triangle()
