"""Proofs in exact arithmetic, against fractions and against the determinants of small matrices."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py import Free, Nonnegative, Problem, load_result, read, save_result, solve
from cdcs_py.check import check_result
from cdcs_py.stopping.exact import is_exact_and_small, proves_infeasible
from tests.dense import dense_data


def determinant(M):
    if len(M) == 0:
        return 1
    return sum((-1) ** k * M[0, k] * determinant(np.delete(M[1:], k, 1)) for k in range(len(M)))


@given(st.integers(0, 10_000), st.integers(1, 4), st.sampled_from([0, 2.0**-40, -(2.0**-40)]))
def test_it_agrees_with_the_principal_minors(seed, rank, shift):
    """Z is a Gram matrix of integers, often singular, plus a trace of the identity."""
    V = np.random.default_rng(seed).integers(-2, 3, (4, rank))
    problem = Problem.from_matrices(None, [V @ V.T, np.eye(4)], [-1, 0])
    Z = (V @ V.T).astype(object) + Fraction(shift) * np.eye(4, dtype=int).astype(object)
    subsets = (s for k in range(1, 5) for s in itertools.combinations(range(4), k))
    is_semidefinite = all(determinant(Z[np.ix_(s, s)]) >= 0 for s in subsets)
    assert proves_infeasible(problem, np.array([-1.0, -shift])) == is_semidefinite


def test_it_needs_a_gain_and_nothing_on_a_free_number():
    blocks, rows = [Free(1), Nonnegative(1)], [[[1], [1]], [[1], [0]]]
    problem = Problem.from_matrices(None, rows, [1, 2], blocks=blocks)
    assert proves_infeasible(problem, np.array([-1.0, 1.0]))
    assert not proves_infeasible(problem, np.array([-1.0, 1 - 2.0**-53]))
    assert not proves_infeasible(problem.updated(b=[1, 1]), np.array([-1.0, 1.0]))


def test_rounded_data_get_no_exact_proof():
    assert is_exact_and_small(Problem.from_matrices(np.eye(2) / 3, [np.eye(2) / 4], [-5]))
    assert not is_exact_and_small(Problem.from_matrices(None, [np.eye(2) / 3], [-5]))
    assert not is_exact_and_small(Problem.from_matrices(None, [np.eye(2)], [-0.1]))


def test_the_problems_of_liu_and_pataki(shared):
    """Two have rays only beyond double precision, and a third only in its last digit."""
    paths = sorted((shared / "degenerate").glob("infeas_*.mat"))
    statuses = [solve(read(path), threads=1).status for path in paths]
    assert len(paths) == 80 and set(statuses) <= {"primal_infeasible", "inaccurate"}
    assert statuses.count("primal_infeasible") >= 77


@pytest.mark.parametrize("number", [2, 15])
def test_a_huge_ray_is_a_proof_in_fractions_and_after_saving(shared, tmp_path, number):
    problem = read(shared / "degenerate" / f"infeas_messy_10_10_{number}.mat")
    save_result(solve(problem), tmp_path / "ray.npz")
    result = load_result(tmp_path / "ray.npz")
    assert check_result(problem, result).ray_residual == 0

    exact = np.vectorize(Fraction, otypes=[object])
    y = exact(result.certificate.y)
    Z = -np.tensordot(y, exact(dense_data(problem)[0][1:]), 1)
    assert y @ exact(problem.lower) == pytest.approx(1, rel=1e-4)
    while len(Z):
        assert Z[0, 0] > 0
        Z = Z[1:, 1:] - np.outer(Z[0, 1:], Z[0, 1:]) / Z[0, 0]
