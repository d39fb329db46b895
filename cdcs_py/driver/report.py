"""What a verbose solve writes to standard error: a banner, the progress and a summary.

Importing this module loads no numerical library, and rich waits until a solve proves slow.
"""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

from cdcs_py import __version__
from cdcs_py.base.text import Fact, aligned, counted, duration, printable

if TYPE_CHECKING:
    from cdcs_py.driver.analysis import Analysis
    from cdcs_py.problem import Problem
    from cdcs_py.result import Errors, Progress, Result

# Drawing the bar takes about a millisecond, so this keeps it under 1% of the solve.
REDRAW_SECONDS = 0.2
# A row is kept once the time since the last one reaches this share of the time so far, but no more
# often than the bar is drawn. An hour's run then leaves about 150 rows.
ROW_SHARE, LONGEST_ROW_SECONDS = 0.2, 30.0

_HEADER = (
    f"{'iter':>6} {'phase':<14} {'objective':>12} {'dual obj.':>12} "
    f"{'primal':>7} {'dual':>7} {'gap':>7} {'seconds':>7}"
)
_COMPILING = "First run: compiling kernels for this machine. Later runs reuse them."
_closes_with_summary = ContextVar("closes_with_summary", default=True)


@contextmanager
def without_summary() -> Iterator[None]:
    """For a caller that prints the summary itself: solves inside the block leave it out."""
    token = _closes_with_summary.set(False)
    try:
        yield
    finally:
        _closes_with_summary.reset(token)


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say so if the block has to compile a kernel."""
    from cdcs_py.runtime.clock import on_compile

    with on_compile(lambda: Display().write(_COMPILING)):
        yield


def describe(problem: Problem) -> str:
    sense = "maximize" if problem.maximize else "minimize"
    return f"{sense} over {repr(problem.blocks)[1:-1]}; {counted(problem.rows, 'row')}"


def banner(analysis: Analysis) -> list[Fact]:
    """The sizes, and the method with its reason. The cliques follow the problem they are of."""
    problem, sizes = analysis.given or analysis.problem, matrix_clique_sizes(analysis)
    facts = [("problem", (f"{problem.name}: " if problem.name else "") + describe(problem))]
    if analysis.presolve:
        facts.append(("presolve", analysis.presolve))
    if analysis.presolved is not None:
        facts.append(("", f"which leaves: {describe(analysis.presolved)}"))
    if len(sizes):
        cliques = f"{len(sizes):,}; largest {sizes.max():,}, mean {sizes.mean():.1f}"
        facts.insert(1 if analysis.problem is problem else len(facts), ("cliques", cliques))
    form = f" ({analysis.normal_equations})" if analysis.normal_equations else ""
    threads = counted(analysis.threads, "thread")
    facts.append(("method", f"{analysis.method}{form}, tol {analysis.tol:g}, {threads}"))
    return [*facts, ("reason", analysis.reason)] if analysis.reason else facts


def matrix_clique_sizes(analysis: Analysis) -> Any:
    """The orders of the cliques in matrix blocks, leaving out the elements of vector blocks."""
    import numpy as np

    blocks, tree = analysis.problem.blocks, analysis.engine_tree
    if tree is None:
        return np.zeros(0, dtype=int)
    return tree.sizes[blocks.by_vertex(blocks.is_matrix)[tree.first[:-1]]]


def summary(result: Result) -> list[Fact]:
    """The status, the objectives with their errors (or the certificate), and the time by phase."""
    facts = [("status", str(result.status)), ("", result.message)]
    if result.certificate is None:
        facts += value_facts(result.objective, result.dual_objective, result.errors)
    else:
        facts.append(("certificate", f"residual {result.certificate.residual:.1e}"))
    timings = dict(result.timings)
    compiling = timings.pop("compile", 0.0)
    apart = f", and {duration(compiling)} to compile kernels" if compiling else ""
    phases = ", ".join(f"{name} {duration(spent)}" for name, spent in timings.items())
    iterations = counted(result.iterations, "iteration")
    facts.append(("method", f"{result.method}, {iterations}, tol {result.tol:g}"))
    return [*facts, ("time", duration(result.seconds - compiling) + apart), ("", phases)]


def value_facts(objective: float, dual_objective: float, errors: Errors) -> list[Fact]:
    return [
        ("objective", f"{objective:.10g}"),
        ("dual objective", f"{dual_objective:.10g}"),
        ("errors", ", ".join(f"{name} {error:.1e}" for name, error in errors._asdict().items())),
    ]


class Display:
    """Lines on standard error and, on a terminal, a bar below them that is redrawn in place.

    Unless it is `shown`, it writes nothing.
    """

    def __init__(self, shown: bool = True) -> None:
        self._stream = sys.stderr if shown else None
        self._bar: Any = None
        is_terminal = self._stream is not None and self._stream.isatty()
        self.is_live = is_terminal and os.environ.get("TERM") != "dumb"
        self.start = time.monotonic()
        self._next_row = self._next_draw = self.start + REDRAW_SECONDS

    def takes_row(self, anyway: bool = False) -> bool:
        """Whether a row of progress is due. If so, the wait for the next one begins."""
        now = time.monotonic()
        if is_due := anyway or now >= self._next_row:
            wait = max(ROW_SHARE * (now - self.start), REDRAW_SECONDS)
            self._next_row = now + min(wait, LONGEST_ROW_SECONDS)
        return is_due

    def takes_bar(self) -> bool:
        """The same for drawing the bar."""
        now = time.monotonic()
        if is_due := now >= self._next_draw:
            self._next_draw = now + REDRAW_SECONDS
        return is_due

    def write(self, *lines: str) -> None:
        text = "".join(printable(line) + "\n" for line in lines)
        with suppress(OSError):  # a reader that has gone away must not cost the solve
            if self._bar is not None:
                self._bar.console.out(text, end="", highlight=False)
            elif self._stream is not None:
                self._stream.write(text)
                self._stream.flush()

    def draw(self, share: float, text: str) -> None:
        """Fill a `share` of the bar, with `text` beside it. In a log this does nothing."""
        if not self.is_live:
            return
        with suppress(OSError):
            if self._bar is None:
                self._start_bar()
            self._bar.update(self._bar.task_ids[0], completed=share, description=text, refresh=True)

    def close(self) -> None:
        bar, self._bar = self._bar, None
        if bar is not None:
            with suppress(OSError):
                bar.stop()

    def _start_bar(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.BarColumn(bar_width=17),
            progress.TextColumn("{task.description}", markup=False),
            console=Console(file=self._stream),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task("", total=1.0)
        self._bar = bar
        bar.start()


class Tally:
    """Follows a batch: a bar on a terminal, and in a log a line now and then."""

    def __init__(self, total: int, shown: bool) -> None:
        self._display = Display(shown)
        self._total, self._done, self._failed = total, 0, 0

    def __enter__(self) -> Tally:
        self._draw()
        return self

    def __exit__(self, *_: object) -> None:
        self._display.close()
        self._display.write(self._text())

    def count(self, failed: bool) -> None:
        self._done += 1
        self._failed += failed
        self._draw()
        if self._done < self._total and not self._display.is_live and self._display.takes_row():
            self._display.write(self._text())

    def clear(self) -> None:
        """Take the bar away until the next count, so that something else can be printed."""
        self._display.close()

    def _draw(self) -> None:
        self._display.draw(self._done / max(self._total, 1), self._count())

    def _text(self) -> str:
        return f"{self._count()}, {duration(time.monotonic() - self._display.start)}"

    def _count(self) -> str:
        failed = f", {self._failed:,} failed" if self._failed else ""
        return f"{self._done:,} of {counted(self._total, 'problem')} done{failed}"


@contextmanager
def polishing(verbose: bool, tol: float) -> Iterator[Callable[[float, float], None]]:
    """Follows a local method. Call what it yields with each step's value and violation."""
    display = Display(verbose)
    steps, unwritten = 0, []

    def on_step(value: float, violation: float) -> None:
        nonlocal steps, unwritten
        steps += 1
        text = f"polish, step {steps}: value {value:.8g}, violation {violation:.1e}"
        unwritten = [text]
        if display.takes_row(anyway=steps == 1):
            display.write(unwritten.pop())
        elif display.takes_bar():
            display.draw(_share_of_digits(violation, tol), text)

    with closing(display):
        yield on_step
    display.write(*unwritten, *[""] * (steps > 0))


