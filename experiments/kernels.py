"""The speed of the two kernels that matter most: projection, and the tree's factorization."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import click
import numpy as np
from scipy.linalg.blas import dgemm

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.admm.engine import AdmmEngine
from cdcs_py.base.arrays import Array
from cdcs_py.cones.family import Family
from cdcs_py.cones.product import Cones, Projector
from cdcs_py.driver.solver import solve
from cdcs_py.engine.kept import Engines
from cdcs_py.ipm.engine import TreeEngine
from cdcs_py.ipm.start import interior_start
from cdcs_py.ipm.step import NewtonStepper
from cdcs_py.kernels.projection_time import clique_seconds
from cdcs_py.problem import Problem
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings
from experiments.plumbing import Record, Study, bars, experiment

# What a projection from scratch takes, in units of the cubed order: a symmetric eigendecomposition
# with vectors (Golub and Van Loan, "Matrix Computations"), and the product that rebuilds it.
NOMINAL_OPERATIONS = 9 + 1
RECORDED = 60  # iterations
REPEATS = 3

Calls = list[tuple[Array, float]]  # what was projected, and to which accuracy


def _least_seconds(work: Callable[[], Any]) -> float:
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def _dgemm_rate(order: int) -> float:
    """Operations a second on one thread."""
    a = np.asfortranarray(np.random.default_rng(0).standard_normal((order, order)))
    with Workers(1):
        return 2 * order**3 / _least_seconds(lambda: dgemm(1.0, a, a))


def _recorded(problem: Problem) -> tuple[Cones, Calls]:
    """The projections of a real run on the unmerged cliques."""
    seen, project = [], Projector.onto_cones

    def recording(projector: Projector, stack: Array, accuracy: float | None = None) -> Array:
        if accuracy is not None:  # the others belong to checks
            seen.append((stack.copy(), accuracy))
        return project(projector, stack, accuracy)

    settings: dict[str, Any] = {"merge": False, "ordering": "min-degree", "max_iter": RECORDED}
    with mock.patch.object(Projector, "onto_cones", recording):
        solve(problem, "admm-primal", 1e-3, **settings)
    return Engines(problem, Settings(**settings)).get(AdmmEngine).prepare_problem().user.cones, seen


def _our_seconds(cones: Cones, calls: Calls, threads: int) -> float:
    def replay() -> None:
        projector = fresh.pop()
        for stack, accuracy in calls:
            projector.onto_cones(stack, accuracy)

    with Workers(threads) as workers:
        fresh = [Projector(cones, workers) for _ in range(REPEATS)]
        return _least_seconds(replay) / len(calls)


def _eigh_seconds(cones: Family, stack: Array) -> float:
    """NumPy's decompositions alone: unpacking the cliques and rebuilding them is not counted."""
    batches = []
    for order in np.unique(cones.orders):
        column, row = np.triu_indices(order)
        places = cones.starts[:-1][cones.orders == order, None] + np.arange(len(row))
        batch = np.zeros((len(places), order, order))
        batch[:, row, column] = stack[places] * np.where(row == column, 1.0, 0.5**0.5)
        batches.append(batch)
    with Workers(1):
        return _least_seconds(lambda: [np.linalg.eigh(batch) for batch in batches])


def projection(study: Study, rate: float) -> None:
    records: list[Record] = []
    names = ["cut3-case13659pegase", "maxG11", "maxG32", "maxG51"]
    for name in study.sized(["cut3-60"], names, names):
        cones, calls = _recorded(study.problem(name))
        one, two = (_our_seconds(cones, calls, threads) for threads in (1, 2))
        eigh, orders = _eigh_seconds(cones.semidefinite, calls[-1][0]), cones.semidefinite.orders
        records.append(
            {"problem": name, "largest": int(orders.max()), "ms": 1e3 * one}
            | {"model's ms": 1e3 * clique_seconds(orders).sum(), "eigh's ms": 1e3 * eigh}
            | {"against eigh": eigh / one, "two threads": one / two}
            | {"share of dgemm": NOMINAL_OPERATIONS * (orders**3.0).sum() / one / rate}
        )
    study.table("projection", "One projection of all cliques, on one thread.", records)
    ratios = {"ratio": [record["against eigh"] for record in records]}
    study.figure("projection", bars([r["problem"] for r in records], ratios, "speed over eigh's"))


def factorization(study: Study, rate: float) -> None:
    records: list[Record] = []
    names = ["cut3-case13659pegase", "flow-case2869pegase", "maxG11", "maxG32"]
    for name in study.sized(["cut3-60"], names, names):
        engine = Engines(study.problem(name), Settings(normal_equations="tree")).get(TreeEngine)
        seconds = []
        for threads in (1, 2):
            with Workers(threads) as workers:
                newton = engine.set_up(engine.prepare_problem().scaled, workers)[1]
                interior_start(NewtonStepper(newton), ())
                seconds.append(_least_seconds(newton.factor))
        (one, two), symbolic = seconds, engine.symbolic
        assert symbolic is not None
        records.append(
            {"problem": name, "largest front": int(symbolic.orders.max()), "ms": 1e3 * one}
            | {"model's ms": 1e3 * symbolic.seconds, "two threads": one / two}
            | {
                "share of dgemm": (symbolic.orders**3.0 - symbolic.counts**3.0).sum()
                / 3
                / one
                / rate
            }
        )
    study.table("factorization", "One assembly and factorization, on one thread.", records)


@experiment
def main(study: Study) -> None:
    """Projection against NumPy's batched eigh, and both kernels against dgemm."""
    rate = _dgemm_rate(study.sized(200, 2000, 4000))
    click.echo(f"dgemm runs at {rate / 1e9:.1f} GFLOP/s on one thread.\n")
    projection(study, rate)
    factorization(study, rate)


if __name__ == "__main__":
    main()
