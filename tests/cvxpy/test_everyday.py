"""Models as people write them. Each value is a closed form, or Clarabel's."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.transforms.partial_optimize import partial_optimize
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from cdcs_py import InputError
from cdcs_py.cvxpy import CDCS

seeds = st.integers(0, 10_000)


def assert_value(model, value, rel=1e-6, **options):
    model.solve(solver=CDCS(threads=1), **options)
    assert (model.status, model.value) == ("optimal", pytest.approx(value, rel=rel, abs=rel))


def assert_as_clarabel(model, rel=1e-6):
    value = model.solve(solver=cp.CLARABEL)
    assert model.status == "optimal"
    assert_value(model, value, rel)


# CVXPY would infer wrong bounds for the variables of these atoms.


@pytest.mark.parametrize(("samples", "features"), [(40, 3), (150, 8)])
def test_a_support_vector_machine(samples, features):
    random = np.random.default_rng(0)
    points = random.normal(size=(samples, features))
    labels = np.sign(points[:, 0] + 0.3 * random.normal(size=samples))
    normal, level = cp.Variable(features), cp.Variable()
    hinges = cp.pos(1 - cp.multiply(labels, points @ normal - level))
    assert_as_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(normal) + cp.sum(hinges))))


@given(seeds)
def test_a_weighted_median_from_an_earlier_value(seed):
    random = np.random.default_rng(seed)
    data, weights = random.normal(size=7), random.uniform(0.5, 3, 7)
    level = cp.Variable(2, value=random.normal(size=2))
    misses = cp.multiply(weights, np.tile([1.0, 0.0], (7, 1)) @ level - data)
    least = (abs(data[:, None] - data) @ weights).min()
    assert_value(cp.Problem(cp.Minimize(cp.norm1(misses))), least)


def test_a_sparse_mask_inside_an_absolute_value():
    X = cp.Variable((4, 4))
    masked = cp.multiply(sp.eye_array(4, k=1, format="csc"), X - 2)
    assert_value(cp.Problem(cp.Minimize(cp.sum(cp.abs(masked))), [X >= 7]), 15)


# Quadratics that are singular, or indefinite by rounding.


@given(seeds, st.integers(4, 70), st.booleans())
def test_normal_equations_with_too_few_rows(seed, order, has_cone):
    random = np.random.default_rng(seed)
    F, g = random.normal(size=(order // 2, order)), random.normal(size=order // 2)
    x, t = cp.Variable(order), cp.Variable(nonneg=True)
    objective = cp.quad_form(x, cp.psd_wrap(F.T @ F)) - 2 * (g @ F) @ x
    assert_value(cp.Problem(cp.Minimize(objective + t if has_cone else objective)), -g @ g)
    assert abs(x.value).max() < 1e3


@pytest.mark.parametrize(
    "corner", [[[-1e-17, 0], [0, 10]], [[-9e-11, 0], [0, 10]], [[0, 1e-6], [1e-6, 10]]]
)
def test_what_cvxpy_takes_for_semidefinite(corner):
    x, point = cp.Variable(2), np.array([1.0, 2.0])
    model = cp.Problem(cp.Minimize(cp.quad_form(x, np.array(corner))), [x == point])
    assert_value(model, point @ corner @ point, rel=1e-8)


@pytest.mark.parametrize("digits", [6, 8, 11])
@pytest.mark.parametrize("assets", [30, 90])
def test_a_covariance_that_was_saved_with_few_digits(digits, assets):
    random = np.random.default_rng(digits)
    risk = np.cov(0.2 * random.normal(size=(assets, 15))).round(digits)
    assert np.linalg.eigvalsh(risk)[0] < -0.1 * 10.0**-digits
    w, gains = cp.Variable(assets, nonneg=True), 0.01 * random.normal(size=assets)
    model = cp.Problem(
        cp.Minimize(cp.quad_form(w, cp.psd_wrap(risk)) - gains @ w), [cp.sum(w) == 1]
    )
    model.solve(solver=CDCS())
    slopes = 2 * risk @ w.value - gains  # of the matrix as given; none is below those in use
    assert model.status == "optimal" and slopes @ w.value - slopes.min() < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_sparse_normal_equations_with_too_few_rows(seed):
    random = np.random.default_rng(seed)
    F = sp.csr_array(random.random((400, 800)) * (random.random((400, 800)) < 0.004))
    g, x = F @ random.normal(size=800), cp.Variable(800)
    objective = cp.quad_form(x, cp.psd_wrap(sp.csc_array(F.T @ F))) - 2 * (F.T @ g) @ x
    assert_value(cp.Problem(cp.Minimize(objective)), -g @ g)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("terms", [15, 20, 25])
def test_normal_equations_beyond_double_precision_are_not_called_unbounded(terms):
    t, x = np.linspace(0, 1, 100), cp.Variable(terms)
    V, data = np.vander(t, terms), np.sin(6 * t) + 0.1 * np.random.default_rng(0).normal(size=100)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(V.T @ V)) - 2 * (data @ V) @ x))
    model.solve(solver=CDCS())
    assert model.status in ("optimal", "optimal_inaccurate")
    assert np.sum((V @ x.value - data) ** 2) < 1  # the noise alone makes 0.93


def test_a_large_sparse_matrix_that_is_indefinite_by_rounding():
    """A path's Laplacian less a trace of the identity, held at one end and pulled at the other."""
    steps = sp.eye_array(399, 400) - sp.eye_array(399, 400, k=1)
    P, x = sp.csc_array(steps.T @ steps - 1e-9 * sp.eye_array(400)), cp.Variable(400)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(P)) / 2 - x[-1]), [x[0] == 0])
    assert_value(model, -np.linalg.inv(P.toarray()[1:, 1:])[-1, -1] / 2)


