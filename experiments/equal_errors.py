"""The time that SCS takes to our three errors. Its own tolerances are on other norms."""

import time

from threadpoolctl import threadpool_limits

from cdcs_py.base.arrays import Array, norm
from cdcs_py.problem import Problem
from cdcs_py.result import Errors
from sdplib.peers.conic import Conic
from sdplib.peers.libraries import LIBRARIES, scs_solver
from sdplib.runs import Outcome

RUNS, AIM, NEAR = 4, 0.8, 0.5  # the last two are shares of `tol`


def scs_at_equal_errors(problem: Problem, tol: float, seconds: float, threads: int) -> Outcome:
    """Its quickest run within `tol`. Each has the tolerance that the errors of the last suggest.

    To stop one run at the right iterate would not do, since SCS's steps depend on its tolerance.
    """
    import scs

    conic, own, runs = LIBRARIES["scs"].form(problem), tol, []
    for _ in range(RUNS):
        with threadpool_limits(threads):
            start = time.perf_counter()
            found = scs_solver(scs, conic, own, time_limit_secs=seconds, max_iters=10**9).solve()
            spent = time.perf_counter() - start
        error = max(_errors(conic, found["x"], found["y"], found["s"]))
        if error <= tol:
            runs.append(Outcome("optimal", spent, tol=own, error=error))
        if NEAR * tol <= error <= tol or not (error <= tol or found["info"]["status"] == "solved"):
            break
        own *= AIM * tol / max(error, tol / 100)
    return min(runs, key=lambda run: run.seconds or 0.0, default=Outcome("time_limit"))


def _errors(conic: Conic, x: Array, y: Array, s: Array) -> Errors:
    """Its y is our X, and both y and s lie in their cones."""
    rows, slack = norm(conic.A.T @ y + conic.c), norm(conic.A @ x + s - conic.b)
    return Errors.of(
        rows, norm(conic.c), slack, norm(conic.b), float(-conic.b @ y), float(conic.c @ x)
    )
