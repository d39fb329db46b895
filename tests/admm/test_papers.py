"""Our iterates against dense transcriptions of the papers, on whole n x n matrices."""

from itertools import islice

import numpy as np
import pytest

from cdcs_py import Problem, solve
from cdcs_py.stopping.monitor import Monitor
from tests.packed import positive_part

N, PENALTY, STEPS = 8, 0.7, 40
CLIQUES = [[0, 1, 2], [1, 2, 3, 4], [4, 5], [3, 4, 6], [6, 7]]
MASKS = [np.outer(*[np.isin(range(N), clique)] * 2) for clique in CLIQUES]
PATTERN = np.any(MASKS, axis=0)
PLAIN = {
    "scale": False,
    "merge": False,
    "acceleration": 0,
    "relaxation": 1,
    "adaptive_penalty": False,
    "penalty": PENALTY,
    "tol": 1e-14,
}


def inner(a, b):
    return np.vdot(a, b).real


def data(hermitian):
    """C, the rows, and their values at the identity."""
    random = np.random.default_rng(0)

    def matrix(share):
        noise = random.normal(size=(N, N)) + (1j * random.normal(size=(N, N)) if hermitian else 0)
        noise = noise * (random.random((N, N)) < share)
        return (noise + noise.conj().T) * PATTERN

    As = [np.eye(N), *(matrix(0.3) for _ in range(4))]
    return matrix(1), As, np.array([np.trace(A).real for A in As])


def kkt_solve(As, top, bottom):
    """[D A'; A 0] [x; y] = [top; bottom], with x and top as matrices."""
    A = np.array([a[PATTERN] for a in As])
    D = np.diag(np.sum(MASKS, axis=0)[PATTERN])
    matrix = np.block([[D, A.T], [A.conj(), np.zeros((len(A), len(A)))]])
    solution = np.linalg.solve(matrix, np.append(top[PATTERN], bottom))
    x = np.zeros((N, N), dtype=A.dtype)
    x[PATTERN] = solution[: len(D)]
    return x, solution[len(D) :].real


def algorithm_1(C, As, b, rho):
    """Zheng et al. Yields X, y, and the Z from which the pass began."""
    copies = multipliers = np.zeros((len(MASKS), N, N))
    while True:
        x, y = kkt_solve(As, (copies + multipliers / rho).sum(axis=0) - C / rho, b)  # (11)
        yield x, -rho * y, multipliers.sum(axis=0)
        copies = np.array([positive_part(m) for m in MASKS * x - multipliers / rho])  # (13)
        multipliers = multipliers + rho * (copies - MASKS * x)  # (14)


def algorithm_2(C, As, b, rho):
    """Zheng et al., with (24) in place of (25). Yields X, y, and the Z of the next pass."""
    z = multipliers = np.zeros((len(MASKS), N, N))
    while True:
        x, y = kkt_solve(As, C - (z + multipliers / rho).sum(axis=0), -b / rho)  # (21)
        v = z + multipliers / rho + MASKS * x  # (22)
        multipliers = multipliers + rho * (z - v)  # (24)
        z = np.array([positive_part(m) for m in v - multipliers / rho])  # (23)
        yield -rho * x, y, z.sum(axis=0)


def iteration_19(Ms, lower, upper, mu):
    """Madani et al., with the objective's copy in (19a). Yields X and the energy (7)."""
    Ms = np.array(Ms)
    Ns, counts = Ms != 0, np.sum(MASKS, axis=0) + (Ms != 0).sum(axis=0)

    def values(matrices):
        return np.array([inner(M, X) for M, X in zip(Ms, matrices)])

    XC, LC, XN, LN = (np.zeros((len(group), N, N)) for group in (MASKS, MASKS, Ms, Ms))
    lz = np.zeros(len(Ms))
    while True:
        second, multipliers = (XC, XN, values(XN)), (LC, LN, lz)
        X = ((XC - LC / mu).sum(axis=0) + (XN - LN / mu).sum(axis=0)) / counts.clip(1)  # (19a)
        z = values(XN) - lz / mu
        z = np.append(z[0] - 1 / mu, np.clip(z[1:], lower, upper))  # (19b), (19c)
        XC = np.array([positive_part(m) for m in MASKS * X + LC / mu])  # (19d)
        y = (z + lz / mu - values(Ns * X + LN / mu)) / (1 + values(Ms))  # (19e)
        XN = Ns * X + LN / mu + y[:, None, None] * Ms  # (19f)
        LC = LC + mu * (MASKS * X - XC)  # (19g)
        LN = LN + mu * (Ns * X - XN)  # (19h)
        lz = lz + mu * (z - values(XN))  # (19i)
        moved = sum(inner(a - b, a - b) for a, b in zip(second, (XC, XN, values(XN))))
        priced = sum(inner(a - b, a - b) for a, b in zip(multipliers, (LC, LN, lz)))
        yield X, priced / mu + mu * moved


@pytest.fixture
def iterates(monkeypatch):
    """Gets the X, y and Z of every iteration."""
    seen, observe = [], Monitor.observe

    def spy(self, estimate, iterate, *rest):
        point = self.prepared.layout.solution(self.prepared.to_user(iterate()), 1.0)
        seen.append((point.X[0].to_sparse().toarray(), point.y, point.Z[0].toarray()))
        return observe(self, estimate, iterate, *rest)

    monkeypatch.setattr(Monitor, "observe", spy)
    return seen


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize(
    ("method", "algorithm"), [("admm-primal", algorithm_1), ("admm-dual", algorithm_2)]
)
def test_the_algorithms_of_zheng_et_al(iterates, method, algorithm, hermitian):
    C, As, b = data(hermitian)
    solve(Problem.from_matrices(C, As, b), method, max_iter=STEPS, **PLAIN)
    for ours, theirs in zip(iterates, islice(algorithm(C, As, b, PENALTY), STEPS), strict=True):
        for a, b in zip(ours, theirs):
            np.testing.assert_allclose(a, b, atol=1e-8)


@pytest.mark.parametrize("hermitian", [False, True])
def test_the_iteration_of_madani_et_al(iterates, hermitian):
    C, As, b = data(hermitian)
    lower, upper = b - [0, 0, 0.5, np.inf, 0.1], b + [0, 0, 0.5, 0.1, np.inf]
    problem = Problem.from_matrices(C, As, lower=lower, upper=upper)
    energy = solve(problem, "admm-consensus", max_iter=200, **PLAIN).history.energy[1:]
    Xs, energies = zip(*islice(iteration_19([C, *As], lower, upper, PENALTY), 200))
    np.testing.assert_allclose([X for X, _, _ in iterates], Xs, atol=1e-9)
    np.testing.assert_allclose(energy, energies[:-1], rtol=1e-7)
    assert (np.diff(energy) <= 0).all()
