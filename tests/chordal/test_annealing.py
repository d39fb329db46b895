import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cdcs_py.chordal import annealing
from cdcs_py.chordal.build import clique_tree


def later_neighbors(n, u, v, order):
    """By dense elimination."""
    graph = np.zeros((n, n), dtype=bool)
    graph[u, v] = graph[v, u] = True
    graph, counts = graph[np.ix_(order, order)], []
    for k in range(n):
        later = k + 1 + np.flatnonzero(graph[k, k + 1 :])
        graph[np.ix_(later, later)] = True
        counts.append(len(later))
    return np.array(counts, dtype=float)


@given(st.integers(0, 999), st.integers(1, 90), st.floats(0, 6), st.integers(1, 100))
def test_the_order_is_never_worse_whatever_part_is_searched(seed, n, degree, core):
    random = np.random.default_rng(seed)
    u, v = random.integers(n, size=(2, int(degree * n / 2)))
    u, v = u[u != v], v[u != v]
    tree, cores = clique_tree(n, u, v, random.permutation(n)), annealing.CORES
    annealing.CORES = ((np.inf, core),)
    try:
        order = annealing.annealed(tree, u, v, 4000)
    finally:
        annealing.CORES = cores
    assert sorted(order) == list(range(n))
    after, before = ((later_neighbors(n, u, v, o) ** 5).sum() for o in (order, tree.order))
    assert after <= before


def test_it_beats_minimum_degree_on_a_square_grid():
    side = 20
    path = sparse.diags_array([1.0], offsets=[1], shape=(side, side))
    u, v = sparse.kronsum(path, path).nonzero()
    tree = clique_tree(side * side, u, v)
    orders = annealing.annealed(tree, u, v, 2e6), tree.order
    after, before = ((later_neighbors(side * side, u, v, order) ** 5).sum() for order in orders)
    assert after < 0.9 * before
