"""Errors and objective, against iterations or time."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cdcs_py.base.arrays import Array
from cdcs_py.base.text import counted, duration
from cdcs_py.errors import InputError
from cdcs_py.io.source import Source
from cdcs_py.plot.canvas import literal, new_figure, save
from cdcs_py.result import Errors, History, Result

AXES = {"iterations": "iteration", "time": "seconds"}  # the history's field for each
# Ten interior-point iterations after a thousand of ADMM still get this share of the width.
NARROWEST_PHASE = 0.35
MOST_MARKERS = 60  # more would run together, so a longer phase is a bare line


def convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    path: Source | None = None,
    *,
    against: str = "iterations",
) -> Figure:
    """Draw errors above and objectives below, and write the picture if `path` is given.

    One result shows its three errors and both objectives, in one column per phase, and names each
    attempt. Several show their largest error and their objective, with a diamond where a new
    attempt begins; the keys of a mapping are the labels. `against` is "iterations" or "time".
    """
    if against not in AXES:
        raise InputError(f"against is {against!r}; it must be 'iterations' or 'time'.")
    figure = new_figure(10, 6.5)
    if isinstance(results, Result):
        _draw_one(figure, results, AXES[against])
    else:
        _draw_several(figure, _labelled(results), AXES[against])
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        if against == "iterations":
            axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    if path is not None:
        save(figure, path)
    return figure


def _draw_one(figure: Figure, result: Result, field: str) -> None:
    history = result.history
    x, phases = getattr(history, field), _runs(history.phase)
    spans = np.array([np.ptp(x[rows]) if len(x) else 0 for rows in phases], dtype=float)
    widths = np.maximum(spans / (spans.sum() or 1), NARROWEST_PHASE)
    grid = figure.subplots(
        2, len(phases), sharex="col", sharey="row", squeeze=False, width_ratios=widths
    )
    for rows, (above, below) in zip(phases, grid.T):
        style = _style(rows)
        for name in Errors._fields:
            above.plot(x[rows], _positive(getattr(history, name)[rows]), label=name, **style)
        above.axhline(result.tol, color="0.3", linestyle=":", label="tol")
        above.set_title(literal(history.phase[rows.start] if len(x) else "no iterations"), size=10)
        below.plot(x[rows], history.objective[rows], label="objective", **style)
        below.plot(x[rows], history.dual_objective[rows], label="dual objective", **style)
        below.set_xlabel(field)
        _mark_attempts(above, x[rows], history.attempt[rows])
    grid[0, 0].set(yscale="log", ylabel="relative error")
    grid[1, 0].set_ylabel("objective")
    _fit_view(grid[1, 0], [history.objective, history.dual_objective])
    for axes in grid[:, -1]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    name = f"{literal(result.name)}: " if result.name else ""
    value = f", objective {result.objective:.7g}" if result.certificate is None else ""
    effort = f"{counted(result.iterations, 'iteration')}, {duration(result.seconds)}"
    figure.suptitle(f"{name}{result.status}{value} ({effort})", wrap=True)


def _mark_attempts(axes: Any, x: Array, names: Array) -> None:
    """A line where each attempt begins, with its name along it."""
    if len(x) == 0:
        return
    starts, height = [rows.start for rows in _runs(names)], axes.get_xaxis_transform()
    axes.vlines(x[starts[1:]], 0, 1, transform=height, color="0.5", linestyle="--", linewidth=0.8)
    style = {"rotation": 90, "size": 8, "color": "0.3", "va": "bottom", "clip_on": True}
    for start in starts:
        axes.text(x[start], 0.02, literal(names[start]), transform=height, **style)


def _draw_several(figure: Figure, results: list[tuple[str, Result]], field: str) -> None:
    above, below = figure.subplots(2, 1, sharex=True)
    lines = []
    for k, (_, result) in enumerate(results):
        history = result.history
        x = getattr(history, field)
        error = _positive(np.max([history.primal, history.dual, history.gap], axis=0))
        changes = [rows.start for rows in _runs(history.attempt)[1:]]
        style = {"color": f"C{k % 10}", "linestyle": ("-", "--", ":")[k // 10 % 3]}
        for axes, y in ((above, error), (below, history.objective)):
            (line,) = axes.plot(x, y, **style, **_style(slice(0, len(x))))
            axes.plot(x[changes], y[changes], "D", color=style["color"], markeredgecolor="black")
        lines.append(line)
    above.set(yscale="log", ylabel="largest relative error")
    below.set(xlabel=field, ylabel="objective")
    # An infeasible run's objective diverges, so it sets the view only if all runs are such.
    bounded = [result for _, result in results if result.certificate is None]
    _fit_view(below, [result.history.objective for result in bounded or dict(results).values()])
    labels = [literal(label) + _phase_names(result.history) for label, result in results]
    # Before 3.10, Matplotlib leaves out a line that is given a label with a leading underscore.
    blanks = [""] * len(lines)
    legend = figure.legend(lines, blanks, loc="outside upper center", ncols=2, frameon=False)
    for text, label in zip(legend.get_texts(), labels):
        text.set_text(label)


def _labelled(results: Any) -> list[tuple[str, Result]]:
    is_mapping = isinstance(results, Mapping)
    listed = list(results.values() if is_mapping else results if np.iterable(results) else ())
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError("results must be a Result, or a nonempty list or dict of them.")
    if is_mapping:
        return list(zip(results, listed))
    one_problem = len({result.name for result in listed}) == 1
    return [(r.method if one_problem else f"{r.name}: {r.method}", r) for r in listed]


def _runs(names: Array) -> list[slice]:
    """The runs of rows with one name. An empty history has one empty run."""
    changes = (np.flatnonzero(names[1:] != names[:-1]) + 1).tolist()
    return [slice(a, b) for a, b in zip([0, *changes], [*changes, len(names)])]


def _phase_names(history: History) -> str:
    """Each attempt by its phase, or by its own name where that does not tell them apart."""
    starts = [rows.start for rows in _runs(history.attempt)]
    if len(starts) == 1:
        return ""
    names = history.phase if len(starts) == len(_runs(history.phase)) else history.attempt
    return " (" + literal(" ◆ ".join(names[starts])) + ")"


def _style(rows: slice) -> dict[str, Any]:
    return {"linewidth": 1.2, "marker": "." if rows.stop - rows.start <= MOST_MARKERS else ""}


def _positive(errors: Array) -> Array:
    """Errors for a logarithmic axis: exact zeros sit at the rounding level."""
    return np.where(np.isfinite(errors), np.maximum(errors, np.finfo(float).eps), np.nan)


def _fit_view(axes: Any, series: list[Array]) -> None:
    """Fit the view to where the objectives settle, since the first iterates can be far off."""
    settled = np.concatenate([values[len(values) // 2 :] for values in series])
    settled = settled[np.abs(settled) < 1e300]
    if len(settled):
        low, high = settled.min(), settled.max()
        margin = max(0.5 * (high - low), 0.1 * max(-low, high)) or 1.0
        axes.set_ylim(low - margin, high + margin)
