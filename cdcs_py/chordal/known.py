"""A user's own partial matrix: reading its known entries, and testing that it has a completion."""

from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_ORDER, require_within
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.cliques import spectra
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError

_VERTICES_NAMED = 20  # in a message, where they fill a line


def known_entries(matrix: Any, tol: float) -> tuple[CliqueTree, Array]:
    """The clique tree of the stored entries, and their values on its pattern."""
    stored = _stored(matrix)
    tree = clique_tree(stored.shape[0], stored.row, stored.col)
    entry = tree.locate(stored.row, stored.col)
    known = np.bincount(entry, minlength=tree.columns[-1]) > 0
    _require_whole_pattern(tree, known)

    lower = tree.mirrored(stored.row, stored.col, stored.data)
    values = np.empty(len(known), lower.dtype)
    values[entry] = np.where(stored.row == stored.col, lower.real, lower)
    if not np.isfinite(lower).all():
        k = np.argmin(np.isfinite(lower))
        raise InputError(f"matrix: entry ({stored.row[k]}, {stored.col[k]}) is not finite.")
    difference = np.abs(values[entry] - lower)
    if difference.max() > tol * np.abs(lower).max():
        i, j = stored.row[difference.argmax()], stored.col[difference.argmax()]
        raise InputError(
            f"matrix: entry ({i}, {j}) is not the conjugate of entry ({j}, {i}). "
            "Make the matrix symmetric or Hermitian, or store one triangle only."
        )
    return tree, values


def require_completable(tree: CliqueTree, values: Array, tol: float) -> None:
    """On a chordal pattern, a completion exists exactly if every clique is semidefinite."""
    eigenvalues = spectra(tree, values)
    largest, least = eigenvalues[tree.starts[:-1]], eigenvalues[tree.starts[1:] - 1]
    at_fault = least < -(tol + np.finfo(float).eps * tree.sizes) * largest
    if at_fault.any():
        clique = np.where(at_fault, least, np.inf).argmin()
        vertices = np.sort(tree.order[tree.members[tree.starts[clique] : tree.starts[clique + 1]]])
        named = ", ".join(map(str, vertices[:_VERTICES_NAMED]))
        if len(vertices) > _VERTICES_NAMED:
            named += f" and {len(vertices) - _VERTICES_NAMED:,} more"
        raise InputError(
            f"matrix: no positive semidefinite completion exists, since the clique [{named}] has "
            f"the eigenvalue {least[clique]:.3g}. If that is noise, raise tol."
        )


def _stored(matrix: Any) -> sparse.coo_array:
    if not sparse.issparse(matrix):
        raise InputError(
            f"matrix: expected a SciPy sparse matrix that stores the known entries, but got "
            f"{type(matrix).__name__}."
        )
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise InputError(f"matrix: it must be square and not empty, but has shape {matrix.shape}.")
    require_within("matrix: its order", matrix.shape[0], MAX_ORDER)
    dtype = complex if np.iscomplexobj(matrix) else float
    stored = sparse.coo_array(matrix, dtype=dtype, copy=True)
    stored.sum_duplicates()
    return stored


def _require_whole_pattern(tree: CliqueTree, known: Array) -> None:
    on_diagonal = known[tree.diagonals]
    if not on_diagonal.all():
        i = np.argmin(on_diagonal)
        raise InputError(
            f"matrix: entry ({i}, {i}) is not stored. The whole diagonal must be known; "
            "store its zeros explicitly."
        )
    if not known.all():
        row, column = (ends[np.argmin(known)] for ends in tree.entries())
        raise InputError(
            "matrix: the pattern of known entries is not chordal. It would be with "
            f"{np.count_nonzero(~known):,} more of them, such as ({row}, {column}). "
            "Known zeros must be stored explicitly."
        )
