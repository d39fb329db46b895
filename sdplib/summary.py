"""What a set of runs shows: times, counts, ratios, a CSV file and a performance profile."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cdcs_py.io.atomic import replacing
from cdcs_py.io.tables import write_csv
from cdcs_py.plot.canvas import new_figure, save
from sdplib.peers import PEERS
from sdplib.tables import cell, markdown
from sdplib.verdict import Judged, Verdict, deviation

SHIFT = 0.1  # seconds; keeps problems that take no time from deciding a mean

Column = dict[str, Judged]  # one solver at one tolerance, by problem


def write_report(runs: Sequence[Judged], folder: Path) -> str:
    """Write runs.csv, profile.png and summary.md, and return the text of the last."""
    columns: dict[str, Column] = {}
    for run in runs:
        columns.setdefault(run.job.label, {})[run.job.problem] = run
    text = "\n".join(filter(None, [_times(columns), _counts(columns), _ratios(columns)]))
    with replacing(folder / "summary.md", "w") as file:
        file.write(text)
    records = list(map(_record, runs))
    write_csv(folder / "runs.csv", list(records[0]), [list(r.values()) for r in records])
    save(_profile(columns), folder / "profile.png")
    return text


def _record(run: Judged) -> dict[str, Any]:
    job, outcome = run.job, run.outcome
    return {
        "problem": job.problem,
        "solver": job.solver,
        "tol": outcome.tol or job.tol,
        "threads": job.threads,
        "status": outcome.status,
        "verdict": str(run.verdict),
        "seconds": outcome.seconds,
        "iterations": outcome.iterations,
        "objective": outcome.objective,
        "deviation": deviation(run.known, outcome),
        "error": outcome.error,
        "megabytes": outcome.megabytes,
        "note": outcome.note,
    }


def _times(columns: dict[str, Column]) -> str:
    def shown(run: Judged) -> str:
        found = run.verdict
        why = run.outcome.status if found == Verdict.UNSOLVED else found
        return cell(run.outcome.seconds) + ("" if found == Verdict.SOLVED else f" ({why})")

    problems = next(iter(columns.values()))
    rows = [[name, *(shown(column[name]) for column in columns.values())] for name in problems]
    return "Seconds:\n\n" + markdown(["problem", *columns], rows)


def _counts(columns: dict[str, Column]) -> str:
    rows = []
    for label, column in columns.items():
        counts: dict[Verdict, Any] = Counter(run.verdict for run in column.values())
        if _first(column).job.solver in PEERS:
            counts[Verdict.FALSE_CLAIM] = "not checked"
        peak = max((run.outcome.megabytes or 0 for run in column.values()), default=0) or None
        rows.append([label, len(column), *(counts[kind] for kind in Verdict), peak])
    return markdown(["solver", "problems", *Verdict, "peak MB"], rows)


def _first(column: Column) -> Judged:
    return next(iter(column.values()))


def _solved(column: Column) -> dict[str, float]:
    return {
        name: run.outcome.seconds
        for name, run in column.items()
        if run.verdict == Verdict.SOLVED and run.outcome.seconds
    }


def _lower_bounds(column: Column) -> dict[str, float]:
    """The times at which a peer was stopped or gave up: it needs at least that long."""
    return {
        name: run.outcome.seconds
        for name, run in column.items()
        if run.verdict != Verdict.SOLVED and run.outcome.status != "failed" and run.outcome.seconds
    }


def compare(ours: Column, peers: Sequence[Column]) -> list[Any]:
    """Our speed against the fastest of `peers` on each problem that we solved.

    Returns how many problems are compared, on how many of those the peers' time is only a lower
    bound, the plain and the shifted ratio of geometric means, and how many only a peer solved.
    """
    mine = _solved(ours)
    solved, bounds = _fastest(list(map(_solved, peers))), _fastest(list(map(_lower_bounds, peers)))
    theirs = bounds | solved
    common = [name for name in mine if name in theirs]

    def ratio(shift: float) -> float | None:
        if not common:
            return None
        means = [geometric_mean(t[name] + shift for name in common) - shift for t in (theirs, mine)]
        return means[0] / means[1]

    unfinished = sum(name not in solved for name in common)
    return [len(common), unfinished, ratio(0), ratio(SHIFT), len(solved.keys() - mine.keys())]


def _fastest(times: Sequence[dict[str, float]]) -> dict[str, float]:
    return {name: min(t[name] for t in times if name in t) for name in set().union(*times)}


def _ratios(columns: dict[str, Column]) -> str:
    jobs = {label: _first(column).job for label, column in columns.items()}
    rows = []
    for label, job in jobs.items():
        if job.solver in PEERS:
            continue
        rivals = {
            other: [columns[other]]
            for other, peer in jobs.items()
            if peer.solver in PEERS and peer.tol in (job.tol, None)
        }
        if len(rivals) > 1:
            rivals["fastest peer"] = [columns[other] for other in rivals]
        rows += [[label, other, *compare(columns[label], rivals[other])] for other in rivals]
    if not rows:
        return ""
    header = ["ours", "peer", "compared", "peer unfinished", "ratio", "shifted", "only peer solved"]
    title = f"Peer's time over ours, by geometric means (shift {SHIFT} s); above 1 we are faster:"
    return f"{title}\n\n{markdown(header, rows)}"


def _profile(columns: dict[str, Column]) -> Figure:
    """The performance profile of Dolan and Moré."""
    solved = {label: _solved(column) for label, column in columns.items()}
    best = _fastest(list(solved.values()))
    ratios = {label: sorted(t[name] / best[name] for name in t) for label, t in solved.items()}
    end = 2 * max((r[-1] for r in ratios.values() if r), default=1)
    figure = new_figure(7.5, 4.5)
    axes = figure.subplots()
    for label, column in columns.items():
        shares = np.arange(len(ratios[label]) + 1) / len(column)
        style = "--" if _first(column).job.solver in PEERS else "-"
        axes.step([1, *ratios[label], end], [*shares, shares[-1]], style, where="post", label=label)
    axes.set(xscale="log", xlim=(1, end), ylim=(0, 1.02), title="Performance profile")
    axes.set(xlabel="time over the fastest solver's", ylabel="share of problems solved")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    return figure
