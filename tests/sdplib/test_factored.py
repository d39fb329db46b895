"""The runner's check of an X that comes as U U^H, and of the sparse Z beside it."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from cdcs_py import PSD, HermitianPSD, Nonnegative, Problem, Status
from sdplib import semidefinite
from sdplib.semidefinite import factored_shift, lanczos_shift
from sdplib.verify import verify


class FactoredMatrix:
    """It has a factor and nothing else, so the check can touch nothing else."""

    def __init__(self, U):
        self.factor = lambda: U


def planted(graph, n, is_complex=False, lowest=0.0):
    """A problem with a unit diagonal, and an answer that is exact but for one eigenvalue of Z.

    C is a Laplacian, plus `lowest` I, with its vertices turned by the phases u. So u is its lowest
    eigenvector, and X = u u^H. A nonnegative number, fixed at 1, comes before the matrix.
    """
    rng, vertex = np.random.default_rng(0), np.arange(n)
    ends = [np.roll(vertex, 1), np.roll(vertex, 7)]
    if graph == "expander":
        ends += [rng.permutation(n), rng.permutation(n)]
    edges = sp.coo_array((np.ones(n * len(ends)), (np.tile(vertex, len(ends)), np.hstack(ends))))
    edges = edges + edges.T
    u = np.exp(1j * rng.uniform(0, 7, n)) if is_complex else rng.choice([-1.0, 1.0], n)
    laplacian = sp.diags_array(edges.sum(axis=0) + lowest) - edges
    Z = sp.csr_array(sp.diags_array(u) @ laplacian @ sp.diags_array(u.conj()))
    C = sp.coo_array(sp.triu(Z, 1) + sp.diags_array(laplacian.diagonal() - lowest + 1))
    row = np.hstack([np.full(C.nnz, -1), vertex, n])
    block = np.append(np.ones(C.nnz + n, int), 0)
    i, j = (np.hstack([index, vertex, 0]) for index in C.coords)
    blocks = [Nonnegative(1), (HermitianPSD if is_complex else PSD)(n)]
    problem = Problem.from_entries(blocks, row, block, i, j, np.hstack([C.data, np.ones(n + 1)]), 1)
    answer = SimpleNamespace(
        face=None,
        status=Status.OPTIMAL,
        tol=1e-6,
        X=[np.ones(1), FactoredMatrix(np.outer(u, [0.6, 0.8]))],
        y=np.append(np.ones(n), 0),
        Z=[np.zeros(1), Z],
        objective=float(n),
    )
    return problem, answer


def cost_scale(answer, lowest):
    Z = answer.Z[1]
    return 1 + np.linalg.norm((Z + (1 - lowest) * sp.eye_array(Z.shape[0])).data)


@pytest.mark.parametrize("is_complex", [False, True])
def test_accepts_an_exact_answer_and_refuses_a_spoilt_factor(is_complex):
    problem, answer = planted("ring", 30, is_complex)
    assert verify(problem, answer) == (pytest.approx(0, abs=1e-13), "")
    U = answer.X[1].factor()

    def checked(factor):
        answer.X[1] = FactoredMatrix(factor)
        return verify(problem, answer)

    assert "objective" in checked(U[::-1]).fault
    assert "factor" in checked(U[1:]).fault
    assert "factor" in checked(U * np.nan).fault
    answer.objective *= 1.001**2
    assert "exceeds" in checked(1.001 * U).fault


@pytest.mark.parametrize("is_complex", [False, True])
def test_one_negative_eigenvalue_counts_in_the_dual_error(is_complex):
    problem, answer = planted("ring", 30, is_complex, lowest=-1e-7)
    expected = 1e-7 * (np.sqrt(30) + 1) / cost_scale(answer, -1e-7)  # the residual, and that one
    assert verify(problem, answer) == (pytest.approx(expected, rel=1e-6), "")


@pytest.mark.parametrize(("graph", "n"), [("ring", 30), ("ring", 2000), ("expander", 3000)])
def test_a_negative_eigenvalue_is_found_where_the_residual_is_zero(monkeypatch, graph, n):
    if graph == "expander":  # its factor would be nearly dense
        monkeypatch.setattr(semidefinite, "splu", None)
    problem, answer = planted(graph, n, lowest=1e-4)
    answer.tol = 1e-4
    assert verify(problem, answer).fault == ""
    # Moving weight between two multipliers keeps the gap, and sinks one eigenvalue.
    problem, answer = planted(graph, n)
    change = np.zeros(n)
    change[[0, n // 2]] = 0.5, -0.5
    answer.y[:n] += change
    answer.Z[1] = answer.Z[1] - sp.diags_array(change)
    checked = verify(problem, answer)
    u = answer.X[1].factor()[:, 0]
    trial = u * (1 + 0.05 * change)
    rayleigh = trial @ answer.Z[1] @ trial / (trial @ trial)
    assert rayleigh < 0
    assert -rayleigh / cost_scale(answer, 0) < checked.error < 0.1
    assert "exceeds" in checked.fault


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("lowest", [-1e-4, 1e-4])
def test_both_large_tests_bound_the_lowest_eigenvalue(is_complex, lowest):
    Z = planted("expander", 200, is_complex, lowest)[1].Z[1]
    least = max(-lowest, 0)
    assert least <= factored_shift(Z, 17.0) <= 1.2 * least
    assert least <= lanczos_shift(Z, 17.0, 0.0, 10**5) <= 2 * least
    assert lanczos_shift(Z, 17.0, 0.0, 1000) is None  # converged long since, but not yet proved


def test_lanczos_may_end_early():
    assert lanczos_shift(sp.csr_array([[-2.0]]), 2.0, 0.0, 100) == 2
