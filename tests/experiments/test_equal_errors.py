import numpy as np
import pytest

from experiments.dense_problems import binary_quadratic
from experiments.equal_errors import scs_at_equal_errors
from sdplib.peers.libraries import LIBRARIES, scs_solver

scs = pytest.importorskip("scs")


def test_scs_is_timed_at_a_tolerance_that_gives_our_errors():
    problem, norm = binary_quadratic(5, density=0.8), np.linalg.norm
    conic, run = LIBRARIES["scs"].form(problem), scs_at_equal_errors(problem, 1e-4, 60.0, 1)
    found = scs_solver(scs, conic, run.tol).solve()
    x, y, s = found["x"], found["y"], found["s"]
    p, d = conic.c @ x, -conic.b @ y
    assert norm(conic.A.T @ y + conic.c) <= 1e-4 * (1 + norm(conic.c))
    assert norm(conic.A @ x + s - conic.b) <= 1e-4 * (1 + norm(conic.b))
    assert abs(p - d) <= 1e-4 * (1 + abs(p) + abs(d))
    assert scs_at_equal_errors(problem, 1e-30, 0.05, 1).status == "time_limit"
