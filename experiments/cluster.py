"""One problem on two Dask workers, and a prediction for many.

The model of an iteration on p workers is a sum of four times:

    work      the time on one thread, times the largest part's share of the vector
    boundary  the same time, times the boundary's share, which the client works on alone
    messages  p times the processor time that the client and the scheduler spend on one worker
    network   the bytes over the bandwidth, since they all pass through the client

The shares and the shared numbers come from really cutting the problem into p parts.
"""

import sys
import time
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import click
import numpy as np
import psutil
import scipy.sparse as sp
from distributed import Client, LocalCluster

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py import models
from cdcs_py.admm.engine import AdmmEngine
from cdcs_py.cluster.actors import Actors
from cdcs_py.cluster.cut import Cut
from cdcs_py.cluster.partition import partition
from cdcs_py.driver.solver import solve
from cdcs_py.engine.kept import Engines
from cdcs_py.plot.canvas import new_figure
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import Problem
from cdcs_py.result import Progress
from cdcs_py.settings import Settings
from experiments.plumbing import Record, Study, experiment, seconds_per_iteration
from sdplib.limits import MEGABYTE

SETTINGS: dict[str, Any] = {"method": "admm-consensus", "threads": 1, "tol": 1e-12, "max_iter": 52}
BAND = 24
WORKERS = (2, 8, 64, 512)
BANDWIDTH = 125e6  # bytes a second: a gigabit link to the client
TERMS = ("work", "boundary", "messages", "network")


class Metered(NamedTuple):
    """A run on the cluster. The first three are for one iteration."""

    seconds: float
    processor_seconds: float  # of this process, which is the client and the scheduler
    bytes: float  # both ways, without Dask's envelopes
    worker_megabytes: float
    client_megabytes: float
    objective: float


class Shape(NamedTuple):
    """A problem cut into parts."""

    largest: float  # share of the vector
    boundary: float
    shared: int  # entries and rows on the boundary
    bytes: int  # of the shared numbers in one iteration


