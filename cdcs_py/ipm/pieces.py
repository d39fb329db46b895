"""The rows of A cut into pieces by clique, as `kernels.complement` wants them."""

import numpy as np
from scipy import sparse

from cdcs_py.arrays import offsets, owners
from cdcs_py.kernels.complement import Pieces
from cdcs_py.kernels.cones import Cones
from cdcs_py.kernels.tiles import SQRT2


def pieces_of(A: sparse.csr_array, cones: Cones, hermitian: bool) -> Pieces:
    """The pieces in the real or in the Hermitian cliques. The columns of A follow the stack."""
    cliques = np.flatnonzero(cones.hermitian == hermitian)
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

    # An entry goes to the column of whichever of its vertices is busier in that row.
    keys = (row * first_column[-1] + column)[:, None] + np.stack([i - j, 0 * j], axis=1)
    _, which, counts = np.unique(keys.ravel(), return_inverse=True, return_counts=True)
    mirrored = counts[which[::2]] > counts[which[1::2]]
    i, j, value = (
        np.where(mirrored, j, i),
        np.where(mirrored, i, j),
        np.where(mirrored, value.conj(), value),
    )

    piece = clique * A.shape[0] + row
    order = np.argsort(piece * orders.max() + j, kind="stable")
    first_entry = np.flatnonzero(np.diff(piece[order], prepend=-1))
    heads = order[first_entry]
    return Pieces(
        orders,
        starts,
        offsets(np.bincount(clique[heads], minlength=len(cliques))),
        row[heads],
        np.append(first_entry, len(order)),
        *(part[order].astype(np.int32) for part in (i, j, lower)),
        value[order],
        lower_values[order],
    )
