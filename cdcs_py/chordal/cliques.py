"""The dense clique submatrices of values on a pattern, in batches of one order."""

from collections.abc import Iterator

import numpy as np

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rates import CACHED
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError


def pattern_values(tree: CliqueTree, values: Array) -> Array:
    """`values` as float64 or complex128, once known to be finite and to fit the pattern."""
    if values.shape != (tree.columns[-1],):
        raise InputError(
            f"The pattern has {tree.columns[-1]:,} entries, but the values have shape "
            f"{values.shape}."
        )
    if not np.isfinite(values).all():
        row, column = (ends[np.argmin(np.isfinite(values))] for ends in tree.entries())
        raise InputError(f"Entry ({row}, {column}) of the matrix is not a finite number.")
    return np.asarray(values, complex if np.iscomplexobj(values) else float)


def dense_cliques(tree: CliqueTree, values: Array) -> Iterator[tuple[Array, Array]]:
    """Batches of clique numbers, each with a new stack of those cliques' matrices."""
    entries = tree.clique_entries()
    by_size = np.argsort(tree.sizes, kind="stable")
    for alike in np.split(by_size, np.flatnonzero(np.diff(tree.sizes[by_size])) + 1):
        size = tree.sizes[alike[0]]
        column, row = np.triu_indices(size)
        step = max(1, CACHED // size**2)
        for cliques in np.split(alike, np.arange(step, len(alike), step)):
            packed = values[entries[tree.triangles[cliques, None] + np.arange(len(row))]]
            matrices = np.empty((len(cliques), size, size), values.dtype)
            matrices[:, column, row] = packed.conj()
            matrices[:, row, column] = packed
            yield cliques, matrices


def spectra(tree: CliqueTree, values: Array) -> Array:
    """Beside `tree.members`: each clique's eigenvalues, descending."""
    found = np.empty(len(tree.members))
    for cliques, matrices in dense_cliques(tree, values):
        places = tree.starts[cliques, None] + np.arange(matrices.shape[1])
        found[places] = np.linalg.eigvalsh(matrices)[:, ::-1]
    return found


def lift(tree: CliqueTree, eigenvalues: Array, floor: float = 0.0) -> Array:
    """By position, a diagonal shift that raises all `eigenvalues` (from `spectra`) to `floor`.

    A vertex takes the greatest need of its own cliques, so one bad clique disturbs no other.
    """
    need = floor - eigenvalues[tree.starts[1:] - 1]
    return largest_at(tree.vertices, np.repeat(need, tree.sizes), tree.members)


def shifted(tree: CliqueTree, values: Array, shift: Array) -> Array:
    """A copy of `values` with `shift`, by position, added to the diagonal."""
    values = values.copy()
    values[tree.columns[:-1]] += shift
    return values
