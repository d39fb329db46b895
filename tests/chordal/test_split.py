import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.split import split_psd
from cdcs_py.errors import InputError
from tests.chordal.patterns import band, cliques, gaussian, seeds, trees


def sum_of_rank_ones(tree, seed, hermitian):
    generator = np.random.default_rng(seed)
    Z = np.zeros((tree.vertices,) * 2, complex if hermitian else float)
    for clique in cliques(tree):
        vector = gaussian(generator, len(clique), hermitian)
        Z[np.ix_(clique, clique)] += np.outer(vector, vector.conj())
    return Z


def checked_shift(tree, Z):
    blocks, shift = split_psd(tree, Z[tree.entries()])
    total, slack = np.zeros_like(Z), 1e-12 * np.abs(Z).max()
    for clique, packed in zip(cliques(tree), np.split(blocks, tree.triangles[1:-1])):
        block = np.zeros((len(clique),) * 2, Z.dtype)
        block.T[np.triu_indices(len(clique))] = packed
        block += np.tril(block, -1).conj().T
        assert np.linalg.eigvalsh(block)[0] >= -slack
        total[np.ix_(clique, clique)] += block
    assert np.abs(total - Z - shift * np.eye(len(Z))).max() <= slack
    return shift


@given(trees, seeds, st.booleans(), st.sampled_from([1e-200, 1.0, 1e200]))
def test_a_singular_matrix_needs_a_shift_of_rounding_size(tree, seed, hermitian, scale):
    Z = scale * sum_of_rank_ones(tree, seed, hermitian)
    assert 0 <= checked_shift(tree, Z) <= 1e-14 * np.abs(Z).max()


@given(trees, seeds, st.booleans(), st.sampled_from([1e-9, 1e-3, 100.0]))
def test_the_shift_is_nearly_the_least(tree, seed, hermitian, depth):
    Z = sum_of_rank_ones(tree, seed, hermitian)
    least = np.linalg.eigvalsh(Z)[0] * np.eye(len(Z))
    assert checked_shift(tree, Z - least + depth * np.eye(len(Z))) == 0
    assert 0.999 * depth <= checked_shift(tree, Z - least - depth * np.eye(len(Z))) <= 1.11 * depth


@pytest.mark.parametrize(("most", "shift"), [(1e-20, np.nan), (0.9, np.nan), (1.5, 1.0)])
def test_no_shift_beyond_the_most_is_sought(most, shift):
    """The eigenvalues are -1 and 3."""
    found = split_psd(clique_tree(*band(2, 1)), np.array([1.0, 2.0, 1.0]), most)[1]
    assert found == pytest.approx(shift, rel=0.1, nan_ok=True)


def test_zero_needs_no_shift():
    assert checked_shift(clique_tree(*band(6, 2)), np.zeros((6, 6))) == 0


@pytest.mark.parametrize("values", [[1.0, np.nan, 1.0], [1.0, 1.0]])
def test_bad_values_are_refused(values):
    with pytest.raises(InputError):
        split_psd(clique_tree(*band(2, 1)), np.array(values))
