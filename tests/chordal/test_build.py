import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cdcs_py.chordal import ordering
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.chordal.min_fill import minimum_fill
from cdcs_py.errors import InputError
from cdcs_py.io import read
from cdcs_py.models import max_cut_problem
from cdcs_py.prepare.patterns import OTHER_ORDERINGS, Patterns
from tests.chordal.patterns import arrow, band, cliques, mask, patterns, seeds

needs_metis = pytest.mark.skipif(ordering.metis() is None, reason="pymetis is not installed")
DISSECTION = pytest.param("nested-dissection", marks=needs_metis)
NAMED = ["min-degree", "min-fill", DISSECTION]


def eliminate(filled, order):
    """The filled pattern and its maximal cliques, by the elimination game."""
    filled, left, found = filled.copy(), np.ones(len(filled), dtype=bool), []
    for vertex in order:
        clique = np.flatnonzero(filled[vertex] & left)
        filled[np.ix_(clique, clique)] = True
        left[vertex] = False
        found.append(frozenset(clique))
    return filled, {clique for clique in found if not any(clique < other for other in found)}


def mesh(side):
    index = np.arange(side * side).reshape(side, side)
    return side * side, np.append(index[1:], index[:, 1:]), np.append(index[:-1], index[:, :-1])


@given(patterns(), seeds)
def test_a_given_order_fills_as_the_elimination_game_does(pattern, seed):
    order = np.random.default_rng(seed).permutation(pattern[0])
    tree = clique_tree(*pattern, ordering=order)
    tree.validate()
    filled, maximal = eliminate(mask(*pattern), order)
    assert np.array_equal(mask(tree.vertices, *tree.entries()), filled)
    assert tree.cliques == len(maximal)
    assert set(map(frozenset, cliques(tree))) == maximal


@pytest.mark.parametrize("name", NAMED)
@given(pattern=patterns(), seed=st.integers(0, 1))
def test_a_named_ordering_gives_the_cliques_of_its_own_order(name, pattern, seed):
    tree = clique_tree(*pattern, name, seed)
    tree.validate()
    assert set(map(frozenset, cliques(tree))) == eliminate(mask(*pattern), tree.order)[1]
    assert np.array_equal(tree.order, clique_tree(*pattern, name, seed).order)


@pytest.mark.parametrize("name", NAMED)
@given(pattern=patterns())
def test_a_chordal_component_gets_no_fill_beside_one_that_needs_it(name, pattern):
    n = pattern[0]
    chordal, _ = eliminate(mask(*pattern), range(n))
    u, v = chordal.nonzero()
    square = n + np.arange(4)
    tree = clique_tree(n + 4, np.append(u, square), np.append(v, np.roll(square, 1)), name)
    assert np.array_equal(mask(n, *tree.part(0, n).entries()), chordal)
    assert list(tree.part(n, n + 4).sizes) == [3, 3]


def test_no_fill_where_the_least_degree_is_not_simplicial():
    u, v = np.triu_indices(5, 1)
    tree = clique_tree(11, [*u, *(u + 6), 4, 5], [*v, *(v + 6), 5, 6])
    assert sorted(tree.sizes) == [2, 2, 5, 5]


@pytest.mark.parametrize(
    ("pattern", "count", "size"), [(band(50_000, 3), 49_997, 4), (arrow(50_000, 2), 49_998, 3)]
)
def test_very_deep_and_very_wide_trees(pattern, count, size):
    tree = clique_tree(*pattern)
    tree.validate()
    assert (tree.cliques, set(tree.sizes)) == (count, {size})


@needs_metis
def test_nested_dissection_fills_a_mesh_less_than_the_natural_order():
    natural = clique_tree(*mesh(40), ordering=np.arange(1600))
    assert (
        clique_tree(*mesh(40), ordering="nested-dissection").columns[-1] < natural.columns[-1] / 2
    )


