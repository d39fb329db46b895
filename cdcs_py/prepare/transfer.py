"""A solution in the user's terms as an iterate on a layout, however it is stored."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.chordal.split import split_psd
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.layout import Layout
from cdcs_py.solution.solution import Solution


def iterate_of(solution: Solution, layout: Layout, sign: float) -> Iterate:
    """Entries of X that the solution lacks are completed, and Z is split over the cliques.

    Where Z is not positive semidefinite, the split is that of Z plus a multiple of the identity.
    """
    moved = solution.on_cliques(layout.tree)
    stack = layout.stack(_split(layout.tree, moved.in_matrices(moved.z)))
    vectors = slice(layout.cones.semidefinite.span.start)
    stack[vectors] = layout.vector(moved.z)[layout.index[vectors]]
    return Iterate(layout.vector(moved.x), sign * solution.y, stack)


def split_relative(
    tree: CliqueTree, values: Array, sizes: Array, most: float = np.inf
) -> tuple[Array, float]:
    """`split_psd` of `Z + shift * diag(sizes)`, less the rows and columns of size zero."""
    roots, (u, v) = np.sqrt(sizes), tree.entries()
    units = roots[u] * roots[v]
    blocks, shift = split_psd(tree, values / np.where(units > 0, units, np.inf), most)
    return blocks * units[tree.clique_entries()], shift


def _split(tree: CliqueTree, z: Array) -> Array:
    """A Z that is semidefinite to rounding keeps its small entries, whatever its units."""
    diagonal = z[tree.diagonals].real
    if (diagonal >= 0).all():
        blocks, shift = split_relative(tree, z, diagonal, FACTOR_ERROR)
        if not np.isnan(shift):
            return blocks
    return split_psd(tree, z)[0]
