"""From a caller's matrices, dense or sparse, to blocks and entries."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.cones.block import PSD, Block, HermitianPSD, Nonnegative
from cdcs_py.errors import InputError
from cdcs_py.problem.blocks import Blocks
from cdcs_py.problem.entries import OBJECTIVE, Entries, arrange, finish, first_fault
from cdcs_py.problem.validation import first_true, numbers

# The two triangles may differ by this many times eps * (the largest entry), as in a computed
# Q @ D @ Q.T, plus sqrt(eps) * (the entry itself), as in a computed inverse.
_ROUNDINGS = 256


class Nonzeros(NamedTuple):
    """The stored entries of an array. Those of a vector have `j = i`."""

    shape: tuple[int, ...]
    i: Array
    j: Array
    value: Array


class _BlockData(NamedTuple):
    """What one row, or the objective, holds in one block."""

    row: int
    block: int
    label: str
    data: Nonzeros


def nonzeros(given: Any, label: str) -> Nonzeros:
    """Read a scalar, vector or matrix in any format, without changing it."""
    array = given if sparse.issparse(given) else np.atleast_1d(numbers(given, label))
    if array.ndim > 2:
        raise InputError(f"{label} has shape {array.shape}; it must be a matrix or a vector.")
    if isinstance(array, np.ndarray):
        where = array.nonzero()
        return Nonzeros(array.shape, where[0], where[-1], array[where])
    if array.format in ("csr", "csc") and array.ndim == 2:
        stored = array.indptr[-1]
        minor, value = array.indices[:stored], array.data[:stored]
        major = np.searchsorted(array.indptr, np.arange(stored, dtype=stored.dtype), "right") - 1
        i, j = (major, minor) if array.format == "csr" else (minor, major)
        return Nonzeros(array.shape, i, j, value)
    array = array.tocoo(copy=False)
    return Nonzeros(array.shape, array.coords[0], array.coords[-1], array.data)


def read_matrices(
    C: Any, As: Any, blocks: Block | Iterable[Block] | None
) -> tuple[Blocks, Entries, int]:
    """The blocks, the entries and the number of rows. `blocks=None` infers them from the data."""
    table = None if blocks is None else Blocks.of(blocks)
    rows = _rows(As)
    items = [C, *rows]
    if table is None:
        model: Any = next((item for item in items if item is not None), None)
        count = len(model) if _is_by_block(model) else 1
    else:
        count = len(table)
    parts = [part for row, item in enumerate(items, OBJECTIVE) for part in _parts(item, row, count)]
    if table is None:
        table = _infer(parts, count)
    return table, _entries(table, len(rows), parts), len(rows)


def _rows(As: Any) -> list[Any]:
    if sparse.issparse(As) and As.ndim == 2:  # the rows of a linear program
        return list(sparse.csr_array(As))
    if isinstance(As, str | bytes | Mapping) or not np.iterable(As):
        raise InputError(
            f"As is of type {type(As).__name__}; it must be a list with one item a row."
        )
    return list(As)


def _is_by_block(item: Any) -> bool:
    """Whether this is a list by block, rather than one vector or matrix written as a list."""

    def is_block(part: Any) -> bool:
        if isinstance(part, list | tuple):
            return len(part) > 0 and np.iterable(part[0])
        return part is None or getattr(part, "ndim", 0) > 0

    return isinstance(item, list | tuple) and any(map(is_block, item))


def _parts(item: Any, row: int, count: int) -> list[_BlockData]:
    if item is None:
        return []
    label = "C" if row == OBJECTIVE else f"As[{row}]"
    note = "" if row == OBJECTIVE else f" (row {row})"
    if count == 1 and not (_is_by_block(item) and len(item) == 1):
        if _is_by_block(item) and any(getattr(part, "ndim", 0) == 2 for part in item):
            raise InputError(f"{label}{note} lists {len(item)} blocks, but the problem has one.")
        return [_BlockData(row, 0, label + note, nonzeros(item, label + note))]
    stacked = isinstance(item, np.ndarray) and (item.ndim == 3 or item.dtype == object)
    if not (isinstance(item, list | tuple) or (stacked and item.ndim)) or len(item) != count:
        raise InputError(
            f"{label}{note} must be a list with one item for each of the {count} blocks; "
            "None stands for zero."
        )
    named = ((k, f"{label}[{k}]{note}", part) for k, part in enumerate(item) if part is not None)
    return [_BlockData(row, k, name, nonzeros(part, name)) for k, name, part in named]


def _infer(parts: list[_BlockData], count: int) -> Blocks:
    """Each block from the first data given for it; any complex matrix makes it Hermitian."""
    types, orders = [Block] * count, [0] * count
    for _, k, label, data in parts:
        if orders[k] == 0:
            if data.shape[0] != data.shape[-1] or data.shape[0] == 0:
                raise InputError(
                    f"{label} has shape {data.shape}; it must be a square matrix or a 1-D vector, "
                    "and not empty. For anything else, give blocks=."
                )
            types[k] = PSD if len(data.shape) == 2 else Nonnegative
            orders[k] = data.shape[0]
        if types[k].is_matrix and data.value.dtype.kind == "c":
            types[k] = HermitianPSD
    if 0 in orders:
        raise InputError(f"Neither C nor As has data for block {orders.index(0)}; give blocks=.")
    return Blocks(np.array([block.kind for block in types]), np.array(orders))


def _fitted(part: _BlockData, order: int, is_matrix: bool) -> Nonzeros:
    """The part's data, if it has its block's shape. A vector may be a row or a column."""
    data = part.data
    wanted = (order, order) if is_matrix else (order,)
    if data.shape == wanted:
        return data
    if (order == 1 or not is_matrix) and data.shape in ((order,), (order, 1), (1, order)):
        index = np.maximum(data.i, data.j)
        return data._replace(i=index, j=index)
    bare = part.row == 0 and data.shape in ((order,), (1, order))  # one matrix in place of As
    hint = " As must be a list of matrices." if bare else ""
    raise InputError(
        f"{part.label} has shape {data.shape}, but block {part.block} needs {wanted}.{hint}"
    )


def _entries(blocks: Blocks, rows: int, parts: list[_BlockData]) -> Entries:
    if not parts:
        return finish(blocks, Entries(*np.zeros((5, 0))).upper_triangle())
    orders, is_matrix = blocks.orders.tolist(), blocks.is_matrix.tolist()
    _, i, j, values = zip(*(_fitted(p, orders[p.block], is_matrix[p.block]) for p in parts))
    source = np.repeat(np.arange(len(parts), dtype=np.int32), [len(value) for value in values])
    row, block = np.array([part[:2] for part in parts], dtype=np.int32).T
    raw = Entries(row[source], block[source], *map(np.concatenate, (i, j, values)))
    if fault := first_fault(blocks, rows, raw, base=0):
        cause = fault[1].replace(f" in row {raw.row[fault[0]]}", "")
        raise InputError(f"{parts[source[fault[0]]].label}: {cause}.")

    upper = raw.upper_triangle()
    order, starts = arrange(blocks, upper)
    upper, source = upper.take(order), source[order][starts]
    above = upper._replace(value=upper.value * (raw.i <= raw.j)[order]).add_up(starts)
    below = upper._replace(value=upper.value * (raw.i >= raw.j)[order]).add_up(starts).value
    mirror = np.where(above.i == above.j, below.conj(), below)
    with np.errstate(all="ignore"):  # `finish` refuses what overflows
        _require_symmetric(blocks, parts, source, above, mirror)
        diagonal_of_vector = ~blocks.is_matrix[above.block]
        mean = np.where(diagonal_of_vector, above.value, above.value + (mirror - above.value) / 2)
    return finish(blocks, above._replace(value=mean))


def _require_symmetric(
    blocks: Blocks, parts: list[_BlockData], source: Array, above: Entries, mirror: Array
) -> None:
    """Compare each entry of a matrix with the conjugate of its transpose, up to rounding."""
    gap = abs(above.value - mirror)
    if not gap.any():
        return
    size = np.maximum(abs(above.value), abs(mirror))
    largest = largest_at(len(parts), size, source)
    single = np.array([part.data.value.dtype.char in "efF" for part in parts])
    rounding = np.where(single, np.finfo(np.float32).eps, np.finfo(float).eps)[source]
    allowed = _ROUNDINGS * rounding * largest[source] + np.sqrt(rounding) * size
    if (k := first_true((gap > allowed) & blocks.is_matrix[above.block])) is None:
        return
    part, i, j = parts[source[k]], above.i[k], above.j[k]
    here, there = above.value[k] + 0, mirror[k].conj() + 0  # no negative zeros
    if part.data.value.dtype.kind == "c":
        fault, cure = "Hermitian", "(A + A.conj().T) / 2"
    else:
        fault, cure, here, there = "symmetric", "(A + A.T) / 2", here.real, there.real
    other = "" if i == j else f" and entry ({j}, {i}) is {there}"
    raise InputError(
        f"{part.label} is not {fault}: entry ({i}, {j}) is {here}{other}. "
        f"Give both triangles, or pass {cure}."
    )
