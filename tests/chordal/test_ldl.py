import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.components import components
from cdcs_py.chordal.factors.assembly import Elements, FrontalTree
from cdcs_py.chordal.factors.ldl import LDL
from cdcs_py.chordal.supernodes import Supernodes
from cdcs_py.runtime.threads import Workers

GRAPHS = st.integers(0, 999), st.integers(1, 120), st.floats(0, 3)


@given(*GRAPHS)
def test_components_are_numbered_by_their_lowest_vertex(seed, n, degree):
    u, v = np.random.default_rng(seed).integers(n, size=(2, int(degree * n / 2)))
    graph = sparse.coo_array((np.ones(len(u)), (u, v)), (n, n))
    assert list(components(n, u, v)) == list(connected_components(graph, directed=False)[1])


@given(*GRAPHS)
def test_relaxed_supernodes_factor_a_quasi_definite_matrix_in_any_order(seed, n, degree):
    random = np.random.default_rng(seed)
    lower = np.tril(random.normal(size=(n, n)) * (random.random((n, n)) < degree / n), -1)
    lower[-1, :-1] = seed % 2  # a dense border
    signs, (u, v) = random.choice([-1.0, 1.0], n), np.nonzero(lower)
    matrix = lower + lower.T + np.diag(signs * (1 + abs(lower + lower.T).sum(axis=0)))
    unknown, first, bound = Supernodes.of(Adjacency.of(n, u, v), random.permutation(n), signs)
    places, order = unknown.astype(np.int32), np.argsort(unknown)
    assembly = FrontalTree(first, Elements.none(), places[:0], (places[u], places[v]))
    assert assembly.seconds <= bound * (1 + 1e-9)
    ldl, diagonal = LDL(assembly, signs[order], Workers(1)), matrix.diagonal()[order]
    assert ldl.factor(np.zeros(0), lower[u, v], diagonal, abs(diagonal)) == 0
    ldl.solve(x := (right := random.normal(size=n))[order])
    np.testing.assert_allclose(matrix @ x[unknown], right, atol=1e-10)


@pytest.mark.parametrize("threads", [1, 2, 3])
@pytest.mark.parametrize("sizes", [(203, 7, 1), (90, 130, 251), (300, 410, 97), (1, 5, 1600)])
def test_wide_fronts_are_factored_by_all_threads(sizes, threads):
    """Two dense fronts that both update a third."""
    random, first, n = np.random.default_rng(0), np.cumsum([0, *sizes]), sum(sizes)
    lower = np.tril(random.normal(size=(n, n)), -1)
    lower[first[1] : first[2], : first[1]] = 0
    signs, (u, v) = random.choice([-1.0, 1.0], n), np.array(np.nonzero(lower), dtype=np.int32)
    diagonal = signs * 4 * np.sqrt(n)
    with Workers(threads) as workers:
        ldl = LDL(FrontalTree(first, Elements.none(), u[:0], (u, v)), signs, workers)
        for _ in range(2):  # the storage is used again
            assert ldl.factor(np.zeros(0), lower[u, v], diagonal, abs(diagonal)) == 0
        ldl.solve(x := (right := random.normal(size=n)).copy())
    np.testing.assert_allclose((lower + lower.T) @ x + diagonal * x, right, atol=1e-10)
