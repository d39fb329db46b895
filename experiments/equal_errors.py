"""The time that SCS takes to our three errors. Its own tolerances are on other norms."""

import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cdcs_py.base.arrays import norm
from cdcs_py.problem import Problem
from sdplib.peers.libraries import LIBRARIES, scs_solver
from sdplib.runs import Outcome

LOGGING = 1.5  # a run that logs every iteration gets this many times the time


def scs_at_equal_errors(problem: Problem, tol: float, seconds: float, threads: int) -> Outcome:
    """One run logs its errors, and a second is timed up to the first iterate within `tol`."""
    import scs

    conic = LIBRARIES["scs"].form(problem)

    def solve(**settings: Any) -> None:
        with redirect_stdout(None):  # it announces its log
            scs_solver(scs, conic, 0.0, **settings).solve()

    with threadpool_limits(threads), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        solve(log_csv_filename=str(path), time_limit_secs=LOGGING * seconds)
        log = np.genfromtxt(path, delimiter=",", names=True, ndmin=1)
        with np.errstate(all="ignore"):
            errors = (
                log["px_aty_ctau_nrm_2"] / log["tau"] / (1 + norm(conic.c)),
                log["ax_s_btau_nrm_2"] / log["tau"] / (1 + norm(conic.b)),
                log["gap"] / (1 + abs(log["pobj"]) + abs(log["dobj"])),
            )
        within = np.flatnonzero(np.max(errors, axis=0) <= tol)
        if len(within) == 0:
            return Outcome("time_limit")
        iterations, start = 1 + int(log["iter"][within[0]]), time.perf_counter()
        solve(max_iters=iterations)
        return Outcome("optimal", time.perf_counter() - start, iterations=iterations)
