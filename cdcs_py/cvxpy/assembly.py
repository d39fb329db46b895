"""A standard form without pins as a `Problem`, and its `Result` as a solution of the form."""

from collections.abc import Callable

import numpy as np

from cdcs_py.arrays import Array, ranges
from cdcs_py.blocks import Blocks, Kind, Nonnegative
from cdcs_py.cvxpy.completion import completed
from cdcs_py.cvxpy.forms import Solution, StandardForm, spread
from cdcs_py.cvxpy.layout import ROOT_TWO, Layout, triangle
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result, Status

Reader = Callable[[Result], Solution]


def assemble(form: StandardForm, negate: bool) -> tuple[Problem, Reader]:
    """With `negate`, the problem maximizes the negated objective."""
    layout, sign, entries = form.layout, -1.0 if negate else 1.0, form.A.tocoo()
    slack = _find_slacks(form, entries.row, entries.col)
    slack_row, slack_column, slack_value = (a[slack] for a in (*entries.coords, entries.data))
    lower, upper = form.b.copy(), form.b.copy()
    lower[slack_row[slack_value > 0]], upper[slack_row[slack_value < 0]] = -np.inf, np.inf
    rows = np.flatnonzero(form.used_rows())

    # Free and nonnegative coordinates that nothing uses any more are left out.
    used = form.used_columns()[: layout.starts[2]]
    used[slack_column] = False
    orders = layout.orders.copy()
    orders[:2] = used[: layout.free].sum(), used[layout.nonnegative].sum()
    blocks = np.flatnonzero(orders)
    owner, index = np.repeat(blocks, orders[blocks]), ranges(np.zeros_like(orders), orders)
    renumbered = np.zeros(len(used) + 1, dtype=np.int64)
    renumbered[:-1][used] = index[: used.sum()]
    index[: used.sum()] = layout.locate(np.flatnonzero(used)).i

    objective = np.flatnonzero(form.c)
    row = np.searchsorted(rows, np.delete(entries.row, slack))
    column = np.concatenate([objective, np.delete(entries.col, slack)])
    value = np.concatenate([sign * form.c[objective], np.delete(entries.data, slack)])
    place = layout.locate(column)
    element = renumbered[np.minimum(column, len(used))]
    value /= np.where(place.i == place.j, 1, ROOT_TWO)
    problem = Problem.from_entries(
        Blocks(layout.kinds[blocks], orders[blocks]) if len(blocks) else Nonnegative(1),
        np.concatenate([np.full(len(objective), OBJECTIVE), row]),
        np.searchsorted(blocks, place.block),
        np.where(place.block < 2, element, place.i),
        np.where(place.block < 2, element, place.j),
        value * np.where(place.imaginary, 1j, 1) if place.imaginary.any() else value,
        lower=lower[rows],
        upper=upper[rows],
        maximize=negate,
        offset=sign * form.offset,
        name="CVXPY model",
    )

    def read(result: Result) -> Solution:
        weight = float(result.status not in (Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE))
        v, w = _coordinates(result, layout, owner, index)
        y = spread(sign * result.y, rows, len(form.b))
        v[slack_column] = np.maximum((weight * form.b - form.A @ v)[slack_row] / slack_value, 0)
        w[slack_column] = -slack_value * y[slack_row]
        return Solution(v, y, w, weight)

    return problem, read


def _find_slacks(form: StandardForm, row: Array, column: Array) -> Array:
    """Among the entries of A, at most one a row that only turns it into an inequality."""
    bounds = form.layout.nonnegative
    lone = (form.column_counts()[column] == 1) & (form.c[column] == 0)
    at = np.flatnonzero(lone & (column >= bounds.start) & (column < bounds.stop))
    return at[np.unique(row[at], return_index=True)[1]]


def _coordinates(result: Result, layout: Layout, owner: Array, index: Array) -> tuple[Array, Array]:
    """X, completed and moved into its cones, and Z.

    Vertex k of the problem is element `index[k]` of block `owner[k]`.
    """
    if len(owner) == 0:
        return np.zeros(layout.size), np.zeros(layout.size)
    point = result._point
    row, column = point.tree.entries()
    v = layout.scatter(owner[row], index[row], index[column], point.x)
    w = layout.scatter(owner[row], index[row], index[column], point.z)
    blocks = point.blocks
    known = np.diff(point.tree.columns[blocks.starts])
    matrix, partial = blocks.kinds >= Kind.PSD, known < triangle(blocks.orders)
    homes = owner[blocks.starts[:-1]]
    for k in np.flatnonzero(matrix & partial):
        layout.store(v, homes[[k]], completed(result.X[int(k)])[None])
    layout.make_feasible(v, homes[matrix & ~partial])
    return v, w
