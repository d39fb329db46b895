"""A point in the user's terms as an iterate on a layout, whatever tree it came from."""

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.blocks import Kind
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.chordal.split import split_psd
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.layout import Layout
from cdcs_py.result import Point

CHUNK = 2**22  # numbers gathered at once from a completion's factor
ROUNDING = 1e-12  # of a Cholesky factorization, as a share of the diagonal


def iterate_of(point: Point, layout: Layout, sign: float) -> Iterate:
    """Entries of X that the point lacks are completed, and Z is split over the cliques.

    Where Z is not positive semidefinite, the split is that of Z plus a multiple of the identity.
    """
    tree, x, z = layout.tree, point.x, point.z
    vectors = np.flatnonzero(layout.kinds < Kind.PSD)
    if tree is not point.tree:
        u, v = tree.entries()
        entry = point.tree.locate(u, v)
        mirrored, missing = point.tree.rank[u] < point.tree.rank[v], entry < 0
        x, z = (np.where(mirrored, part[entry].conj(), part[entry]) for part in (x, z))
        z[missing] = 0.0
        if missing.any():
            x[missing] = _completed(
                point.tree, _without(point.x, point.tree, vectors), u[missing], v[missing]
            )
    stack = layout.stack(_split(tree, _without(z, tree, vectors)))
    numbers = slice(layout.cones.starts[0])  # the stack before the cliques
    stack[numbers] = layout.vector(z)[layout.index[numbers]]
    return Iterate(layout.vector(x), sign * point.y, stack)


def split_relative(tree: CliqueTree, values: Array, sizes: Array) -> tuple[Array, float]:
    """`split_psd` of `Z + shift * diag(sizes)`, less the rows and columns of size zero."""
    roots, (u, v) = np.sqrt(sizes), tree.entries()
    units = roots[u] * roots[v]
    blocks, shift = split_psd(tree, values / np.where(units > 0, units, np.inf))
    return blocks * units[tree.clique_entries()], shift


def _split(tree: CliqueTree, z: Array) -> Array:
    """A Z that is semidefinite to rounding keeps its small entries, whatever its units."""
    diagonal = z[tree.columns[tree.rank]].real
    if (diagonal >= 0).all():
        blocks, shift = split_relative(tree, z, diagonal)
        if shift <= ROUNDING:
            return blocks
    return split_psd(tree, z)[0]


def _without(values: Array, tree: CliqueTree, vectors: Array) -> Array:
    values = values.copy()
    values[tree.columns[vectors]] = 0.0
    return values


def _completed(tree: CliqueTree, values: Array, u: Array, v: Array) -> Array:
    factor = PartialMatrix(tree, values).factor()
    parts = 1 + len(u) * factor.shape[1] // CHUNK
    return np.concatenate(
        [
            np.einsum("ij,ij->i", factor[rows], factor[columns].conj())
            for rows, columns in zip(np.array_split(u, parts), np.array_split(v, parts))
        ]
    )
