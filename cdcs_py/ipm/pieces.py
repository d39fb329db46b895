"""The rows of A cut into pieces by clique, as `kernels.complement` wants them."""

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import offsets, owners
from cdcs_py.cones.semidefinite import Semidefinite
from cdcs_py.kernels.complement import Pieces
from cdcs_py.kernels.packing import SQRT2

SMALLEST_SHARED = 16  # entries at a vertex


def pieces_of(A: sparse.csr_array, cones: Semidefinite, hermitian: bool) -> Pieces:
    """The pieces in the real or in the Hermitian cliques. The columns of A follow the stack."""
    cliques = np.flatnonzero(cones.cliques.hermitian == hermitian)
    starts, orders = cones.starts[cliques[0] : cliques[-1] + 2], cones.orders[cliques]
    inside = (A.indices >= starts[0]) & (A.indices < starts[-1])
    row, place, value = owners(A.indptr)[inside], A.indices[inside], A.data[inside]

    # The matrix entry at each place of the stack: `column` counts the columns of all cliques.
    column = np.searchsorted(cones.diagonals, place, side="right") - 1
    down = place - cones.diagonals[column]
    first_column = offsets(cones.orders)
    clique = owners(first_column)[column]
    j = column - first_column[clique]
    i = j + ((down + 1) // 2 if hermitian else down)
    clique -= cliques[0]
    if hermitian:
        value = np.where((down > 0) & (down % 2 == 0), 1j, 1.0) * value
    value = value * np.where(down > 0, 1 / SQRT2, 0.5)
    lower, lower_values = i + j * orders[clique], 2 * value

    # An entry goes to the column of whichever of its vertices is busier in that row. Between two
    # equally busy ones it is shared: halves of a dense, nearly null matrix would cancel later on.
    keys = (row * first_column[-1] + column)[:, None] + np.stack([i - j, 0 * j], axis=1)
    _, which, counts = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    in_row, in_column = counts[which[::2]], counts[which[1::2]]
    shared = (abs(in_row - in_column) <= 1) & (in_column > SMALLEST_SHARED) & (i != j)
    stays, turns = (in_row <= in_column) | shared, (in_row > in_column) | shared
    value, lower_values = (np.where(shared, 0.5, 1.0) * part for part in (value, lower_values))
    i, j = np.append(i[stays], j[turns]), np.append(j[stays], i[turns])
    value = np.append(value[stays], value[turns].conj())
    clique, row, lower, lower_values = (
        np.append(part[stays], part[turns]) for part in (clique, row, lower, lower_values)
    )

    piece = clique * A.shape[0] + row
    order = np.argsort(piece * orders.max() + j, kind="stable")
    first_entry = np.flatnonzero(np.diff(piece[order], prepend=-1))
    heads = order[first_entry]
    first_piece = offsets(np.bincount(clique[heads], minlength=len(cliques)))
    by_piece = first_piece, row[heads], np.append(first_entry, len(order))
    i, j, lower = (part[order].astype(np.int32) for part in (i, j, lower))
    return Pieces(orders, starts, *by_piece, i, j, lower, value[order], lower_values[order])
