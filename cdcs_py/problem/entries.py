"""The sparse data of a problem: its one stored form, and the way there from index arrays."""

from typing import Any, NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.limits import MAX_ENTRIES, require_memory, require_within
from cdcs_py.errors import InputError
from cdcs_py.problem.blocks import Blocks
from cdcs_py.problem.validation import first_true, integers, numbers

OBJECTIVE = -1  # the row number of C's entries

# The most memory is in use while sorting: the stored form twice, the keys and the permutation.
BYTES_PER_ENTRY = 72
# An imaginary part this small beside the real part is rounding, as in the diagonal of U @ U^H.
_ROUNDING = 1e-10


class Entries(NamedTuple):
    """The nonzeros of C and of every row, in the upper triangle (`i <= j`, from 0).

    Sorted by row, block, i and j, with no repeats and no zeros. Vector blocks have `i == j`. The
    indices are int32. `value` is complex128 if some block is Hermitian, otherwise float64.
    Functions that say so also take *raw* entries, of which none of this need hold.
    """

    row: Array
    block: Array
    i: Array
    j: Array
    value: Array

    @classmethod
    def raw(cls, row: Any, block: Any, i: Any, j: Any, value: Any) -> "Entries":
        """A caller's five arguments as vectors of one length; scalars are repeated."""
        columns = [*map(integers, (row, block, i, j), Entries._fields), numbers(value, "value")]
        length = next((len(column) for column in columns if column.ndim and len(column) != 1), 1)
        require_within("The number of entries", length, MAX_ENTRIES)
        require_memory(f"Storing {length:,} entries", BYTES_PER_ENTRY * length)
        for label, column in zip(Entries._fields, columns):
            if column.shape not in ((), (1,), (length,)):
                raise InputError(
                    f"{label} has shape {column.shape}; it must be a scalar or, like the other "
                    f"index arrays, a vector of length {length}."
                )
        return cls(*(np.broadcast_to(column, length) for column in columns))

    def take(self, chosen: Array | slice) -> "Entries":
        return Entries(*(column[chosen] for column in self))

    @classmethod
    def joined(cls, *parts: "Entries") -> "Entries":
        return cls(*map(np.concatenate, zip(*parts)))

    def upper_triangle(self) -> "Entries":
        """A private copy of raw entries that fit, in the stored types, mirrored to `i <= j`."""
        row, block, i, j = (np.array(index, dtype=np.int32) for index in self[:4])
        value = np.array(self.value, dtype=complex if self.value.dtype.kind == "c" else float)
        below = i > j
        if below.any():
            i, j = np.minimum(i, j), np.maximum(i, j)
            np.conjugate(value, out=value, where=below)
        return Entries(row, block, i, j, value)

    def add_up(self, starts: Array) -> "Entries":
        """Sorted entries with those at one place summed."""
        if starts.all():
            return self
        first = np.flatnonzero(starts)
        with np.errstate(over="ignore", invalid="ignore"):  # `finish` refuses such sums
            return self.take(first)._replace(value=np.add.reduceat(self.value, first))


def first_fault(blocks: Blocks, rows: int, raw: Entries, base: int) -> tuple[int, str] | None:
    """The place of a raw entry that does not fit, and the cause with indices from `base`."""
    row, block, i, j, value = raw

    def shown(index: Array, k: int) -> str:
        return f"{float(index[k]) + base:.15g}"

    def entry(k: int) -> str:
        return f"entry ({shown(i, k)}, {shown(j, k)})"

    if (k := first_true((row < OBJECTIVE) | (row >= rows))) is not None:
        known = f"there are {rows}, from {base}, and {OBJECTIVE + base} is the objective"
        return k, f"there is no row {shown(row, k)}; {known}"
    if (k := first_true((block < 0) | (block >= len(blocks)))) is not None:
        return k, f"there is no block {shown(block, k)}; there are {len(blocks)}, from {base}"
    block = block.astype(np.int32, copy=False)
    order = blocks.orders.astype(np.int32)[block]
    if (k := first_true((i < 0) | (j < 0) | (i >= order) | (j >= order))) is not None:
        hint = f"; indices count from {base}" if min(i[k], j[k]) < 0 else ""
        where = f"block {shown(block, k)}, which has order {order[k]}"
        return k, f"{entry(k)} lies outside {where}{hint}"
    if (k := first_true(~blocks.is_matrix[block] & (i != j))) is not None:
        return k, f"{entry(k)} is off the diagonal of block {shown(block, k)}, which is a vector"
    if (k := first_true(~np.isfinite(value))) is not None:
        found = "NaN" if np.isnan(value[k]) else value[k]
        return k, f"the value of {entry(k)} in row {shown(row, k)} is {found}; it must be finite"
    return None


