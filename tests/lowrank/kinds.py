"""Random problems of each kind that the low-rank method takes. All are feasible and bounded."""

import numpy as np

from cdcs_py import PSD, Free, HermitianPSD, Nonnegative, Problem
from cdcs_py.models import max_cut_problem
from tests.planted import planted


def _matrix(random, n, hermitian, density=0.4):
    M = random.normal(size=(n, n)) + (1j * random.normal(size=(n, n)) if hermitian else 0)
    M *= random.random((n, n)) < density
    return M + M.conj().T


def _definite(random, n, hermitian):
    M = _matrix(random, n, hermitian, 1.0)
    return M @ M / n + np.eye(n)


def _unit(n, i, j, value=1.0):
    M = np.zeros((n, n), dtype=type(value))
    M[i, j] = value
    return M + M.conj().T


def _through(random, n, hermitian, rows, ranged=0):
    """The rows take the values that they have at a definite matrix. The last few are ranged."""
    X = _definite(random, n, hermitian)
    b = np.array([np.vdot(A, X).real for A in rows])
    lower, upper = b.copy(), b.copy()
    for k in range(len(b) - ranged, len(b)):
        lower[k] -= random.choice([0.1, np.inf])
        upper[k] += random.choice([0.0, 0.2])
    return Problem.from_matrices(
        _matrix(random, n, hermitian),
        rows,
        lower=lower,
        upper=upper,
        maximize=bool(random.integers(2)),
        blocks=(HermitianPSD if hermitian else PSD)(n),
    )


def _diagonal_rows(n):
    return [_unit(n, i, i) for i in range(n)]


def diagonal(random, n, hermitian):
    return _through(random, n, hermitian, _diagonal_rows(n))


def trace(random, n, hermitian):
    return _through(random, n, hermitian, [np.diag(random.uniform(0.5, 2, n))])


def partial_traces(random, n, hermitian):
    group = random.integers(n // 2, size=n)
    rows = [np.diag(random.uniform(0.5, 2, n) * (group == g)) for g in np.unique(group)]
    return _through(random, n, hermitian, rows)


def diagonal_blocks(random, n, hermitian):
    group, rows = random.integers(n // 2, size=n), []
    for i, j in zip(*np.triu(group[:, None] == group).nonzero()):
        rows += [_unit(n, i, j)] + [_unit(n, i, j, 1j)] * bool(hermitian and i != j)
    return _through(random, n, hermitian, rows)


def diagonal_and_rows(random, n, hermitian):
    more = [_matrix(random, n, hermitian, 0.2) for _ in range(6)]
    return _through(random, n, hermitian, _diagonal_rows(n) + more, ranged=4)


def trace_and_entries(random, n, hermitian):
    i, j = np.triu(random.random((n, n)) < 0.3, 1).nonzero()
    rows = [np.eye(n)] + [_unit(n, *pair) for pair in zip(i, j)]
    return _through(random, n, hermitian, rows, ranged=len(i) // 2)


def several_blocks(random, n, hermitian):
    blocks = [PSD(n), Free(2), (HermitianPSD if hermitian else PSD)(n // 2), Nonnegative(4)]
    return planted(int(random.integers(2**31)), blocks=blocks, rows=n, ranged=True)[0]


KINDS = [
    diagonal,
    trace,
    partial_traces,
    diagonal_blocks,
    diagonal_and_rows,
    trace_and_entries,
    several_blocks,
]
KEPT_EXACTLY = KINDS[:4]


def draw(kind, seed):
    random = np.random.default_rng(seed)
    return kind(random, int(random.integers(4, 20)), bool(seed % 2))


def cycle(n):
    """MAX-CUT on a cycle."""
    ring = np.roll(np.eye(n), 1, axis=1)
    return max_cut_problem(ring + ring.T)
