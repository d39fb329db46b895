import numpy as np
import pytest

from experiments.dense_problems import binary_quadratic
from experiments.equal_errors import scs_at_equal_errors
from sdplib.peers.libraries import LIBRARIES, scs_solver

scs = pytest.importorskip("scs")


def test_scs_is_timed_to_its_first_iterate_that_has_our_errors():
    problem, norm = binary_quadratic(5, density=0.8), np.linalg.norm
    conic = LIBRARIES["scs"].form(problem)

    def error(iterations):
        found = scs_solver(scs, conic, 0.0, max_iters=iterations).solve()
        x, y, s = found["x"], found["y"], found["s"]
        p, d = conic.c @ x, -conic.b @ y
        return max(
            norm(conic.A.T @ y + conic.c) / (1 + norm(conic.c)),
            norm(conic.A @ x + s - conic.b) / (1 + norm(conic.b)),
            abs(p - d) / (1 + abs(p) + abs(d)),
        )

    iterations = scs_at_equal_errors(problem, 1e-4, 1.0, 1).iterations
    assert error(iterations) <= 1e-4 < error(iterations - 1)
    assert scs_at_equal_errors(problem, 0.0, 0.05, 1).status == "time_limit"
