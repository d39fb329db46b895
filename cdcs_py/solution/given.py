"""A solution from elsewhere, given block by block."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import DATA_ERROR
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.cones.block import Block, HermitianPSD
from cdcs_py.errors import InputError
from cdcs_py.problem import Blocks
from cdcs_py.problem.validation import numbers, reals
from cdcs_py.solution.solution import CliqueSolution


def given_solution(
    blocks: Blocks, X: Sequence[Any], y: ArrayLike, Z: Sequence[Any]
) -> CliqueSolution:
    """The arguments of `check_solution`, validated."""
    if len(X) != len(blocks) or len(Z) != len(blocks):
        raise InputError(f"X and Z must each have the problem's {len(blocks):,} blocks.")
    x_entries, z_entries = _all_entries(blocks, X, "X"), _all_entries(blocks, Z, "Z")
    tree = clique_tree(blocks.vertices, x_entries[0], x_entries[1])

    def on_pattern(u: Array, v: Array, values: Array) -> Array:
        entry = tree.locate(u, v)
        if values[entry < 0].any():
            raise InputError("Z has an entry at which X is not given.")
        out = np.zeros(tree.columns[-1], dtype=np.result_type(values, float))
        out[entry[entry >= 0]] = tree.mirrored(u, v, values)[entry >= 0]
        return out

    return CliqueSolution(
        blocks, tree, on_pattern(*x_entries), reals(y, "y"), on_pattern(*z_entries)
    )


def _all_entries(blocks: Blocks, parts: Sequence[Any], name: str) -> list[Array]:
    by_block = (
        _entries(parts[k], b, blocks.starts[k], f"{name}[{k}]") for k, b in enumerate(blocks)
    )
    return list(map(np.concatenate, zip(*by_block)))


def _entries(part: Any, block: Block, start: int, name: str) -> tuple[Array, Array, Array]:
    if not (isinstance(part, PartialMatrix) or (sparse.issparse(part) and block.is_matrix)):
        part = numbers(part, name) + 0.0
    if part.shape != (block.order,) * (1 + block.is_matrix):
        raise InputError(f"{name} has shape {part.shape}, which does not fit {block!r}.")
    if isinstance(part, PartialMatrix):
        (u, v), values = part.tree.entries(), part.values
    elif not block.is_matrix:
        (u, v), values = np.diag_indices(block.order), part
    elif sparse.issparse(part):
        lower = sparse.tril(_hermitian(sparse.csr_array(part), name), format="csr").tocoo()
        u, v, values = lower.row, lower.col, lower.data
    else:
        u, v = np.tril_indices(block.order)
        values = _hermitian(part, name)[u, v]
    return start + u, start + v, values if isinstance(block, HermitianPSD) else reals(values, name)


def _hermitian(matrix: Any, name: str) -> Any:
    with np.errstate(invalid="ignore"):  # what is not finite is refused later
        if abs(matrix - matrix.conj().T).max() > DATA_ERROR * abs(matrix).max():
            raise InputError(f"{name} is not symmetric or Hermitian; give both triangles.")
    return matrix
