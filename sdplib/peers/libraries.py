"""SCS and Clarabel. Their time is set-up and solve; building their input is not timed."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from cdcs_py.problem import Problem
from sdplib.limits import deadline, peak_megabytes
from sdplib.peers.conic import Conic, as_given, by_columns, by_rows, converted
from sdplib.runs import Job, Limits, Outcome

_OTHER_SIDE = {"primal_infeasible": "dual_infeasible", "dual_infeasible": "primal_infeasible"}


class Library(NamedTuple):
    package: str
    default_tol: float
    form: Callable[[Problem], Conic]
    solve: Callable[[Any, Conic, float, int], Outcome]  # given the package; in the form's terms


def run_library(problem: Problem, job: Job, limits: Limits) -> Outcome:
    """To be called in a forked process."""
    peer = LIBRARIES[job.solver]
    package, conic = import_module(peer.package), peer.form(problem)
    tol = job.tol or peer.default_tol
    with threadpool_limits(job.threads), deadline(limits.seconds):
        start = time.perf_counter()
        outcome = peer.solve(package, conic, tol, job.threads)
        seconds = time.perf_counter() - start
    status, objective = outcome.status, None
    if outcome.objective is not None and math.isfinite(outcome.objective):
        objective = problem.offset + problem.sign * (-1) ** conic.is_dual * outcome.objective
    return replace(
        outcome,
        status=_OTHER_SIDE.get(status, status) if conic.is_dual else status,
        seconds=seconds,
        objective=objective,
        tol=tol,
        megabytes=peak_megabytes(),
    )


def scs_solver(scs: Any, conic: Conic, tol: float, **settings: Any) -> Any:
    data = {"A": conic.A, "b": conic.b, "c": conic.c}
    cones = {"z": conic.zeros, "l": conic.nonnegatives, "q": conic.second_orders, "s": conic.orders}
    return scs.SCS(data, cones, eps_abs=tol, eps_rel=tol, verbose=False, **settings)


def _scs(scs: Any, conic: Conic, tol: float, threads: int) -> Outcome:
    info = scs_solver(scs, conic, tol).solve()["info"]
    status = {
        "solved": "optimal",
        "infeasible": "primal_infeasible",
        "unbounded": "dual_infeasible",
    }.get(info["status"], "inaccurate")
    return Outcome(status, objective=info["pobj"], iterations=info["iter"], note=info["status"])


def _clarabel(clarabel: Any, conic: Conic, tol: float, threads: int) -> Outcome:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, threads
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol
    settings.chordal_decomposition_enable = conic.is_dual
    settings.chordal_decomposition_complete_dual = False  # our time has no completion either
    cones = [
        clarabel.ZeroConeT(conic.zeros),
        clarabel.NonnegativeConeT(conic.nonnegatives),
        *map(clarabel.SecondOrderConeT, conic.second_orders),
        *map(clarabel.PSDTriangleConeT, conic.orders),
    ]
    quadratic = sp.csc_matrix((len(conic.c),) * 2)
    solution = clarabel.DefaultSolver(quadratic, conic.c, conic.A, conic.b, cones, settings).solve()
    said = str(solution.status)
    status = {
        "Solved": "optimal",
        "PrimalInfeasible": "primal_infeasible",
        "DualInfeasible": "dual_infeasible",
    }.get(said, "inaccurate")
    return Outcome(status, objective=solution.obj_val, iterations=solution.iterations, note=said)


LIBRARIES = {
    "scs": Library("scs", 1e-4, partial(as_given, packing=by_rows), _scs),
    "clarabel": Library("clarabel", 1e-8, partial(as_given, packing=by_columns), _clarabel),
    "clarabel-converted": Library("clarabel", 1e-8, converted, _clarabel),
}
