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
    n, random = 120 if hermitian else 300, np.random.default_rng(0)
    noise = random.normal(size=(n, n)) + (1j * random.normal(size=(n, n)) if hermitian else 0)
    vectors = np.linalg.qr(noise)[0]
    values = np.concatenate([[30, 20, 10, -0.02], -np.linspace(0.5, 2, n - 4)])
    cones = cones_of([n], hermitian)
    stack = side * pack(vectors * values @ vectors.conj().T, hermitian)
    projector, out = CliqueProjection(cones.semidefinite.cliques, Workers(1)), np.empty(cones.size)
    for _ in range(10):
        stack = stack + 0.1 / n * random.normal(size=cones.size) + side * 0.01 * cones.identity()
        projector(stack, out, 1e-4)
        error = out - project(cones, stack)
        assert np.sqrt(np.mean(error**2)) < 3e-4
    assert projector._past[1][0, AGE] == 9  # no full decomposition after the first


SPECTRA = {
    "spread": lambda n, random: random.uniform(-2, 1, n),
    "mostly positive": lambda n, random: random.uniform(-1, 4, n),
    "graded": lambda n, random: random.choice([-1, 1], n) * 10 ** random.uniform(-14, 0, n),
    "repeated": lambda n, random: random.integers(-2, 3, n) * 1.0,
    "clustered": lambda n, random: random.integers(-2, 3, n) + 1e-11 * random.normal(size=n),
    "low rank": lambda n, random: np.append([5.0, -1e-3], np.zeros(n - 2)),
}


def with_spectrum(n, spectrum, seed, parts=1):
    """A packed matrix and its projection. With several parts it is block diagonal."""
    random = np.random.default_rng(seed)
    noise = random.normal(size=(n, n)) * np.equal.outer(*[np.arange(n) * parts // n] * 2)
    vectors, values = np.linalg.qr(noise)[0], SPECTRA[spectrum](n, random)
    return (pack(vectors * own @ vectors.T, False) for own in (values, values.clip(0)))


@given(
    n=st.integers(24, 135),
    spectrum=st.sampled_from(list(SPECTRA)),
    parts=st.sampled_from([1, 1, 3, 24]),
    share=st.sampled_from([1e-2, 1e-5, 1e-9, 0.0]),
    size=st.sampled_from([1e-170, 1e-40, 1.0, 1e40]),
    seed=st.integers(0, 99),
)
def test_a_large_clique_is_as_accurate_as_asked(n, spectrum, parts, share, size, seed):
    stack, expected = with_spectrum(n, spectrum, seed, parts)
    accuracy = share * np.sqrt(np.mean(stack**2))
    found = Projector(cones_of([n]), Workers(1)).onto_cones(size * stack, size * accuracy) / size
    assert np.linalg.norm(found - expected) <= (share + 2e-14) * np.linalg.norm(stack)


@pytest.mark.parametrize("spectrum", SPECTRA)
@pytest.mark.parametrize("threads", [2, 3])
def test_threads_share_one_clique_and_repeat_their_result(spectrum, threads):
    stack, expected = with_spectrum(n := 503, spectrum, 0)
    with Workers(threads) as workers:
        for share in 1e-5, 1e-9, 0.0:
            accuracy = share * np.sqrt(np.mean(stack**2))
            first, second = (
                Projector(cones_of([n]), workers).onto_cones(stack, accuracy) for _ in range(2)
            )
            assert np.linalg.norm(first - expected) <= (share + 2e-14) * np.linalg.norm(stack)
            np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize(("n", "threads"), [(500, 2), (527, 3), (612, 9)])
def test_one_thread_does_the_steps_of_absent_ones_to_the_same_bits(n, threads):
    """Outside a `with` block the tasks run in turn."""
    stack, expected = with_spectrum(n, "spread", 0)
    alone = Projector(cones_of([n]), Workers(threads)).onto_cones(stack)
    with Workers(threads) as workers:
        np.testing.assert_array_equal(Projector(cones_of([n]), workers).onto_cones(stack), alone)
    np.testing.assert_allclose(alone, expected, atol=1e-13)


def test_a_clique_that_holds_nan_is_not_taken_to_be_in_its_cone():
    stack = pack(np.eye(50), False)
    stack[7] = np.nan
    assert not np.linalg.norm(Projector(cones_of([50]), Workers(1)).onto_cones(stack) - stack) < 1
