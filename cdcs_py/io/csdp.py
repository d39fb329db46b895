"""CSDP's solution files: a line with y, then the entries of Z (matrix 1) and of X (matrix 2)."""

from collections.abc import Sequence
from functools import partial
from typing import IO, Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_DENSE_SOLUTION_ORDER, require_memory
from cdcs_py.errors import InputError
from cdcs_py.io.columns import write_vector
from cdcs_py.io.numerals import Text
from cdcs_py.io.points import completed, on_pattern
from cdcs_py.io.sdpa.reader import sparse_entries
from cdcs_py.io.sdpa.writer import write_table
from cdcs_py.problem import OBJECTIVE, Blocks, Entries, Problem
from cdcs_py.problem.validation import first_true
from cdcs_py.solution.solution import ByBlock, Solution

_Z, _X = 0, 1  # the values of `Entries.row` that stand for the two matrices


def require_writable_blocks(blocks: Blocks, name: str) -> None:
    """Refuse blocks that the format cannot hold, or only in an enormous file."""
    _require_real(blocks, name)
    if (size := _dense_size(blocks)) > MAX_DENSE_SOLUTION_ORDER**2:
        raise InputError(
            f"{name}: a .sol file holds X dense, and these blocks are as large as one matrix of "
            f"order {np.ceil(np.sqrt(size)):,.0f}, above the limit of "
            f"{MAX_DENSE_SOLUTION_ORDER:,}. Write a .npz file, which is sparse."
        )
    require_memory(f"{name}: completing X", 48 * size)


def write_csdp(point: Solution, file: IO[bytes]) -> None:
    write_vector(file, point.y)
    for matrix, entries in ((_Z, on_pattern(point, point.dual)), (_X, completed(point))):
        entries = entries.take(entries.value != 0)
        write_table(file, entries._replace(row=np.full_like(entries.row, matrix)))


def parse_csdp(text: Text, problem: Problem) -> tuple[Sequence[Any], Array, Sequence[Any]]:
    """`X, y, Z`: arrays for vector blocks; a dense X and a sparse Z for matrix blocks."""
    blocks = problem.blocks
    _require_real(blocks, text.name)
    require_memory(f"{text.name}: holding X dense", 8 * _dense_size(blocks))
    y, start = np.zeros(0), 0
    if problem.rows:
        y, place = text.vector(0, problem.rows, "y (one per row of the problem)")
        start = text.line_end(place)
    raw = text.table(start)
    if (k := first_true((raw.row <= OBJECTIVE) | (raw.row > _X))) is not None:
        cause = f"matrix {raw.row[k] + 1} is neither 1, for Z, nor 2, for X"
        raise text.error(text.place_of_line(start, k), cause)
    entries = sparse_entries(text, start, raw, blocks, rows=2)
    entries = entries._replace(value=entries.value.real)
    x, z = (entries.take(entries.row == matrix) for matrix in (_X, _Z))
    X = ByBlock(len(blocks), lambda k: _dense(_block(blocks, x, k)))
    return X, y, ByBlock(len(blocks), partial(_block, blocks, z))


def _require_real(blocks: Blocks, name: str) -> None:
    if blocks.is_hermitian.any():
        raise InputError(f"{name}: a .sol file cannot hold Hermitian blocks; use a .npz file.")
    if blocks.is_triples.any():
        raise InputError(
            f"{name}: a .sol file cannot hold exponential or power cones; use a .npz file."
        )


def _dense_size(blocks: Blocks) -> int:
    return int(blocks.dense_sizes[blocks.is_matrix].sum())


def _block(blocks: Blocks, entries: Entries, k: int) -> Any:
    bounds = np.searchsorted(entries.block, np.array([k, k + 1], dtype=np.int32))
    _, _, i, j, value = entries.take(slice(*bounds))
    order = blocks.orders[k]
    if not blocks.is_matrix[k]:
        return np.bincount(i, value, minlength=order).astype(float)
    upper = sparse.csr_array((value, (i, j)), shape=(order, order))
    return upper + sparse.triu(upper, 1).T


def _dense(block: Any) -> Array:
    return block.toarray() if sparse.issparse(block) else block
