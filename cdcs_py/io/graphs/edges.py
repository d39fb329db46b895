"""From the rows of a graph file to a `Graph`: numbering, loops and repeated edges."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.limits import MAX_ORDER, require_order
from cdcs_py.base.text import counted
from cdcs_py.errors import InputError
from cdcs_py.io.graphs.table import Table
from cdcs_py.problem.graph import Graph


def graph_of(table: Table, vertices: int | None, expected: tuple[str, ...] = ()) -> Graph:
    """The graph of a table with the columns `u, v` or `u, v, weight`.

    `vertices` is the count that the file states, if it does. `expected` names what is normal in
    this format and needs no warning: "loops", and "mirrors" for edges listed in both directions.
    """
    values = table.values
    if values.shape[1] not in (2, 3):
        found = counted(values.shape[1], "number")
        table.refuse(0, f"an edge is two vertices and perhaps a weight, not {found}.")
    base, vertices = _numbering(table, vertices)
    first, second = (values[:, side].astype(np.int64) - base for side in (0, 1))
    weight = values[:, 2] if values.shape[1] == 3 else np.ones(len(values))

    loops = np.flatnonzero(first == second)
    if len(loops) and "loops" not in expected:
        table.warn(loops[0], f"ignored {counted(len(loops), 'loop')}, starting with this one.")
    u, v = np.minimum(first, second), np.maximum(first, second)
    rows = np.flatnonzero(first != second)
    rows = rows[np.argsort((u * vertices + v)[rows], kind="stable")]
    again = np.flatnonzero((np.diff(u[rows]) == 0) & (np.diff(v[rows]) == 0)) + 1
    _check_repeats(table, rows[again - 1], rows[again], weight, "mirrors" in expected)
    rows = np.delete(rows, again)
    return Graph(np.arange(base, base + vertices), u[rows], v[rows], weight[rows])


def _numbering(table: Table, stated: int | None) -> tuple[int, int]:
    """The number of the first vertex, and how many there are."""
    ends = table.values[:, :2]
    bad = np.argwhere((ends < 0) | (ends != np.floor(ends)) | (ends > MAX_ORDER))
    if len(bad):
        table.refuse(
            bad[0, 0],
            f"{ends[tuple(bad[0])]:.15g} is not a vertex. Vertices are whole numbers from 0 or 1 "
            f"up to {MAX_ORDER:,}.",
        )
    base = int(ends.min(initial=1))
    vertices = int(ends.max(initial=0)) + 1 - base if stated is None else stated
    require_order(table.name, vertices)
    if vertices < 1:
        raise InputError(f"{table.name}: the graph has no vertices.")
    outside = np.argwhere(ends >= base + vertices)
    if len(outside):
        table.refuse(
            outside[0, 0],
            f"there is no vertex {ends[tuple(outside[0])]:.0f}: the header gives {vertices:,} "
            f"vertices, and they are numbered from {base}.",
        )
    if stated is None:
        seen = np.zeros(base + vertices, dtype=bool)
        seen[ends.astype(np.int64)] = True
        if missing := vertices - np.count_nonzero(seen):
            table.warn(
                int(ends.max(axis=1).argmax()),
                f"the vertices run from {base} to {base + vertices - 1}, with {missing:,} of them "
                "on no edge. Those count as isolated vertices.",
            )
    return base, vertices


def _check_repeats(
    table: Table, earlier: Array, later: Array, weight: Array, mirrors: bool
) -> None:
    """Refuse an edge with two weights, and warn of one that is merely listed again."""
    clash = np.flatnonzero(weight[earlier] != weight[later])
    if len(clash):
        at = clash[later[clash].argmin()]
        u, v = table.values[later[at], :2]
        table.refuse(
            later[at],
            f"edge ({u:.0f}, {v:.0f}) has weight {weight[later[at]]} here, but "
            f"{weight[earlier[at]]} on line {table.line(earlier[at])}. Give each edge once; for "
            "parallel edges, add up their weights.",
        )
    if mirrors:
        later = later[table.values[earlier, 0] == table.values[later, 0]]
    if len(later):
        repeats = counted(len(later), "repeated edge")
        table.warn(later.min(), f"ignored {repeats}, starting with this one. Each counts once.")
