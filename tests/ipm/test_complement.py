"""The Schur complement against `A G A'` with G written out densely."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.dense import complement, low_rank_rows
from cdcs_py.ipm.dense.complement import Complement
from cdcs_py.ipm.dense.pieces import Slots, square_table
from cdcs_py.runtime import threads
from cdcs_py.runtime.threads import Workers
from tests.packed import cones_of, pack, project, unpack

SHAPES = ["empty", "entry", "matching", "arrow", "element", "dense", "dyad", "dyads", "hollow"]


def piece(random, shape, n, hermitian):
    noise = random.normal(size=(n, n)) + 1j * hermitian * random.normal(size=(n, n))
    if shape in ("dyad", "dyads"):
        vectors = noise[:, : 1 if shape == "dyad" else 3]
        return vectors * [2, -1, 3][: vectors.shape[1]] @ vectors.conj().T
    few, (i, j) = random.random(n) < 0.3, np.indices((n, n))
    kept = {
        "empty": i < 0,
        "entry": (i == random.integers(n)) & (j == random.integers(n)),
        "matching": i + j == random.integers(2 * n - 1),
        "arrow": j == random.integers(n),
        "element": np.outer(few, few),
        "dense": i >= 0,
        "hollow": i != j,
    }[shape]
    return noise * kept + (noise * kept).conj().T


def rows_on(random, cones, shapes):
    """Each row has a shape in the first clique, and random ones in the others."""
    _, orders, hermitian = cones.semidefinite.cliques
    rows = []
    for first in shapes:
        size = cones.semidefinite.span.start
        vector = random.normal(size=size) * (random.random(size) < random.choice([0.1, 1]))
        kinds = [first, *random.choice(SHAPES, len(orders))]
        matrices = [pack(piece(random, s, n, h), h) for s, n, h in zip(kinds, orders, hermitian)]
        rows.append(np.concatenate([vector, *matrices]))
    return np.array(rows)


def scaled(random, cones, workers):
    scaling = Scaling(cones, workers)
    pair = (project(cones, random.normal(size=cones.size)) + cones.identity() for _ in "uv")
    assert scaling.start(*pair)
    return scaling


def assert_inverts(found, matrix, random):
    right = matrix @ random.normal(size=len(matrix))
    np.testing.assert_allclose(matrix @ found.solve(right), right, atol=1e-7 * abs(right).max())


@given(
    st.integers(0, 99),
    st.lists(st.sampled_from([2, 3, 9, 20]), max_size=3),
    st.booleans(),
    st.lists(st.sampled_from(SHAPES), min_size=1, max_size=30),
    st.sampled_from([1, 2]),
)
def test_under_the_nesterov_todd_scaling(seed, orders, hermitian, shapes, count):
    random, m = np.random.default_rng(seed), len(shapes)
    cones = cones_of(orders, hermitian, nonnegative=m + 70, second_order=[3, 30])
    A = rows_on(random, cones, shapes)
    A[:, :m] = np.eye(m)
    with pytest.MonkeyPatch.context() as patch, Workers(count) as workers:
        patch.setattr(low_rank_rows, "LEAST_WORK", 1000)
        patch.setattr(low_rank_rows, "NUMBERS", 1000)
        patch.setattr(threads, "SMALLEST_SHARE", 1e-9)
        found = Complement(sparse.csr_array(A), np.arange(cones.size), cones, workers)
        found.factor(scaling := scaled(random, cones, workers))
        halves = np.array([scaling.forward(row.copy()) for row in A])
    assert_inverts(found, halves @ halves.T, random)


@given(
    st.integers(0, 99),
    st.sampled_from([2, 5, 17, 40]),
    st.lists(st.sampled_from(SHAPES), min_size=1, max_size=30),
)
def test_under_the_hkm_direction(seed, n, shapes):
    random, clique, m = np.random.default_rng(seed), cones_of([n]), len(shapes)
    A, numbers = rows_on(random, clique, shapes), cones_of(nonnegative=m)
    X, Y = (root @ root.T + np.eye(n) for root in random.normal(size=(2, n, n)))
    whole, workers = sparse.csr_array(np.hstack([np.eye(m), A])), Workers(1)
    found = Complement(whole, np.arange(whole.shape[1]), numbers, workers)
    table = square_table(np.array([n]), np.array([n + 3]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(low_rank_rows, "LEAST_WORK", 1000)
        rows = found.rows_of(table, Slots.of(clique.semidefinite, np.arange(clique.size)), m)
    (scaling := Scaling(numbers, workers)).start(np.ones(m), np.ones(m))
    found.factor(scaling, (rows, *(np.pad(M, ((0, 0), (0, 3))).ravel() for M in (X, Y))))
    As = np.array([unpack(row, n, 0) for row in A])
    assert_inverts(found, np.eye(m) + np.einsum("aij,bji->ab", As, X @ As @ Y), random)


def test_only_rows_of_low_rank_are_taken_as_vectors():
    random, shapes = np.random.default_rng(0), ["dyad", "dense", "dyads", "hollow", "empty"]
    matrices = np.array([piece(random, shape, 12, True) for shape in shapes])
    matrices[0, 3, 3] += 1e-10
    ranks, vectors, weights = low_rank_rows.as_dyads(matrices.copy())
    assert ranks[0] != 1 and list(ranks[1:]) == [0, 3, 0, 0]
    rebuilt = vectors[-3:].T * weights[-3:] @ vectors[-3:].conj()
    np.testing.assert_allclose(rebuilt, matrices[2], atol=1e-12)


@pytest.mark.parametrize(("spread", "rough"), [(1.0, True), (1e-5, False)])
def test_single_precision_serves_only_while_the_pivots_are_sound(monkeypatch, spread, rough):
    monkeypatch.setattr(complement, "SMALLEST_SINGLE_ORDER", 1)
    random, cones = np.random.default_rng(0), cones_of(nonnegative=60)
    A = random.normal(size=(20, 60))
    A[1] = A[0] + spread * A[1]
    A *= 10.0 ** random.uniform(-25, 25, (20, 1))  # beyond the range of single precision, squared
    found = Complement(sparse.csr_array(A), np.arange(60), cones, Workers(1))
    (scaling := Scaling(cones, Workers(1))).start(np.ones(60), np.ones(60))
    found.factor(scaling)
    assert found.is_rough == rough
    x = A.T @ (random.normal(size=20) / np.linalg.norm(A, axis=1))
    np.testing.assert_allclose(A.T @ found.solve(A @ x), x, atol=1e-4)
    found.sharpen()
    np.testing.assert_allclose(A.T @ found.solve(A @ x), x, atol=1e-11 / spread)