@pytest.mark.parametrize("P", [-np.eye(2), np.diag([-1e-4, 1]), np.array([[1, 1.01], [1.01, 1]])])
def test_a_refusal_lets_cvxpy_go_on_to_its_next_solver(P):
    x = cp.Variable(2)
    model = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(P))), [x == 1])
    with pytest.raises(cp.SolverError, match="not convex") as raised:
        model.solve(solver=CDCS())
    assert isinstance(raised.value, InputError)
    assert model.solve(solver_path=["CDCS", "CLARABEL"]) == pytest.approx(P.sum(), abs=1e-6)


# Long chains of differences.


@pytest.mark.parametrize(("n", "seed"), [(300, 0), (700, 1), (1200, 2)])
def test_convex_regression(n, seed):
    """A convex sequence is a line plus nonnegative multiples of hinges."""
    k, x = np.arange(n) / n, cp.Variable(n)
    data = np.cos(5 * k) + 0.3 * np.random.default_rng(seed).normal(size=n)
    line = np.linalg.qr(np.vander(k, 2))[0]
    parts = np.c_[(k[:, None] - k[1:-1]).clip(0.0), data]
    parts -= line @ (line.T @ parts)
    value = nnls(parts[:, :-1], parts[:, -1], maxiter=100 * n)[1] ** 2
    assert_value(cp.Problem(cp.Minimize(cp.sum_squares(x - data)), [cp.diff(x, 2) >= 0]), value)


@pytest.mark.parametrize(("n", "weight"), [(1500, 1e4), (3000, 1e5), (10_000, 1e7)])
def test_a_trend_filter(n, weight):
    walk, x = np.random.default_rng(n).normal(size=n).cumsum(), cp.Variable(n)
    objective = cp.sum_squares(x - walk) + weight * cp.norm1(cp.diff(x, 2))
    assert_as_clarabel(cp.Problem(cp.Minimize(objective)))


def test_least_fuel_over_a_long_horizon():
    random = np.random.default_rng(5)
    A, B = (
        np.linalg.qr(np.eye(6) + 0.05 * random.normal(size=(6, 6)))[0],
        random.normal(size=(6, 2)),
    )
    state, push = cp.Variable((6, 601)), cp.Variable((2, 600))
    rules = [state[:, 1:] == A @ state[:, :-1] + B @ push / 20, cp.abs(push) <= 1]
    rules += [state[:, 0] == 1, state[:, -1] == 0]
    assert_as_clarabel(cp.Problem(cp.Minimize(cp.sum(cp.norm(push, axis=0))), rules))


# Rounding noise, and data that are merely small.

NOISY = {
    "a right-hand side": lambda x, e: (
        x[2],
        [x >= 0, x[0] + x[1] == 0, x[0] - x[1] == e, x[2] >= 1],
    ),
    "a radius": lambda x, e: (x[0], [cp.norm(x - [1, 2, 3]) <= -e]),
    "a bound": lambda x, e: (3 - cp.sum(x), [x >= 0, x <= [1, -e, 1]]),
    "a cost": lambda x, e: (e * x[0] + x[1], [x[1] >= 1]),
    "a cost beside squares": lambda x, e: (1 + e * x[0] + cp.sum_squares(x[1:] - 1), []),
}


