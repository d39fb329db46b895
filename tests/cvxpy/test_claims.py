"""Ordinary models in awkward units, with rounding noise, forced zeros or idle bounds."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

from cdcs_py.cvxpy import CDCS
from tests.units import system_in_mixed_units

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def lyapunov(A):
    P, identity = cp.Variable(A.shape, symmetric=True), np.eye(len(A))
    return P, [P >> identity, A.T @ P + P @ A << -identity]


@pytest.mark.parametrize("seed", range(20))
def test_a_stable_system_in_mixed_units_gets_a_lyapunov_function(seed):
    A = system_in_mixed_units(seed, stable=True)
    P, constraints = lyapunov(A)
    model = cp.Problem(cp.Minimize(0), constraints)
    model.solve(solver=CDCS())
    assert model.status == cp.OPTIMAL
    for definite in (P.value, -(A.T @ P.value + P.value @ A)):
        roots = np.sqrt(definite.diagonal())
        assert np.linalg.eigvalsh(definite / np.outer(roots, roots))[0] > -1e-6


@pytest.mark.parametrize("seed", range(6))
def test_the_least_lyapunov_function_solves_the_lyapunov_equation(seed):
    A = system_in_mixed_units(seed, stable=True)
    P, (_, decrease) = lyapunov(A)
    found = cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, decrease]).solve(solver=CDCS())
    assert found == pytest.approx(solve_continuous_lyapunov(A.T, -np.eye(4)).trace(), rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_an_unstable_system_in_mixed_units_is_proved_so(seed):
    model = cp.Problem(cp.Minimize(0), lyapunov(system_in_mixed_units(seed, stable=False))[1])
    model.solve(solver=CDCS())
    assert model.status == cp.INFEASIBLE


@pytest.mark.parametrize("seed", range(8))
def test_observables_that_are_hermitian_only_to_rounding(seed):
    """Commuting observables fix a diagonal, so the least of one more is known."""
    random, n = np.random.default_rng(seed), 4
    U = np.linalg.qr(random.normal(size=(n, n)) + 1j * random.normal(size=(n, n)))[0]
    weights, p = random.normal(size=(n, n)), random.dirichlet(np.ones(n))
    observables = [(U * w) @ U.conj().T for w in weights]
    assert any((M != M.conj().T).any() for M in observables)
    X, coherence = cp.Variable((n, n), hermitian=True), np.outer(U[:, 0], U[:, 1].conj())
    rows = [cp.trace(M @ X) == w @ p for M, w in zip(observables, weights)]
    model = cp.Problem(cp.Minimize(cp.real(cp.trace(coherence @ X))), [X >> 0, *rows])
    assert model.solve(solver=CDCS()) == pytest.approx(-np.sqrt(p[0] * p[1]), abs=1e-6)
    assert model.status == cp.OPTIMAL


@pytest.mark.parametrize("half_degree", [3, 4, 5])
@pytest.mark.parametrize("side", ["moments", "squares"])
def test_a_relaxation_of_needless_degree(side, half_degree):
    """(x^2 - 2)^2 + (x y - 1)^2 + 3 has the minimum 3. The high monomials are forced to zero."""
    f = {(4, 0): 1, (2, 0): -4, (2, 2): 1, (1, 1): -2, (0, 0): 8}
    basis = [p for p in np.ndindex((half_degree + 1,) * 2) if sum(p) <= half_degree]
    products = [(a + c, b + d) for (a, b), (c, d) in itertools.product(basis, basis)]
    powers, shape = sorted(set(products)), (len(basis),) * 2
    gather = np.array([[p == q for q in products] for p in powers], dtype=float)
    coefficients = np.array([f.get(p, 0) for p in powers])
    if side == "moments":
        y = cp.Variable(len(powers))
        moments = cp.reshape(gather.T @ y, shape, order="C")
        model = cp.Problem(cp.Minimize(coefficients @ y), [y[0] == 1, moments >> 0])
    else:
        t, gram = cp.Variable(), cp.vec(cp.Variable(shape, PSD=True), order="C")
        matched = gather @ gram + t * np.eye(len(powers))[0] == coefficients
        model = cp.Problem(cp.Maximize(t), [matched])
    assert model.solve(solver=CDCS()) == pytest.approx(3, abs=1e-4)
    assert model.status == cp.OPTIMAL


@pytest.mark.parametrize("bound", [1e9, 1e12, 1e20, 1e30])
@pytest.mark.parametrize("kind", ["entries", "norm", "eigenvalues"])
def test_bounds_that_never_bind(kind, bound):
    C, X = np.eye(4, k=1) + np.eye(4, k=-1), cp.Variable((4, 4), symmetric=True)
    idle = {
        "entries": cp.abs(X) <= bound,
        "norm": cp.norm(X, "fro") <= bound,
        "eigenvalues": X << bound * np.eye(4),
    }[kind]
    model = cp.Problem(cp.Minimize(cp.trace(C @ X)), [X >> 0, cp.trace(X) == 1, idle])
    assert model.solve(solver=CDCS()) == pytest.approx(-2 * np.cos(np.pi / 5), abs=1e-6)
    assert model.status == cp.OPTIMAL and np.abs(idle.dual_value).max() <= 1e-6


@pytest.mark.parametrize("bound", [1e9, 1e15])
def test_a_huge_bound_that_binds_is_kept(bound):
    x = cp.Variable(2)
    model = cp.Problem(cp.Maximize(x[0]), [x[0] <= x[1], x[1] <= bound, x >= -1e20])
    assert model.solve(solver=CDCS()) == pytest.approx(bound, rel=1e-6)


def nearest_semidefinite(scale, seed):
    """The status of a projection by least squares, and its error relative to `scale`."""
    A = np.random.default_rng(seed).normal(size=(4, 4))
    A, X = scale * (A + A.T), cp.Variable((4, 4), PSD=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - A)))
    model.solve(solver=CDCS())
    values, vectors = np.linalg.eigh(A)
    return model.status, abs(X.value - (vectors * values.clip(0)) @ vectors.T).max() / scale


@pytest.mark.parametrize("scale", [1e-4, 1e3, 1e4])
def test_squares_of_large_and_small_data(scale):
    status, error = nearest_semidefinite(scale, 3)
    assert status == "optimal" and error <= 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_squares_of_huge_data_are_right_or_said_to_be_inaccurate(seed):
    """Which of the two depends on rounding, and so on the release of NumPy."""
    status, error = nearest_semidefinite(1e6, seed)
    assert status == "optimal_inaccurate" or (status == "optimal" and error <= 1e-3)


@pytest.mark.parametrize("square", [cp.square, cp.sum_squares])
@pytest.mark.parametrize("curvature", [1e-5, 1e-7, 1e-9, 1e-12])
def test_a_flat_parabola_is_not_unbounded(square, curvature):
    x = cp.Variable()
    model = cp.Problem(cp.Minimize(curvature * square(x) - x))
    try:
        assert model.solve(solver=CDCS()) == pytest.approx(-0.25 / curvature, rel=1e-4)
    except cp.SolverError:
        assert curvature < 1e-7


@pytest.mark.parametrize("bound", [1e3, 1e20, np.inf])
def test_the_rounding_errors_of_a_constraint_that_never_binds_are_noise(bound):
    x, row = cp.Variable(2), np.array([1e3, 2e3])
    constraints = [x >= 0, cp.sum(x) <= 0.25, row @ x <= bound, 2e-16 * row @ x == 0]
    model = cp.Problem(cp.Maximize(x[0]), constraints)
    model.solve(solver=CDCS())
    assert (model.status, model.value) == ("optimal", pytest.approx(0.25, abs=1e-6))


@pytest.mark.parametrize("frequency", [1e-2, 300, 1000])
@pytest.mark.parametrize("damping", [0.1, 0.03, 0.01])
def test_the_bounded_real_lemma_gives_the_peak_of_a_resonance(frequency, damping):
    A = np.array([[0, 1], [-(frequency**2), -2 * damping * frequency]])
    B, C, zero = np.array([[0], [frequency**2]]), np.array([[1.0, 0]]), np.zeros((1, 1))
    P, gain = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 1))
    M = cp.bmat([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -gain, zero], [C, zero, -gain]])
    model = cp.Problem(cp.Minimize(gain[0, 0]), [P >> 0, M << 0])
    model.solve(solver=CDCS())
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2))
    assert (model.status, model.value) == ("optimal", pytest.approx(peak, rel=1e-4))


@pytest.mark.parametrize("bound", [1e20, np.inf])
def test_a_ray_runs_into_a_far_bound_but_not_into_an_infinite_one(bound):
    x = cp.Variable(2)
    model = cp.Problem(cp.Maximize(x[0] - x[1]), [x >= 1, x[0] + x[1] <= bound])
    assert model.solve(solver=CDCS()) == pytest.approx(bound, rel=1e-6)
