"""The runner's check must accept closed-form answers, and refuse each way of spoiling them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import lambertw

from cdcs_py import PSD, Exponential, Nonnegative, PartialMatrix, Problem, Status
from cdcs_py.chordal.build import clique_tree
from experiments.problems import star
from sdplib.verify import verify


def partial(dense, u, v):
    tree = clique_tree(len(dense), u, v)
    return PartialMatrix(tree, dense[tree.entries()])


def claim(status, X, y, Z, objective=np.nan):
    return SimpleNamespace(
        face=None, status=status, tol=1e-7, X=X, y=np.array(y), Z=Z, objective=objective
    )


def star_answer(n=6):
    """The problem, and dense X, y, Z that solve it."""
    problem = star(n)
    b = problem.lower
    length = np.linalg.norm(b)
    column = np.append(b, length)
    Z = np.eye(n + 1)
    Z[n, :n] = Z[:n, n] = -b / length
    return problem, np.outer(column, column) / length, 2 * b / length, Z


def optimal(X, y, Z):
    n = len(y)
    matrix = partial(X, np.arange(n), np.full(n, n))
    return claim(Status.OPTIMAL, [matrix], y, [sp.csr_array(Z)], np.trace(X))


def test_accepts_an_exact_answer():
    problem, *answer = star_answer(300)
    checked = verify(problem, optimal(*answer))
    assert checked.fault == ""
    assert checked.error < 1e-13


@given(st.integers(0, 1000), st.sampled_from(["X", "y", "Z"]))
def test_errors_match_a_dense_recomputation(seed, spoilt):
    problem, X, y, Z = star_answer()
    noise = 0.1 * np.random.default_rng(seed).standard_normal(7)
    if spoilt == "X":
        X = X - np.outer(noise, noise)
    elif spoilt == "y":
        y = y + noise[:6]
    else:
        Z = Z + np.diag(abs(noise))
    b, slack = problem.lower, np.eye(7)
    slack[6, :6] = slack[:6, 6] = -y / 2
    lowest = [np.linalg.eigvalsh(X[np.ix_([i, 6], [i, 6])]).clip(max=0) for i in range(6)]
    p, d = np.trace(X), b @ y
    expected = max(
        np.hypot(np.linalg.norm(X[6, :6] - b), np.linalg.norm(lowest)) / (1 + np.linalg.norm(b)),
        np.linalg.norm(slack - Z) / (1 + np.sqrt(7)),
        abs(p - d) / (1 + abs(p) + abs(d)),
    )
    checked = verify(problem, optimal(X, y, Z))
    assert checked.error == pytest.approx(expected)
    assert "exceeds" in checked.fault


def test_refuses_an_indefinite_slack_with_zero_residual():
    problem, X, y, Z = star_answer()
    Z[6, :6] = Z[:6, 6] = -1.001 * y / 2
    assert "dual cone" in verify(problem, optimal(X, 1.001 * y, Z)).fault


def test_refuses_cliques_that_prove_nothing():
    problem, X, y, Z = star_answer()
    answer = optimal(X, y, Z)
    (matrix,) = answer.X
    answer.X = [partial(X, np.arange(5), np.full(5, 6))]
    assert "no clique" in verify(problem, answer).fault
    answer.X = [replace(matrix, tree=replace(matrix.tree, parent=np.full(6, -1)))]
    assert "not a clique tree" in verify(problem, answer).fault


def test_refuses_another_objective_and_nan():
    problem, X, y, Z = star_answer()
    answer = optimal(X, y, Z)
    answer.objective += 1e-3
    assert "objective" in verify(problem, answer).fault
    assert verify(problem, optimal(X, y * np.nan, Z)).fault


def test_a_limit_claims_nothing():
    problem, X, y, Z = star_answer()
    answer = optimal(2 * X, y, Z)
    answer.status = Status.TIME_LIMIT
    checked = verify(problem, answer)
    assert checked.fault == ""
    assert checked.error > 0.1


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_a_ray_that_proves_the_primal_infeasible(scale):
    problem = Problem.from_entries(PSD(2), 0, 0, [0, 1], [0, 1], 1.0, [-scale])  # a negative trace

    def fault(y, diagonal):
        X, Z = [partial(np.eye(2), [0], [1])], [sp.diags_array(np.array(diagonal) / scale)]
        return verify(problem, claim(Status.PRIMAL_INFEASIBLE, X, [y / scale], Z)).fault

    assert fault(-1.0, [1.0, 1.0]) == ""
    assert "exceeds" in fault(-1.0, [1.0, 1.0001])
    assert "does not improve" in fault(1.0, [1.0, 1.0])


@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_a_ray_that_proves_the_dual_infeasible(scale):
    # Minimize -x0 with x0 = x1.
    problem = Problem.from_entries(
        Nonnegative(3), [-1, 0, 0], 0, [0, 0, 1], [0, 0, 1], [-scale, 1.0, -1.0], [0.0]
    )

    def fault(*x):
        return verify(problem, claim(Status.DUAL_INFEASIBLE, [np.array(x) / scale], [0], [])).fault

    assert fault(1, 1, 0) == ""
    assert "exceeds" in fault(1, 1.0001, 0)
    assert "exceeds" in fault(1, 1, -0.0001)
    assert "does not improve" in fault(0, 0, 1)


@pytest.mark.parametrize(("size", "is_noise"), [(1e-17, True), (1e-10, False)])
def test_a_row_of_noise_does_not_block_a_ray(size, is_noise):
    """Minimize -x0 with x0 = x1, and a row `size * x0 = 0`."""
    rows = [np.array([1.0, -1.0]), np.array([size, 0.0])]
    problem = Problem.from_matrices(np.array([-1.0, 0.0]), rows, [0.0, 0.0])
    checked = verify(problem, claim(Status.DUAL_INFEASIBLE, [np.ones(2)], [0, 0], []))
    assert (checked.fault == "") == is_noise


def test_a_row_of_noise_asks_no_size_of_x():
    """x = -1 has the ray y = -1, Z = 1. The row `1e-25 x = 1e-17` would ask for an x of 1e8."""
    problem = Problem.from_matrices(np.ones(1), [np.ones(1), np.array([1e-25])], [-1.0, 1e-17])
    ray = claim(Status.PRIMAL_INFEASIBLE, [np.zeros(1)], [-1.0, 0.0], [np.array([1 + 1e-9])])
    assert verify(problem, ray) == (pytest.approx(1e-9), "")


def test_an_exponential_cone_under_a_square():
    """Minimize z + (x - 2)^2 / 2 with exp(x) <= z, which is least where exp(x) = 2 - x."""
    problem = Problem.from_matrices(
        [0, 0, 1], np.eye(3)[:2], [2, 1], weights=[1, np.inf], blocks=Exponential(1)
    )
    x = 2 - lambertw(np.e**2).real
    z = np.exp(x)

    def fault(lower=0.0, steeper=0.0):
        y = [z + steeper, (1 - x) * z]
        X, Z = np.array([x, 1, z - lower]), np.array([-y[0], -y[1], 1])
        return verify(problem, claim(Status.OPTIMAL, [X], y, [Z], X[2] + z**2 / 2)).fault

    assert fault() == ""
    assert "exceeds" in fault(lower=1e-5) and "outside the dual" in fault(steeper=1e-5)
