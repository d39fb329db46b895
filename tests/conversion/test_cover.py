from itertools import combinations

import numpy as np
from hypothesis import given, settings

from cdcs_py.chordal.build import clique_tree
from cdcs_py.conversion.cover import cover
from tests.chordal.patterns import patterns, seeds


@settings(max_examples=80)
@given(patterns(largest=12), seeds)
def test_the_cover_is_as_small_as_a_brute_force_one(pattern, seed):
    tree = clique_tree(*pattern)
    generator = np.random.default_rng(seed)
    used = generator.random((5, tree.columns[-1])) < generator.random((5, 1)) ** 2
    row, entry = generator.permutation(np.argwhere(used)).T
    copies = cover(tree, row - 1, entry)
    assert np.array_equal(tree.clique_entries()[copies], entry)

    held = list(map(set, np.split(tree.clique_entries(), tree.triangles[1:-1])))
    chosen = np.searchsorted(tree.triangles, copies, side="right") - 1
    for k in set(row):
        smaller = combinations(held, len(set(chosen[row == k])) - 1)
        assert not any(set(entry[row == k]) <= set().union(*group) for group in smaller)
