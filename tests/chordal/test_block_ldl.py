import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.chordal.factors.block_ldl import SIDE, BlockLDL


def coupling(random, groups, degree):
    """A symmetric matrix whose diagonal blocks are zero."""
    coupled = np.tril(random.random((groups, groups)) < degree / groups, -1)
    lower = np.kron(coupled, np.ones((SIDE, SIDE))) * random.normal(size=(SIDE * groups,) * 2)
    return lower + lower.T


def factored(matrix):
    i, j = np.nonzero(matrix)
    ldl = BlockLDL(len(matrix) // SIDE, i // SIDE, j // SIDE)
    (kept, places), values = ldl.places(i, j), np.zeros(ldl.size)
    values[places] = matrix[i, j][kept]
    return ldl, ldl.factor(values)


@given(st.integers(0, 999), st.integers(1, 30), st.floats(0, 3))
def test_it_solves_a_saddle_point_system_with_a_zero_diagonal(seed, groups, degree):
    random = np.random.default_rng(seed)
    matrix = coupling(random, groups, degree) + np.kron(np.eye(groups), 30 * np.eye(SIDE)[::-1])
    (ldl, negative), right = factored(matrix), random.normal(size=len(matrix))
    np.testing.assert_allclose(ldl.solve(right), np.linalg.solve(matrix, right), atol=1e-12)
    assert negative == len(matrix) // 2


@given(st.integers(0, 999), st.integers(1, 12), st.floats(0, 3), st.floats(-3, 3), st.floats(0, 6))
def test_it_counts_negative_eigenvalues_in_any_units(seed, groups, degree, shift, decades):
    random, n = np.random.default_rng(seed), SIDE * groups
    blocks = np.kron(np.eye(groups), np.ones((SIDE, SIDE))) * random.normal(size=(n, n))
    matrix = coupling(random, groups, degree) + blocks + blocks.T + shift * np.eye(n)
    units = 10 ** random.uniform(0, decades, n)
    assert factored(matrix * np.outer(units, units))[1] == (np.linalg.eigvalsh(matrix) < 0).sum()
