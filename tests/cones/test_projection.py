import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py.cones.product import Projector
from cdcs_py.kernels.projection import CliqueProjection
from cdcs_py.kernels.spectral.subspace import AGE
from cdcs_py.runtime.threads import Workers
from tests.packed import cones_of, pack, project


@given(
    orders=st.lists(st.sampled_from([2, 2, 2, 3, 3, 4, 7, 12, 25, 41, 50]), max_size=25),
    hermitian=st.booleans(),
    second_order=st.lists(st.integers(1, 5), max_size=4),
    size=st.sampled_from([1e-12, 1.0, 1e12]),
    seed=st.integers(0, 99),
)
def test_equals_numpy_cold_and_warm(orders, hermitian, second_order, size, seed):
    cones = cones_of(orders, hermitian, 2, 3, second_order)
    random = np.random.default_rng(seed)
    with Workers(2) as workers:
        projector = Projector(cones, workers)
        for accuracy in 0.0, 0.0, None:
            stack = size * random.normal(size=cones.size)
            found, expected = projector.onto_cones(stack, accuracy), project(cones, stack)
            np.testing.assert_allclose(found, expected, atol=1e-12 * size)
        expected[: cones.free] = 0.0
        np.testing.assert_allclose(projector.onto_duals(stack), expected, atol=1e-12 * size)


@given(decades=st.floats(0, 14), hermitian=st.booleans(), step=st.sampled_from([1, -1]))
def test_a_graded_matrix_of_rank_one_keeps_its_small_entry(decades, hermitian, step):
    vector = np.array([10**decades, 0.6 + 0.8j if hermitian else -1.0])[::step]
    stack = pack(np.outer(vector, vector.conj()), hermitian)
    projected = Projector(cones_of([2], hermitian), Workers(1)).onto_cones(stack, 0.0)
    np.testing.assert_allclose(projected, stack, rtol=1e-12)


@pytest.mark.parametrize("multiple", [0.0, 1.0, -1.0])
def test_multiples_of_the_identity(multiple):
    cones = cones_of([2, 5, 5, 45], nonnegative=1, second_order=[3])
    projected = Projector(cones, Workers(1)).onto_cones(multiple * cones.identity(), 0.0)
    np.testing.assert_allclose(projected, max(multiple, 0) * cones.identity(), atol=1e-14)


@pytest.mark.parametrize("hermitian", [False, True])
@pytest.mark.parametrize("side", [1, -1])
def test_follows_a_small_eigenspace_as_it_grows(hermitian, side):
    n, random = 120, np.random.default_rng(0)
    noise = random.normal(size=(n, n)) + (1j * random.normal(size=(n, n)) if hermitian else 0)
    vectors = np.linalg.qr(noise)[0]
    values = np.concatenate([[30, 20, 10, -0.02], -np.linspace(0.5, 2, n - 4)])
    cones = cones_of([n], hermitian)
    stack = side * pack(vectors * values @ vectors.conj().T, hermitian)
    projector, out = CliqueProjection(cones.semidefinite.cliques, Workers(1)), np.empty(cones.size)
    for _ in range(10):
        stack = stack + 1e-3 * random.normal(size=cones.size) + side * 0.01 * cones.identity()
        projector(stack, out, 1e-4)
        error = out - project(cones, stack)
        assert np.sqrt(np.mean(error**2)) < 3e-4
    assert projector._memory[0, AGE] == 9  # no full decomposition after the first