@experiment
@click.option("--vertices", type=click.IntRange(1000), help="Of the larger problem.")
def main(study: Study, vertices: int | None) -> None:
    """Two single-threaded workers against one thread, on wide cliques and on small ones."""
    vertices = vertices or study.sized(2000, 200_000, 1_000_000)
    tiny = study.problem("cut3-50")
    problems = {f"band-{vertices // 4}": _banded_cut(vertices // 4)}
    problems |= {f"cut3-{n}": study.problem(f"cut3-{n}") for n in (vertices // 10, vertices)}
    with _two_workers() as cluster, Client(cluster) as client:
        solve(tiny, client=client, threads=1, max_iter=3)  # loads the kernels
        idle = _metered(tiny, client)
        runs = {name: _metered(problem, client) for name, problem in problems.items()}

    records: list[Record] = []
    for name, problem in problems.items():
        alone, run = solve(problem, **SETTINGS), runs[name]
        prepared = Engines(problem, Settings(**SETTINGS)).get(AdmmEngine).prepare_problem()
        seconds = seconds_per_iteration(alone)
        records.append(
            {"problem": name, "one thread": seconds, "two workers": run.seconds}
            | {"ratio": seconds / run.seconds, "boundary": _shape(prepared, 2).shared}
            | {"bytes": round(run.bytes), "bytes of x": prepared.scaled.c.nbytes}
            | {"worker MB": run.worker_megabytes, "client MB": run.client_megabytes}
            | {"objectives differ by": abs(run.objective / alone.history.objective[-1] - 1)}
        )
    study.table("cluster", "Measured: seconds and bytes for one iteration.", records)

    predictions = _predictions(prepared, seconds, run, idle)
    study.table(
        "cluster-prediction",
        f"Predicted, not measured: seconds for one iteration with n = {vertices}.",
        predictions,
        f"The client's link is taken to carry {BANDWIDTH / MEGABYTE:g} MB a second.",
    )
    figure = new_figure(6.5, 4.4)
    axes = figure.subplots()
    for term, style in [("seconds", "ko-"), *((term, ".--") for term in TERMS)]:
        label = "predicted total" if term == "seconds" else term
        axes.plot(WORKERS, [record[term] for record in predictions], style, label=label)
    axes.plot([1, 2], [seconds, run.seconds], "r*", ms=11, label="measured")
    axes.set(xscale="log", yscale="log", xlabel="workers", ylabel="seconds per iteration")
    axes.set_xticks([1, *WORKERS], map(str, [1, *WORKERS]))
    axes.tick_params(axis="x", which="minor", bottom=False)
    axes.grid(alpha=0.25)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    study.figure("cluster", figure)


def _banded_cut(vertices: int) -> Problem:
    """Its time goes to arithmetic, while that of small cliques goes to memory traffic."""
    random, offsets = np.random.default_rng(0), range(1, BAND + 1)
    upper = sp.diags_array(
        [random.uniform(0.5, 1.5, vertices - k) for k in offsets], offsets=offsets
    )
    return models.max_cut_problem(sp.csr_array(upper + upper.T))


def _two_workers() -> LocalCluster:
    private = "127.0.0.1:0"  # Dask serves status pages even with no dashboard
    return LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        memory_limit=None,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": private},
    )


def _metered(problem: Problem, client: Client) -> Metered:
    call, moved = Actors._call, 0
    marks: list[tuple[float, int]] = []
    megabytes: list[float] = []

    def counted(actors: Actors, method: str, arguments: list[tuple[bytes, ...]]) -> list[Any]:
        nonlocal moved
        answers = call(actors, method, arguments)
        moved += sum(map(len, answers)) + sum(len(sent) for own in arguments for sent in own)
        return answers

    def mark(row: Progress) -> None:
        marks.append((time.process_time(), moved))
        if row.iteration == SETTINGS["max_iter"]:
            sizes = client.run(lambda: psutil.Process().memory_info().rss).values()
            megabytes.extend(np.array([max(sizes), psutil.Process().memory_info().rss]) / MEGABYTE)

    with patch.object(Actors, "_call", counted):
        result = solve(problem, client=client, callback=mark, **SETTINGS)
    if not megabytes:
        raise click.ClickException(f"The run ended early, as {result.status}.")
    processor, sent = np.ptp(marks, axis=0) / (len(marks) - 1)
    seconds, objective = seconds_per_iteration(result), result.history.objective[-1]
    return Metered(seconds, processor, sent, megabytes[0], megabytes[1], objective)


def _shape(prepared: Prepared, workers: int) -> Shape:
    data = prepared.scaled
    cut = Cut(data, partition(data, prepared.layout.tree.parent, np.ones(workers)))
    lengths = np.diff(data.A.indptr)
    sizes = np.array([len(p.stack) + len(p.entries) + lengths[p.rows].sum() for p in cut.places])
    *parts, boundary = cut.places
    # A shared entry takes two sums out and its value back; a shared row two numbers each way.
    numbers = sum(3 * len(part.shared_entries) + 4 * len(part.shared_rows) for part in parts)
    shares, shared = sizes / sizes.sum(), len(boundary.entries) + len(boundary.rows)
    return Shape(shares[:-1].max(), shares[-1], shared, 8 * numbers)


def _predictions(prepared: Prepared, alone: float, run: Metered, idle: Metered) -> list[Record]:
    """`run` is that of two workers on `prepared`, and `idle` on a problem with next to no work."""
    shapes = {workers: _shape(prepared, workers) for workers in WORKERS}
    scalars = (run.bytes - shapes[2].bytes) / 2  # a worker's bytes that no boundary explains
    megabytes = max(run.worker_megabytes - idle.worker_megabytes, 0) / shapes[2].largest
    records: list[Record] = []
    for workers, shape in shapes.items():
        sent = shape.bytes + workers * scalars
        times = {
            "work": alone * shape.largest,
            "boundary": alone * shape.boundary,
            "messages": workers * idle.processor_seconds / 2,
            "network": sent / BANDWIDTH,
        }
        total = sum(times.values())
        records.append(
            {"workers": workers, **times, "seconds": total, "ratio": alone / total}
            | {"largest term": max(times, key=times.__getitem__), "bytes": round(sent)}
            | {"worker MB": idle.worker_megabytes + megabytes * shape.largest}
        )
    return records


if __name__ == "__main__":
    main()
