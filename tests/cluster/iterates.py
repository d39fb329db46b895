"""Comparing a distributed run with one machine's."""

import numpy as np

# Without acceleration projections are exact, so only the order of sums differs.
EXACT = {"method": "admm-consensus", "acceleration": 0, "max_iter": 60, "tol": 1e-13}


def _numbers(result):
    X = [x.to_sparse() if hasattr(x, "to_sparse") else x for x in result.X]
    parts = [part.toarray() if hasattr(part, "toarray") else part for part in (*X, *result.Z)]
    return np.concatenate([part.ravel() for part in (*parts, result.y)])


def assert_same_run(distributed, local):
    assert (distributed.status, distributed.iterations) == (local.status, local.iterations)
    for name in ("objective", "dual_objective", "primal", "dual", "gap", "energy"):
        ours, expected = getattr(distributed.history, name), getattr(local.history, name)
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-10, err_msg=name)
    np.testing.assert_allclose(_numbers(distributed), _numbers(local), rtol=1e-8, atol=1e-9)
