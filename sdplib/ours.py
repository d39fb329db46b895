"""One timed run of one of our methods, with its claim checked."""

import math
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba.core import event

import cdcs_py as cdcs
from cdcs_py.cones.block import PSD, Nonnegative
from cdcs_py.errors import InputError
from cdcs_py.models import max_cut_problem
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.result import Result
from cdcs_py.settings import METHODS, Settings
from sdplib.limits import deadline, peak_megabytes
from sdplib.runs import Job, Limits, Outcome
from sdplib.verify import verify

# The solver keeps to its own time limit between iterations. It is killed this much later.
GRACE_SECONDS = 60.0

# A solve that spent more than this share of its time loading or compiling kernels is repeated.
LOADING_SHARE = 0.02

# The wait for idle threads is made of at most so many naps, of so many seconds.
MOST_NAPS, NAP_SECONDS = 50, 0.01


def method_settings(name: str) -> dict[str, Any]:
    """The settings for a name such as "admm-dual", or "ipm:tree" with a form after the colon."""
    method, _, form = name.partition(":")
    if form and method in METHODS and method not in ("auto", "ipm", "refine"):
        raise InputError(f"Method {name!r}: only auto, ipm and refine take a form.")
    settings = {"method": method, "normal_equations": form or "auto"}
    Settings.of(**settings)
    return settings


def loaded_solve(problem: Problem, **settings: Any) -> Result:
    """`cdcs.solve`, with no compiling or loading of kernels in `result.seconds`."""
    loading: list[float] = []
    with event.install_timer("numba:compiler_lock", loading.append):
        result = cdcs.solve(problem, **settings)
    if sum(loading) > LOADING_SHARE * result.seconds:
        return cdcs.solve(problem, **settings)
    return result


def warm_up(names: Iterable[str]) -> None:
    """Load into this process the modules and kernels that these methods use."""
    needed = set(names)
    if any(name.startswith("auto") for name in needed):
        needed |= {"low-rank"}.intersection(METHODS)
    if any(name.startswith(("auto", "refine")) for name in needed):
        needed |= {"admm-primal", "ipm"}
    if "ipm" in needed:
        needed |= {"ipm:tree", "ipm:schur"}
    for name in sorted(needed):
        for problem in _samples(name):
            cdcs.solve(problem, max_iter=30, threads=1, **method_settings(name))


def _samples(method: str) -> list[Problem]:
    """A cut problem with small cliques, one large clique and a vector block; and a tiny one.

    The low-rank method gets a plain one, whose rows fix the diagonal.
    """
    order = 40
    if method == "low-rank":
        return [max_cut_problem(sum(np.eye(order, k=k) for k in (-7, -2, -1, 1, 2, 7)))]
    vertex = np.arange(order)
    dense = np.triu_indices(order, 1)
    parts: list[tuple[Any, ...]] = [  # row, block, i, j, value
        (OBJECTIVE, 0, vertex, (vertex + 1) % order, 1.0),
        (OBJECTIVE, 1, *dense, np.cos(dense[0] + dense[1] ** 2)),
        (vertex, 0, vertex, vertex, 1.0),
        (vertex, 2, vertex, vertex, 1.0),
        (order + vertex, 1, vertex, vertex, 1.0),
    ]
    row, block, i, j, value = map(np.concatenate, zip(*(np.broadcast_arrays(*p) for p in parts)))
    blocks = [PSD(order), PSD(order), Nonnegative(order)]
    mixed = Problem.from_entries(blocks, row, block, i, j, value, np.ones(2 * order))
    return [mixed, max_cut_problem(1 - np.eye(5))]


def _await_idle_threads() -> None:
    """A fork makes OpenBLAS start new threads, which spin for a tenth of a second on the cores."""
    for _ in range(MOST_NAPS):
        used = time.process_time()
        time.sleep(NAP_SECONDS)
        if time.process_time() - used < NAP_SECONDS / 10:
            return


def run_ours(problem: Problem, job: Job, limits: Limits, grace: float = GRACE_SECONDS) -> Outcome:
    """To be called in a process forked from a warmed one."""
    settings = method_settings(job.solver) | {"threads": job.threads}
    for sample in _samples(job.solver):  # these take the page faults that follow a fork
        cdcs.solve(sample, max_iter=20, **settings)
    _await_idle_threads()
    with deadline(limits.seconds + grace):
        result = loaded_solve(problem, tol=job.tol, time_limit=limits.seconds, **settings)
    megabytes = peak_megabytes()
    checked = verify(problem, result)
    return Outcome(
        status=str(result.status),
        seconds=result.seconds,
        objective=float(result.objective) if math.isfinite(result.objective) else None,
        iterations=int(result.iterations),
        tol=result.tol,
        error=checked.error if math.isfinite(checked.error) else None,
        refuted=bool(checked.fault),
        megabytes=megabytes,
        note=checked.fault or result.method,
    )
