"""What a substitution leaves of the other rows."""

import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.presolve.elimination import _subtract_matrix


@given(st.integers(0, 10**6))
def test_what_cancels_to_rounding_goes_and_what_is_merely_small_stays(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=(6, 9)) * 10.0 ** random.integers(-20, 5, (6, 9))
    kind = random.integers(5, size=values.shape)
    matrix = values * (kind >= 2)
    change = values * np.array([0, 1, 0, 0.5, 1 + 4e-16])[kind]
    found = _subtract_matrix(sp.csr_array(matrix), sp.csr_array(change))
    expected = np.where(kind == 4, 0.0, matrix - change)
    assert np.array_equal(found.toarray(), expected)
    assert found.has_sorted_indices and found.nnz == np.count_nonzero(expected)
