import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.chordal.merge import merge_cliques
from cdcs_py.errors import InputError
from cdcs_py.io import read
from tests.chordal.patterns import arrow, band, trees


def cubic(tree, overhead=0.0):
    return np.arange(tree.vertices + 1.0) ** 3 + overhead


@given(trees, st.sampled_from([0.0, 30.0, 300.0]))
def test_merging_keeps_the_pattern_and_never_costs_more(tree, overhead):
    cost = cubic(tree, overhead)
    merged = merge_cliques(tree, cost)
    merged.validate()
    assert (merged.locate(*tree.entries()) >= 0).all()
    assert cost[merged.sizes].sum() <= cost[tree.sizes].sum()


@given(trees)
def test_a_flat_cost_leaves_one_clique_per_component(tree):
    merged = merge_cliques(tree, np.ones(tree.vertices + 1))
    assert np.array_equal(merged.sizes, whole_components(tree.vertices, *tree.entries()).sizes)


def test_cliques_that_barely_overlap_stay_apart():
    tree = clique_tree(*band(30, 1))
    assert np.array_equal(merge_cliques(tree, cubic(tree)).members, tree.members)


@pytest.mark.parametrize("pattern", [band, arrow])
def test_bands_and_arrows_come_near_the_best_grouping(pattern):
    tree = clique_tree(*pattern(2020, 20))
    best = min(2000 / own * (20 + own) ** 3 for own in range(1, 100))
    assert (merge_cliques(tree, cubic(tree)).sizes ** 3).sum() < 1.1 * best


def test_no_clique_outgrows_the_cost_table():
    tree = clique_tree(*arrow(40, 3))
    assert merge_cliques(tree, np.ones(7)).sizes.max() == 6
    with pytest.raises(InputError, match="largest clique"):
        merge_cliques(tree, np.ones(4))


@pytest.mark.parametrize(("name", "share"), [("maxG51", 0.41), ("maxG55", 0.2)])
def test_large_cliques_that_overlap_almost_wholly(sdplib_folder, name, share):
    problem = read(sdplib_folder / f"{name}.dat-s")
    tree = clique_tree(problem.blocks.vertices, problem.entries.i, problem.entries.j)
    assert (merge_cliques(tree, cubic(tree)).sizes ** 3).sum() < share * (tree.sizes**3).sum()