def _share_of_digits(error: float, tol: float) -> float:
    return math.log(max(error, tol)) / math.log(tol) if error < 1 else 0.0


@contextmanager
def reporting(verbose: bool) -> Iterator[Reporter]:
    """The reporter of one solve."""
    from cdcs_py.runtime.clock import on_compile

    reporter = Reporter(verbose)
    compiling = on_compile(lambda: reporter.note(_COMPILING)) if verbose else nullcontext()
    with closing(reporter), compiling:
        reporter.note(f"cdcs {__version__}")
        yield reporter


class Reporter:
    """Follows one solve. Between the rows that it shows, `progress` only reads the clock."""

    def __init__(self, shown: bool) -> None:
        self._display, self._shown = Display(shown), shown
        self._tol = math.nan
        self._attempt = 0
        self._latest: Progress | None = None
        self._written: Progress | None = None

    def close(self) -> None:
        self._display.close()

    def started(self, analysis: Analysis) -> None:
        self._tol = analysis.tol
        if self._shown:
            self._write_latest()
            self._display.write(*[""] * bool(self._attempt), *aligned(banner(analysis)))

    def note(self, text: str) -> None:
        if text:
            self._write_latest()
            self._display.write(text)

    def searching(self, text: str) -> None:
        """The presolve has got so far. A search that is soon over shows nothing."""
        if self._shown and self._display.takes_row():
            self.note(text)

    def progress(self, row: Progress, attempt: int) -> None:
        """The number of the `attempt` falls when it goes on after an inner one."""
        if not self._shown:
            return
        is_new = attempt != self._attempt
        if is_new:
            self._write_latest()
            resumed = ", resumed" if attempt < self._attempt else ""
            self._display.write("", f"Attempt {attempt}: {row.attempt}{resumed}", _HEADER)
            self._attempt = attempt
        self._latest = row
        if self._display.takes_row(anyway=is_new):
            self._write_latest()
        if self._display.takes_bar():
            self._draw(row)

    def finished(self, result: Result) -> None:
        if self._shown:
            self._display.close()
            self._write_latest()
            closes = _closes_with_summary.get()
            self._display.write("", *(aligned(summary(result)) if closes else ()))

    def _write_latest(self) -> None:
        row = self._latest
        if row is None or row is self._written:
            return
        self._written = row
        self._display.write(
            f"{row.iteration:>6} {row.phase:<14} {row.objective:>12.5e} "
            f"{row.dual_objective:>12.5e} {row.primal:>7.1e} {row.dual:>7.1e} {row.gap:>7.1e} "
            f"{row.seconds:>7.2f}"
        )

    def _draw(self, row: Progress) -> None:
        """The bar is the share of the wanted digits that the largest error has reached."""
        error = max(row.primal, row.dual, row.gap)
        share = _share_of_digits(error, self._tol)
        where = f"iteration {row.iteration:,}, {duration(row.seconds)}"
        self._display.draw(share, f"{where}: error {error:.1e}, tol {self._tol:g}")