def arrange(blocks: Blocks, upper: Entries) -> tuple[Array | slice, Array]:
    """The stable order that sorts upper-triangle entries, and a mask over the sorted ones.

    The mask marks the first of each run of entries with the same row, block, i and j.
    """
    cells = offsets(blocks.orders**2)
    key = blocks.orders[upper.block]
    key *= upper.i
    key += upper.j
    key += cells[upper.block]
    starts = np.ones(len(key), dtype=bool)
    order: Array | slice
    if (int(upper.row.max(initial=0)) + 1) * int(cells[-1]) < 2**63:
        key += upper.row * cells[-1]
        order = np.argsort(key, kind="stable") if (key[1:] < key[:-1]).any() else slice(None)
        key = key[order]
        starts[1:] = key[1:] != key[:-1]
    else:  # the row does not fit into the same 64 bits
        order = np.lexsort((key, upper.row))
        starts[1:] = (np.diff(key[order]) != 0) | (np.diff(upper.row[order]) != 0)
    return order, starts


def first_not_real(blocks: Blocks, raw: Entries) -> int | None:
    """The place of a raw entry that has to be real, and is complex beyond rounding."""
    if raw.value.dtype.kind != "c":
        return None
    is_complex = abs(raw.value.imag) > _ROUNDING * abs(raw.value.real)
    return first_true(is_complex & _must_be_real(blocks, raw))


def _must_be_real(blocks: Blocks, raw: Entries) -> Array:
    return ~blocks.is_hermitian[raw.block] | (raw.i == raw.j)


def finish(blocks: Blocks, summed: Entries) -> Entries:
    """The stored form of sorted, summed entries: no zeros, and real where they have to be."""

    def place(k: int) -> str:
        matrix = "C" if summed.row[k] == OBJECTIVE else f"row {summed.row[k]}"
        return f"Entry ({summed.i[k]}, {summed.j[k]}) of {matrix}, block {summed.block[k]},"

    value = summed.value
    if (k := first_true(~np.isfinite(value))) is not None:
        raise InputError(f"{place(k)} overflows double precision; scale the problem.")
    if value.dtype.kind == "c":
        if (k := first_not_real(blocks, summed)) is not None:
            raise InputError(
                f"{place(k)} is {value[k]}; only the off-diagonal entries of a HermitianPSD block "
                "may be complex."
            )
        value = np.where(_must_be_real(blocks, summed), value.real, value)
    value = value.astype(complex, copy=False) if blocks.is_hermitian.any() else value.real
    stored = summed._replace(value=np.ascontiguousarray(value))
    return stored if value.all() else stored.take(value != 0)


def canonical(blocks: Blocks, raw: Entries) -> Entries:
    """The stored form of raw entries that fit. Repeated and mirrored ones add up."""
    upper = raw.upper_triangle()
    order, starts = arrange(blocks, upper)
    upper = upper.take(order)
    return finish(blocks, upper.add_up(starts))


def has_both_triangles(blocks: Blocks, raw: Entries) -> bool:
    """Whether the raw entries below the diagonal mirror those above it, as full matrices do."""
    above, below = raw.i < raw.j, raw.i > raw.j
    if not 0 < np.count_nonzero(below) == np.count_nonzero(above):
        return False
    halves = (raw.take(side).upper_triangle() for side in (above, below))
    return all(map(np.array_equal, *(half.take(arrange(blocks, half)[0]) for half in halves)))
