"""What every experiment shares: its options, its checked solves, its tables and its figures."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np
from matplotlib.figure import Figure

import cdcs_py as cdcs
from cdcs_py.base.text import printable
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing
from cdcs_py.io.tables import write_csv
from cdcs_py.plot.canvas import literal, new_figure, save
from cdcs_py.problem import Problem
from cdcs_py.result import Result
from cdcs_py.runtime.threads import available_threads
from experiments.problems import named_problem
from sdplib.options import FOLDER, data_option
from sdplib.ours import loaded_solve, method_settings
from sdplib.peers import how_to_install
from sdplib.runner import execute, jobs_for
from sdplib.runs import Limits, Outcome
from sdplib.tables import markdown
from sdplib.verify import verify

T = TypeVar("T")
Record = dict[str, Any]  # one row of a table, by column
Ran = Result | Outcome  # a run of ours, or a peer's

MEMORY_LIMIT = 16_000  # megabytes
MAX_TICKS = 6  # so many sizes on an axis are each labelled


@dataclass(frozen=True)
class Study:
    """One run of an experiment."""

    size: str
    out: Path
    data: Path
    threads: int

    def sized(self, quick: T, default: T, full: T) -> T:
        return {"quick": quick, "default": default, "full": full}[self.size]

    def problem(self, name: str) -> Problem:
        click.echo(f"{printable(name)}...", err=True)
        return named_problem(name, self.data)

    def solve(self, problem: Problem, method: str, **settings: Any) -> Result:
        """A solve with its kernels loaded. A false claim ends the experiment."""
        settings = {"threads": self.threads} | method_settings(method) | settings
        return confirmed(problem, loaded_solve(problem, **settings))

    def peers(self, problem: Problem, tols: Mapping[str, float], seconds: float) -> dict[str, Ran]:
        """Give the problem's SDPA file to each installed peer in `tols`."""
        outcomes: dict[str, Ran] = {}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "problem.dat-s")
            cdcs.write(problem, path)
            asked = [(peer, tol) for peer, tol in tols.items() if _is_installed(peer)]
            for job in jobs_for(path, asked, self.threads):
                outcome = execute(path, job, Limits(seconds, MEMORY_LIMIT))
                if outcome.objective is not None:  # the file is a maximization with no offset
                    value = problem.offset - problem.sign * outcome.objective
                    outcome = replace(outcome, objective=value)
                outcomes[job.solver] = outcome
        return outcomes

    def table(self, name: str, title: str, records: Sequence[Record], *remarks: str) -> None:
        """Print a table, and write it as Markdown and as CSV."""
        header = list(dict.fromkeys(key for record in records for key in record))
        rows = [[record.get(key) for key in header] for record in records]
        text = "\n".join([f"{title}\n", markdown(header, rows), *remarks]).rstrip() + "\n"
        click.echo(text)
        with replacing(self.out / f"{name}.md", "w") as file:
            file.write(text)
        write_csv(self.out / f"{name}.csv", header, rows)

    def figure(self, name: str, figure: Figure) -> None:
        save(figure, self.out / f"{name}.png")


def experiment(function: Callable[..., None]) -> click.Command:
    """Make a command of `function(study, ...)`. Its own click options go below this decorator."""

    @wraps(function)
    def run(quick: bool, full: bool, out: Path, data: Path, threads: int, **own: Any) -> None:
        if quick and full:
            raise click.UsageError("Give --quick or --full, not both.")
        size = "quick" if quick else "full" if full else "default"
        try:
            out.mkdir(parents=True, exist_ok=True)
            function(Study(size, out, data, threads), **own)
        except (InputError, OSError) as error:
            raise click.UsageError(printable(error)) from None

    decorators = [
        click.option("--quick", is_flag=True, help="Tiny problems, to see that it runs."),
        click.option("--full", is_flag=True, help="The whole sweep, which takes far longer."),
        click.option("--out", type=FOLDER, default="results/experiments", help="For the results."),
        click.option("--threads", type=click.IntRange(1, 1024), default=available_threads()),
        data_option,
    ]
    for decorator in reversed(decorators):
        run = decorator(run)
    return click.command(context_settings={"show_default": True})(run)


