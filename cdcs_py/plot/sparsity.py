"""The pattern of a problem's matrix blocks, with its cliques."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cdcs_py.base.arrays import Array, inverse, offsets, owners, ranges
from cdcs_py.base.text import counted
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.driver.analysis import Analysis
from cdcs_py.driver.report import matrix_clique_sizes
from cdcs_py.driver.solver import Solver
from cdcs_py.errors import InputError
from cdcs_py.io.source import Source
from cdcs_py.plot.canvas import literal, new_figure, save
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.settings import UNMERGED

# Cells along each side, of about two pixels each, so that a lone entry stays visible.
CELLS = 240


def pattern(problem: Problem | Analysis, path: Source | None = None) -> Figure:
    """Draw the pattern as given, its chordal extension by clique, and the cliques' orders.

    The cliques are unmerged. For those of a solve, pass `Solver(problem, **settings).analyze()`.
    """
    analysis = Solver(problem, **UNMERGED).analyze() if isinstance(problem, Problem) else problem
    if not isinstance(analysis, Analysis):
        raise InputError(f"problem is a {type(problem).__name__}; it must be a Problem.")
    analysis = replace(analysis, engine_tree=analysis.tree)
    figure = new_figure(12.5, 4.7)
    given, extended, orders = figure.subplots(1, 3, width_ratios=[1, 1, 0.75])
    sizes = matrix_clique_sizes(analysis)
    name = f"{literal(analysis.problem.name)}: " if analysis.problem.name else ""
    if len(sizes):
        figure.suptitle(f"{name}{counted(len(sizes), 'clique')}, largest {sizes.max():,}")
        _draw_patterns(given, extended, analysis.problem, analysis.tree)
        _draw_orders(orders, sizes)
    else:
        figure.suptitle(f"{name}no matrix blocks")
    if path is not None:
        save(figure, path)
    return figure


def _draw_patterns(given: Any, extended: Any, problem: Problem, tree: CliqueTree) -> None:
    blocks = problem.blocks
    # A block has the same range of positions as of vertices, so `cell` serves for both.
    is_drawn = blocks.by_vertex(blocks.is_matrix)
    order = int(is_drawn.sum())
    side = min(order, CELLS)
    cell = np.where(is_drawn, (np.cumsum(is_drawn) - 1) * side // order, -1)
    kept = blocks.is_matrix[problem.entries.block]
    u, v = (vertices[kept] for vertices in vertex_pairs(problem))

    before = np.ones((side, side, 3))
    before[_marks(cell[u], cell[v], side)] = 0.15
    clique = _cliques_by_cell(tree, cell, side)
    # The palette pairs each of ten hues with a paler shade.
    pale = ~_marks(cell[tree.position[u]], cell[tree.position[v]], side)
    after = colormaps["tab20"](2 * (clique % 10) + pale)[..., :3]
    after[clique < 0] = 1.0

    extent = (0.5, order + 0.5, order + 0.5, 0.5)
    for axes, image in ((given, before), (extended, after)):
        axes.imshow(image, extent=extent, interpolation="nearest")
        axes.locator_params(integer=True, nbins=5, min_n_ticks=1)
    given.set_title("as given", size=10)
    extended.set_title("in elimination order: a hue per clique, fill pale", size=10)


def _marks(rows: Array, columns: Array, side: int) -> Array:
    """The cells that hold an entry, its mirror image, or a piece of the diagonal."""
    marks = np.eye(side, dtype=bool)
    marks[rows, columns] = True
    return marks | marks.T


def _cliques_by_cell(tree: CliqueTree, cell: Array, side: int) -> Array:
    """In each cell, the largest clique that owns an entry there, or -1.

    The work is done on cells, so the entries of a large clique are never listed.
    """
    clique, row = owners(tree.starts), cell[tree.members]
    distinct = (row >= 0) & (np.diff(clique * (side + 1) + row, prepend=-2) != 0)
    clique, row = clique[distinct], row[distinct]
    first, last = cell[tree.first[clique]], cell[tree.first[clique + 1] - 1]
    widths = np.minimum(last, row) - first + 1
    by_size = np.argsort(tree.sizes, kind="stable")
    image = np.full((side, side), -1)
    pair = owners(offsets(widths))
    np.maximum.at(image, (row[pair], ranges(first, widths)), inverse(by_size)[clique[pair]])
    image = np.maximum(image, image.T)
    return np.where(image < 0, -1, by_size[image])


def _draw_orders(axes: Any, sizes: Array) -> None:
    order, count = np.unique(sizes, return_counts=True)
    axes.vlines(order, 0.7, count, linewidth=1.5)
    axes.plot(order, count, ".")
    axes.set(yscale="log", xlabel="order", ylabel="cliques", ylim=(0.7, max(10, 1.5 * count.max())))
    axes.set_xlim(0, 1.05 * order[-1] + 1)
    axes.locator_params(axis="x", integer=True)
    axes.set_title("cliques by order", size=10)