@given(patterns(largest=40))
def test_minimum_fill_takes_a_vertex_of_least_score_at_every_step(pattern):
    filled, left = mask(*pattern), np.ones(pattern[0], dtype=bool)

    def neighbors(v):
        return np.setdiff1d(np.flatnonzero(filled[v] & left), v)

    def score(v):
        near = neighbors(v)
        missing = np.count_nonzero(~filled[np.ix_(near, near)]) / 2
        return missing / np.sqrt(len(near) + 1)

    for v in minimum_fill(Adjacency.of(*pattern)):
        assert left[v] and score(v) == pytest.approx(min(map(score, np.flatnonzero(left))))
        filled[np.ix_(neighbors(v), neighbors(v))] = True
        left[v] = False


@pytest.mark.parametrize("name", ["min-fill", DISSECTION])
def test_an_apex_adds_one_vertex_to_every_clique(name):
    n, u, v = mesh(20)
    coned = clique_tree(n + 1, np.append(u, np.arange(n)), np.append(v, np.full(n, n)), name)
    assert sorted(coned.sizes) == sorted(clique_tree(n, u, v, name).sizes + 1)


@pytest.mark.parametrize("name", NAMED)
def test_a_graph_with_no_edge_apart_from_its_hubs(name):
    n, u, v = arrow(500, 2)
    across = u >= 2
    assert set(clique_tree(n, u[across], v[across], name).sizes) == {3}


def test_minimum_degree_computes_no_fill(monkeypatch):
    solvers, solver = [], ordering.qdldl.Solver

    def recorded(*arguments, **options):
        solvers.append(solver(*arguments, **options))
        return solvers[-1]

    monkeypatch.setattr(ordering.qdldl, "Solver", recorded)
    clique_tree(*mesh(12))
    assert [made.factors()[0].nnz for made in solvers] == [0]


def test_nested_dissection_says_that_it_needs_pymetis(without_metis):
    with pytest.raises(InputError, match=r"needs pymetis .*\[metis\]"):
        clique_tree(*mesh(5), ordering="nested-dissection")


def test_the_automatic_ordering_does_without_pymetis(without_metis):
    n, u, v = mesh(20)
    half = sparse.coo_array((np.ones(len(u)), (u, v)), shape=(n, n))
    problem, tried = max_cut_problem(half + half.T), []
    tree = Patterns(problem, "auto").cheapest(lambda tree: tried.append(tree) or 1e9)
    tree.validate()
    assert len(tried) == len(OTHER_ORDERINGS)  # minimum degree, and all the others but one


@pytest.mark.parametrize(
    ("buses", "count", "largest"), [(1354, 1287, 13), (2869, 2700, 15), (13659, 12997, 35)]
)
def test_the_clique_counts_of_zhang_and_lavaei(shared, buses, count, largest):
    entries = read(shared / "grids" / f"cut3-case{buses}pegase.dat-s").entries
    entries = entries.take(entries.block == 0)
    tree = clique_tree(buses, entries.i, entries.j)
    assert (tree.cliques, tree.sizes.max()) == (count, largest)


@given(patterns())
def test_whole_components(pattern):
    tree = whole_components(*pattern)
    tree.validate()
    count, label = connected_components(mask(*pattern))
    expected = sorted(list(np.flatnonzero(label == k)) for k in range(count))
    assert list(map(list, cliques(tree))) == expected


@pytest.mark.parametrize(
    "order", ["amd", [0, 1], [0, 1, 1], [0, 1, 3], [-1, 0, 1], [0.0, 1.0, 2.0], [[0], [1, 2]], None]
)
def test_a_bad_ordering_is_refused(order):
    with pytest.raises(InputError, match="^ordering: "):
        clique_tree(3, [0], [1], ordering=order)


@pytest.mark.parametrize(("u", "v"), [([0], [3]), ([-1], [0]), ([0.5], [1]), ([0, 1], [1])])
def test_bad_edges_are_refused(u, v):
    with pytest.raises(InputError, match="ends of the edges"):
        clique_tree(3, u, v)
