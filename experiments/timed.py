"""One timed solve through the public interface alone, so that any release can be measured.

As a script it reads one request a line, in JSON, and answers each from a forked process. Whichever
`cdcs_py` is first on the path is the one that runs.
"""

import json
import os
import resource
import signal
import sys
import time
from typing import Any

from numba.core import event

import cdcs_py as cdcs
from cdcs_py import models

GRACE_SECONDS = 120  # a solve that overruns its time limit by this much is killed
LOADING_SHARE = 0.02  # a solve that spends more on loading kernels is repeated
SPIN_SECONDS = 0.2  # the threads that OpenBLAS starts after a fork are idle by then


def measure(request: dict[str, Any]) -> dict[str, Any]:
    """`request` has `settings`, and a `file` or the arguments of `opf` as `case`.

    A `sample` is a small file that is solved first, to take the costs that follow a fork.
    """
    settings, problem = request["settings"], request.get("file") and cdcs.read(request["file"])
    if "sample" in request:  # the runner does the same before it times a solve
        cdcs.solve(cdcs.read(request["sample"]), **settings | {"max_iter": 20})
        time.sleep(SPIN_SECONDS)
    for _ in range(2):
        loading: list[float] = []
        with event.install_timer("numba:compiler_lock", loading.append):
            start = time.perf_counter()
            flow = None if problem else models.opf(*request["case"], **settings)
            result = flow.result if flow else cdcs.solve(problem, **settings)
            seconds = time.perf_counter() - start
        if sum(loading) < LOADING_SHARE * seconds:
            break
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    answer = {
        "status": str(result.status),
        "seconds": seconds,
        "solve": result.seconds,
        "iterations": int(result.iterations),
        "objective": float(result.objective),
        "error": float(max(result.errors)),
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }
    names = "lower_bound", "value", "feasible", "certified", "polish_seconds"
    return answer | {name: float(getattr(flow, name)) for name in names if hasattr(flow, name)}


def serve() -> None:
    """A request to `stay` runs in this process, so that later ones inherit its kernels."""
    for line in sys.stdin:
        request = json.loads(line)
        if request.get("stay"):
            print(json.dumps(measure(request)), flush=True)
        elif (child := os.fork()) == 0:
            signal.alarm(int(2 * request["settings"]["time_limit"]) + GRACE_SECONDS)
            try:
                print(json.dumps(measure(request)), flush=True)
            except Exception as error:
                print(json.dumps({"status": "failed", "note": str(error)}), flush=True)
            os._exit(0)
        elif os.waitpid(child, 0)[1]:
            print(json.dumps({"status": "killed"}), flush=True)


if __name__ == "__main__":
    serve()
