import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.chordal.block_ldl import SIDE, BlockLDL


@given(st.integers(0, 999), st.integers(1, 30), st.floats(0, 3))
def test_it_solves_a_saddle_point_system_with_a_zero_diagonal(seed, groups, degree):
    random, n = np.random.default_rng(seed), SIDE * groups
    coupled = np.tril(random.random((groups, groups)) < degree / groups, -1)
    lower = np.kron(coupled, np.ones((SIDE, SIDE))) * random.normal(size=(n, n))
    matrix = lower + lower.T + np.kron(np.eye(groups), 30 * np.eye(SIDE)[::-1])
    ldl, (i, j) = BlockLDL(groups, *np.nonzero(coupled)), np.nonzero(matrix)
    (kept, places), values = ldl.places(i, j), np.zeros(ldl.size)
    values[places] = matrix[i, j][kept]
    ldl.factor(values)
    right = random.normal(size=n)
    np.testing.assert_allclose(ldl.solve(right), np.linalg.solve(matrix, right), atol=1e-12)