def confirmed(problem: Problem, result: Result) -> Result:
    if fault := verify(problem, result).fault:
        raise click.ClickException(printable(f"{problem.name}: false {result.status}: {fault}."))
    return result


@cache
def _is_installed(peer: str) -> bool:
    if command := how_to_install(peer):
        click.echo(f"Leaving out {peer}; `{command}` provides it.", err=True)
    return not command


def measured(ran: Ran) -> Record:
    """The usual columns. The objective is text, to keep more digits than a table gives a float."""
    return {
        "status": str(ran.status),
        "objective": None if ran.objective is None else f"{ran.objective:.8g}",
        "error": float(np.max(ran.errors)) if isinstance(ran, Result) else None,
        "iterations": ran.iterations,
        "seconds": ran.seconds,
    }


def beside(record: Record, printed: Mapping[str, str], prefix: str = "") -> Record:
    """`record`, with the paper's figure `printed[prefix + key]` after each of ours that has one."""
    both = {}
    for key, value in record.items():
        both[key] = value
        if prefix + key in printed:
            both[f"paper's {key}"] = printed[prefix + key]
    return both


def seconds_per_iteration(result: Result) -> float:
    """From the first row of the history to the last, so without set-up."""
    history = result.history
    if len(history) < 2:
        return float("nan")
    return float(np.ptp(history.seconds) / np.ptp(history.iteration))


def grouped(records: Sequence[Record], key: str) -> dict[Any, list[Record]]:
    groups: dict[Any, list[Record]] = {}
    for record in records:
        groups.setdefault(record[key], []).append(record)
    return groups


def growth(records: Sequence[Record], x: str, y: str) -> str:
    """The least-squares fit of `y = c x^p` in the logarithms, over the solved problems."""
    points = np.log([(r[x], r[y]) for r in records if r["status"] == "optimal" and r[y] > 0])
    if len(points) < 2 or np.ptp(points[:, 0]) == 0:
        return "too few points to fit"
    power, constant = np.polyfit(points[:, 0], points[:, 1], 1)
    return f"{np.exp(constant):.2g} {x}^{power:.2f}"


def draw_curves(axes: Any, groups: Mapping[Any, Sequence[Record]], x: str, y: str) -> None:
    """One line for each group on logarithmic axes, with a cross where a run did not solve.

    The panels of a figure share one legend, so they take the same groups.
    """
    for label, records in groups.items():
        timed = [r for r in records if r[y]]
        axes.plot([r[x] for r in timed], [r[y] for r in timed], "o-", ms=4, label=literal(label))
        unsolved = [r for r in timed if r["status"] != "optimal"]
        axes.plot([r[x] for r in unsolved], [r[y] for r in unsolved], "kx", ms=9)
    every = [record for records in groups.values() for record in records]
    if any(record["status"] != "optimal" for record in every):
        axes.plot([], [], "kx", ms=9, label="not solved")
    axes.set(xscale="log", yscale="log", xlabel=x, ylabel=y)
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    if len(values := sorted({record[x] for record in every})) <= MAX_TICKS:
        axes.set_xticks(values, [f"{value:,}" for value in values])
    axes.grid(alpha=0.25)
    figure = axes.figure
    lines = {k: v for panel in figure.axes for v, k in zip(*panel.get_legend_handles_labels())}
    figure.legends.clear()
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=4, frameon=False)


def bars(labels: Sequence[str], series: Mapping[str, Sequence[float]], unit: str) -> Figure:
    """For each label, one horizontal bar from each series."""
    figure = new_figure(8, 1.4 + len(labels) * (0.12 + 0.18 * len(series)))
    axes = figure.subplots()
    height = 0.8 / len(series)
    for k, (name, values) in enumerate(series.items()):
        places = np.arange(len(labels)) + (k + 0.5) * height - 0.4
        drawn = axes.barh(places, values, height, label=name)
        axes.bar_label(drawn, [f"{v:.{3 if v < 999 else 6}g}" for v in values], padding=2, size=8)
    axes.set_yticks(range(len(labels)), map(literal, labels))
    axes.set(xlabel=unit, xmargin=0.1)
    axes.invert_yaxis()
    if len(series) > 1:
        figure.legend(loc="outside upper center", ncols=len(series), frameon=False)
    return figure
