import numpy as np
import pytest

from cdcs_py.kernels.frontal.fronts import (
    BLOCK,
    PADDING,
    SMALLEST_BLAS_ORDER,
    factor_dense,
    solve_dense,
)


def solved(matrix, signs, right):
    flat, x = np.append(np.tril(matrix).ravel(order="F"), np.zeros(PADDING)), right.copy()
    factor_dense(flat, signs, abs(np.diag(matrix)))
    solve_dense(flat, signs, x)
    return x


@pytest.mark.parametrize("order", [1, 2, 7, 33, BLOCK + 5, SMALLEST_BLAS_ORDER + BLOCK + 20])
@pytest.mark.parametrize("negative", [0, 0.3])
def test_a_quasi_definite_system(order, negative):
    random = np.random.default_rng(order)
    signs = np.where(random.random(order) < negative, -1.0, 1.0)
    noise, right = random.normal(size=(order, order)), random.normal(size=order)
    matrix = (noise + noise.T) / np.sqrt(order) + np.diag(6 * signs)
    np.testing.assert_allclose(matrix @ solved(matrix, signs, right), right, atol=1e-12)


def test_a_singular_but_consistent_system():
    factor = np.random.default_rng(0).normal(size=(12, 9))
    matrix, right = factor @ factor.T, factor.sum(axis=1)
    np.testing.assert_allclose(matrix @ solved(matrix, np.ones(12), right), right, atol=1e-9)
