from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.errors import InputError
from tests.chordal.patterns import band, cliques, seeds, trees


def numbered(tree):
    table = np.full((tree.vertices,) * 2, -1)
    row, column = tree.entries()
    table[row, column] = table[column, row] = np.arange(len(row))
    return table


def packed_triangles(tree):
    table = numbered(tree)
    return np.concatenate([table[np.ix_(c, c)][np.triu_indices(len(c))] for c in cliques(tree)])


@given(trees)
def test_locate(tree):
    u, v = np.indices((tree.vertices,) * 2).reshape(2, -1)
    assert np.array_equal(tree.locate(u, v), numbered(tree).ravel())


def test_locate_refuses_an_unknown_vertex():
    with pytest.raises(InputError, match="from 0 to 4"):
        clique_tree(*band(5, 1)).locate([5], [0])


@given(trees)
def test_clique_entries(tree):
    assert np.array_equal(tree.clique_entries(), packed_triangles(tree))


@settings(max_examples=400)
@given(trees, seeds)
def test_a_damaged_tree_is_refused_or_is_still_a_clique_tree(tree, seed):
    generator = np.random.default_rng(seed)
    field = generator.choice(["order", "first", "starts", "members", "parent"])
    array = getattr(tree, field).copy()
    array[generator.integers(len(array))] += generator.choice([-2, -1, 1, 2, 2**62, -(2**62)])
    damaged = replace(tree, **{field: array})
    try:
        damaged.validate()
    except InputError as error:
        assert str(error).startswith("The clique tree is damaged")
    else:
        assert np.array_equal(damaged.clique_entries(), packed_triangles(damaged))


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (([0.0], [0, 1], [0, 1], [0], [-1]), "integers"),
        (([0, 1], [0, 2], [0, 2], [0, 1], [-1, -1]), "lengths"),
        (([1, 0], [0, 1, 2], [0, 1, 2], [0, 1], [-1, -1]), "lowest vertex"),
        (([0, 1, 2], [0, 1, 2, 3], [0, 2, 3, 4], [0, 2, 1, 2], [2, -1, -1]), "postorder"),
        (([0, 1, 2], [0, 1, 2, 3], [0, 3, 4, 5], [0, 1, 2, 1, 2], [1, -1, -1]), "separator"),
    ],
)
def test_validate_names_the_broken_rule(arrays, cause):
    with pytest.raises(InputError, match=cause):
        CliqueTree(*map(np.array, arrays)).validate()
