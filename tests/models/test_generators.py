import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.models import band, block_arrow, sparse_graph
from tests.dense import assert_optimal


def pattern(problem, row):
    entries, n = problem.entries, problem.blocks[0].order
    mask = np.zeros((n, n), dtype=bool)
    mask[entries.i[entries.row == row], entries.j[entries.row == row]] = True
    return mask | mask.T


@given(st.integers(1, 4), st.integers(1, 3), st.integers(0, 3))
def test_every_block_arrow_row_fills_the_pattern(blocks, size, head):
    expected = np.ones((blocks * size + head,) * 2)
    expected[: blocks * size, : blocks * size] = np.kron(np.eye(blocks), np.ones((size, size)))
    problem = block_arrow(blocks, size, head, rows=2)
    assert problem.rows == 2
    assert all(np.array_equal(pattern(problem, row), expected) for row in (-1, 0, 1))


@given(st.integers(1, 8), st.integers(0, 9))
def test_every_band_row_fills_the_band(order, bandwidth):
    expected = abs(np.subtract.outer(range(order), range(order))) <= bandwidth
    assert all(np.array_equal(pattern(band(order, bandwidth, 2), row), expected) for row in (-1, 1))


@pytest.mark.parametrize("problem", [block_arrow(4, 3, 2, 10, seed=1), band(15, 2, 10, seed=2)])
def test_generated_problems_have_an_optimum(problem):
    assert_optimal(problem, cdcs.solve(problem))


@given(st.integers(1, 60), st.integers(2, 8), st.integers(0, 99))
def test_sparse_graphs_are_connected_and_chordal_with_small_cliques(vertices, width, seed):
    graph = nx.from_scipy_sparse_array(sparse_graph(vertices, width, seed))
    assert len(graph) == vertices and nx.is_connected(graph) and nx.is_chordal(graph)
    assert max(map(len, nx.find_cliques(graph))) <= width


def test_the_seed_decides_the_data():
    for make in (
        lambda s: band(6, 1, 2, s).entries.value,
        lambda s: sparse_graph(30, 4, s).toarray(),
    ):
        assert np.array_equal(make(1), make(1)) and not np.array_equal(make(1), make(2))


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: band(5.0, 1, 1), "order is 5.0"),
        (lambda: block_arrow(2, 2, -1, 1), "head is -1"),
        (lambda: sparse_graph(5, 3, seed=None), "seed is None"),
        (lambda: band(10**6, 10**5, 10), "above the limit"),
    ],
)
def test_bad_arguments_are_refused(make, words):
    with pytest.raises(cdcs.InputError, match=words):
        make()
