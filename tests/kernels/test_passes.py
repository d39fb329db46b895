"""The fused passes of ADMM against NumPy."""

import numpy as np
import pytest

from cdcs_py.kernels.differences import CHUNK, Differences, extrapolate, record
from cdcs_py.kernels.passes import ByColumns, Passes, gather, gather_difference, scatter
from cdcs_py.runtime import threads


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("size", [0, 1, 77])
def test_gather_and_scatter(size, count, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1e-12)
    random = np.random.default_rng(size)
    index = random.integers(0, 9, size).astype(np.int32)
    (first, second), (x, units) = random.normal(size=(2, size)), random.normal(size=(2, 9))
    sums = np.array([np.bincount(index, stack, 9) for stack in (first, second)])
    with threads.Workers(count) as workers:
        np.testing.assert_allclose(scatter(index, 9, first, workers), sums[0])
        np.testing.assert_allclose(scatter(index, 9, second, workers), sums[1])
        np.testing.assert_array_equal(gather(index, x, workers), x[index])
        out, squares = gather_difference(index, x, 2.0, first, units, workers)
    np.testing.assert_allclose(out, 2 * x[index] - first)
    np.testing.assert_allclose(squares, [out @ out, out**2 @ units[index] ** 2])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("rows", [0, 1, 12])
def test_the_transposed_product(rows, count, monkeypatch):
    monkeypatch.setattr(threads, "SMALLEST_SHARE", 1e-12)
    random = np.random.default_rng(rows)
    A = random.normal(size=(rows, 20)) * (random.random((rows, 20)) < 0.3)
    y, (x, scales) = random.normal(size=rows), random.normal(size=(2, 20))
    with threads.Workers(count) as workers:
        passes, matrix = Passes(workers), ByColumns.of(A)
        np.testing.assert_allclose(passes.add_transposed(x, y, matrix, scales), x * scales + y @ A)
        passes.add_transposed(changed := x.copy(), y, matrix)
    np.testing.assert_allclose(changed, x + y @ A)


@pytest.mark.parametrize("span", [(0, 1), (5, 2 * CHUNK + 9)])
def test_the_passes_of_anderson_acceleration(span):
    random, size, part = np.random.default_rng(0), 3 * CHUNK, slice(*span)
    store = Differences(*random.normal(size=(2, 3, size)).astype(np.float32))
    now, before = (tuple(random.normal(size=(2, size))) for _ in range(2))
    residuals, images = np.array(store, dtype=float)
    residuals[1, part] = (now[1] - before[1])[part]
    images[1, part] = (now[0] + 1.6 * now[1] - before[0] - 1.6 * before[1])[part]
    products = np.zeros((3, 2))
    record(store, 1, now, before, 1.6, span, products)
    np.testing.assert_allclose(store, [residuals, images], rtol=1e-6)
    expected = residuals[:, part] @ np.column_stack([residuals[1], now[1]])[part]
    np.testing.assert_allclose(products, expected, rtol=1e-5)

    weights, out, expected = random.normal(size=3), np.zeros(size), np.zeros(size)
    extrapolate(store, weights, now, 1.6, span, out)
    expected[part] = (now[0] + 1.6 * now[1] - weights @ store.images)[part]
    np.testing.assert_allclose(out, expected)
