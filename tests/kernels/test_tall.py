"""The kernels on tall matrices, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import solve_sylvester

from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.factors.cholesky import Cholesky
from cdcs_py.chordal.width import is_expander, least_clique
from cdcs_py.kernels.lowrank import manifold, tall
from cdcs_py.kernels.lowrank.symmetric import rows_of, times_vector
from cdcs_py.prepare.dyads import split_dyads
from cdcs_py.runtime.threads import Workers
from experiments.wide_problems import delaunay_graph, random_graph

cases = given(st.integers(0, 10**6), st.integers(2, 60), st.sampled_from([8, 16, 24, 32, 56]))


def drawn(seed, n, width):
    random = np.random.default_rng(seed)
    M = random.normal(size=(n, n)) * (random.random((n, n)) < 0.15)
    return M + M.T, *random.normal(size=(2, n, width))


@cases
def test_products(seed, n, width):
    M, U, V = drawn(seed, n, width)
    rows, out, (i, j) = rows_of(sparse.csr_array(M)), np.empty_like(U), M.nonzero()
    tall.multiply(0, n, rows, V, out)
    np.testing.assert_allclose(out, M @ V, atol=1e-12)
    np.testing.assert_allclose(
        times_vector(rows, V[:, 0].copy(), Workers(1)), out[:, 0], atol=1e-12
    )
    both, entries = U @ V.T + V @ U.T, np.empty(len(i))
    tall.sample(0, len(i), i.astype(np.int32), j.astype(np.int32), U, V, entries)
    np.testing.assert_allclose(entries, both[i, j] / 2, atol=1e-12)
    tall.multiply_and_sample(0, n, rows, rows.values**2, U, V, out)
    np.testing.assert_allclose(out, M @ V + (M**2 * both) @ U, atol=1e-10)


@cases
def test_a_sweep(seed, n, width):
    M, U, _ = drawn(seed, n, width)
    U /= np.linalg.norm(U, axis=1, keepdims=True)
    single, rows = U.astype(np.float32), rows_of(sparse.csr_array(M, dtype=np.float32))
    manifold.sweep(0, n, np.arange(n + 1), rows, single, 1.3, np.empty((1, width), np.float32))
    for i in np.flatnonzero(M.any(axis=1)):
        U[i] += 1.3 * (M[i] @ U / np.linalg.norm(M[i] @ U) - U[i])
        U[i] /= np.linalg.norm(U[i])
    np.testing.assert_allclose(single, U, atol=1e-4)


@cases
def test_projections(seed, n, width):
    _, U, V = drawn(seed, min(n, 6), width)
    U *= np.sqrt(len(U)) / np.linalg.norm(U)
    out = V.copy()
    manifold.project_on_spheres(0, 1, np.array([0, len(U)]), U, out, np.empty(1))
    np.testing.assert_allclose(out, V - np.vdot(U, V) / len(U) * U, atol=1e-12)
    out, (squares, axes) = V.copy(), np.linalg.eigh((B := U @ U.T)[None])
    manifold.project_on_blocks(0, 1, axes.copy(), squares, U, out, np.empty((1, 2, *B.shape)))
    np.testing.assert_allclose(out, V - solve_sylvester(B, B, V @ U.T + U @ V.T) @ U, atol=1e-9)


@cases
def test_cholesky(seed, n, width):
    M, right, out = drawn(seed, n, width)
    M -= np.linalg.eigvalsh(M)[0] * np.eye(n)
    u, v = np.tril(M + np.eye(n)).nonzero()
    cholesky = Cholesky(clique_tree(n, u, v), u, v)
    assert not cholesky.factor(M[u, v] - 1e-9 * (u == v))
    assert cholesky.factor(M[u, v] + (u == v))
    cholesky.solve(right, out, Workers(1))
    np.testing.assert_allclose((M + np.eye(n)) @ out, right, atol=1e-10)


@pytest.mark.parametrize(("make", "expands"), [(random_graph, True), (delaunay_graph, False)])
def test_the_bound_on_cliques(make, expands):
    ends = make(3000).tocoo().coords
    graph = Adjacency.of(3000, *ends)
    assert least_clique(graph) <= clique_tree(3000, *ends).sizes.max()
    assert is_expander(graph) == expands


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_dyads_are_found_beside_a_sparse_part(rank):
    random = np.random.default_rng(rank)
    vectors, rest = random.normal(size=(300, rank)), random_graph(300, 2).toarray() + np.eye(300)
    matrix = rest + vectors * random.choice([-1, 1], rank) @ vectors.T
    found, vectors, weights = split_dyads(matrix)
    assert len(weights) == rank and np.count_nonzero(found) < 3 * np.count_nonzero(rest)
    np.testing.assert_allclose(found + vectors * weights @ vectors.T, matrix, atol=1e-11)
    noise = random.normal(size=(300, 300))
    assert split_dyads(noise + noise.T) is None