@pytest.mark.parametrize("noise", [3e-17, 6e-14, 4e-13])
@pytest.mark.parametrize("place", NOISY)
def test_noise_proves_nothing(place, noise):
    objective, rules = NOISY[place](cp.Variable(3), noise)
    assert_value(cp.Problem(cp.Minimize(objective), rules), 1)


@pytest.mark.parametrize("place", NOISY)
def test_a_small_number_that_is_no_noise_does(place):
    objective, rules = NOISY[place](cp.Variable(3), 1e-6)
    value = cp.Problem(cp.Minimize(objective), rules).solve(solver=CDCS())
    assert value == (-np.inf if "cost" in place else np.inf)


def test_data_that_are_all_small_are_no_noise():
    x = cp.Variable(3, nonneg=True)
    assert cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum(x) <= -1e-15]).solve(solver=CDCS()) == np.inf
    assert cp.Problem(cp.Maximize(1e-15 * cp.sum(x)), [x >= 1]).solve(solver=CDCS()) == np.inf


@pytest.mark.parametrize("n", [1, 3, 8])
def test_an_answer_of_zero_can_be_fixed_in_the_next_model(n):
    x, t = cp.Variable(n), cp.Variable(n)
    inner = partial_optimize(
        cp.Problem(cp.Minimize(cp.sum(t)), [cp.abs(x) <= t]), [t], solver="CDCS"
    )
    outer = partial_optimize(cp.Problem(cp.Minimize(inner)), [x], solver="CDCS")
    assert_value(cp.Problem(cp.Minimize(outer)), 0)


# Models that are feasible only just, or whose exponential cones hold huge numbers.


@pytest.mark.parametrize("sides", [(11, 7), (13, 17), (1000, 3)])
def test_the_last_steps_of_a_bisection(sides):
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    model = cp.Problem(cp.Maximize(x * y), [x <= sides[0], y <= sides[1]])
    assert_value(model, np.prod(sides), qcp=True)


@pytest.mark.parametrize(("order", "digits"), [(3, 8), (4, 8), (5, 9), (4, 12)])
def test_eigenvectors_that_were_saved_with_few_digits(order, digits):
    random = np.random.default_rng(order)
    known = np.linalg.qr(random.normal(size=(order, order - 1)))[0].round(digits)
    values, N = (
        np.append(random.uniform(0.1, 0.3, order - 1), 0.5),
        cp.Variable((order,) * 2, PSD=True),
    )
    rules = [N @ known == known * values[:-1], cp.trace(N) >= values.sum()]
    assert_value(cp.Problem(cp.Maximize(cp.von_neumann_entr(N)), rules), -values @ np.log(values))


@pytest.mark.parametrize("gain", [1e9, 1e12, 1e13, 1e15])
def test_water_filling_with_huge_gains(gain):
    gains, power = gain * np.random.default_rng(1).uniform(0.1, 3, 12), cp.Variable(12, nonneg=True)
    rate = 1e7 * cp.sum(cp.log1p(cp.multiply(gains, power)))
    assert_value(
        cp.Problem(cp.Maximize(rate), [cp.sum(power) <= 1]), 1e7 * np.log1p(gains / 12).sum()
    )


def test_the_default_gives_the_digits_that_are_cheap():
    """Robust principal components recover a matrix of low rank exactly."""
    n, random = 120, np.random.default_rng(1)
    low, spikes = (
        random.normal(size=(n, 2)) @ random.normal(size=(2, n)),
        random.random((n, n)) < 0.04,
    )
    X = cp.Variable((n, n))
    objective = cp.normNuc(X) + cp.sum(cp.abs(low + 8 * spikes - X)) / np.sqrt(n)
    model = cp.Problem(cp.Minimize(objective))
    assert_value(model, np.linalg.norm(low, "nuc") + 8 * spikes.sum() / np.sqrt(n), time_limit=30)
    assert model.solver_stats.extra_stats.method == "admm-primal"


def test_the_gain_of_a_network_to_all_the_default_digits():
    """For a symmetric, stable A the least bound on the gain from u to x is that at rest."""
    step = sp.eye_array(7, k=1) + sp.eye_array(7, k=-1)
    A = sp.kron(step, sp.eye_array(7)) + sp.kron(sp.eye_array(7), step) - 5 * sp.eye_array(49)
    P, gain, eye, zero = cp.diag(cp.Variable(49)), cp.Variable(), np.eye(49), np.zeros((49, 49))
    whole = cp.bmat([[A @ P + P @ A, P, eye], [P, -gain * eye, zero], [eye, zero, -gain * eye]])
    model = cp.Problem(cp.Minimize(gain), [whole << 0, P >> 0])
    assert_value(model, 1 / (5 - 4 * np.cos(np.pi / 8)))
