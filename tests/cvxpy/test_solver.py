import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.cvxpy import CDCS
from experiments import cvxpy_overhead as ways
from tests.cvxpy_models import (
    assert_agrees_with_clarabel,
    assert_stationary,
    lowest_eigenvalue,
    translated,
)


def random_model(seed):
    """Strictly feasible and bounded, with a random choice of constraints of every kind."""
    random = np.random.default_rng(seed)
    normal, n, order = random.standard_normal, random.integers(3, 7), random.integers(2, 12)
    attribute = random.choice(["symmetric", "hermitian", "square"])
    X = cp.Variable((order, order), **({} if attribute == "square" else {attribute: True}))
    x, point = cp.Variable(n), normal(n)

    def sparse(order, imaginary):
        M = normal((order, order)) + (1j * normal((order, order)) if imaginary else 0)
        M *= random.random((order, order)) < 1 / order
        return M + M.conj().T

    def linear():
        """An expression, and its value at `x = point`, `X = I`."""
        a, M = normal(n) * (random.random(n) < 0.6), sparse(order, X.is_complex())
        inner = cp.sum(cp.multiply(M, X))
        return a @ x + (cp.real(inner) if X.is_complex() else inner), a @ point + M.trace().real

    trace = cp.real(cp.trace(X)) if X.is_complex() else cp.trace(X)
    constraints = [X >> 0, trace <= 2 * order, cp.SOC(cp.Constant(3), x - point)]
    for kind in random.integers(0, 6, 4):
        expression, value = linear()
        size, imaginary, k = random.integers(1, 14), random.random() < 0.3, random.integers(n)
        varying = sum((x[k] - point[k]) * sparse(size, imaginary) for k in range(2))
        constraints += [
            [expression == value],
            [expression <= value + 0.3],
            [x[k] >= point[k] - 0.2],
            [varying + np.eye(size) >> 0],
            [cp.SOC(expression - value + 1, normal((2, n)) @ (x - point))],
            [x[k] - point[k] == 2 * (x[k - 1] - point[k - 1])],
        ][kind]
    return cp.Problem(cp.Minimize(linear()[0] + normal(n) @ x + 0.1 * trace + 7), constraints)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([("auto", 1e-5), ("admm-primal", 3e-3)]))
def test_random_mixed_models_agree_with_clarabel(seed, choice):
    model, (method, tolerance) = random_model(seed), choice
    assert_agrees_with_clarabel(model, tolerance, method=method)
    assert_stationary(model, tolerance)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_unique_duals_are_clarabels(seed):
    normal = np.random.default_rng(seed).standard_normal
    x, M = cp.Variable(6), normal((6, 4, 4))
    constraints = [
        normal(6) @ x == 0,
        normal((3, 6)) @ x <= 0.2,
        cp.norm(x) <= 0.4,
        np.eye(4) + sum(x[k] * (M[k] + M[k].T) for k in range(6)) >> 0,
    ]
    model = cp.Problem(cp.Maximize(normal(6) @ x), constraints)
    for constraint, theirs in zip(constraints, assert_agrees_with_clarabel(model, tol=1e-8)):
        np.testing.assert_allclose(constraint.dual_value, theirs, atol=1e-3)


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual", "admm-consensus", "ipm", "refine"])
def test_every_method_is_reachable(method):
    model = ways.declared(-models.sparse_graph(20, 3))
    assert_agrees_with_clarabel(model, 1e-3, method=method)
    stats = model.solver_stats
    assert isinstance(stats.extra_stats, cdcs.Result) and stats.extra_stats.method == method
    assert (stats.solver_name, stats.num_iters) == ("CDCS", stats.extra_stats.iterations)


def awkward_models():
    """By name: a model, its status, and whether its dual is the side that is solved."""
    X, x = cp.Variable((4, 4), PSD=True), cp.Variable(2)
    J, D = np.ones((4, 4)), np.diag([1.0, -1, 0, 0])
    return {
        "infeasible variable": (X[0, 1], [cp.diag(X) == 1, X[0, 1] == 2], cp.INFEASIBLE, False),
        "unbounded variable": (X[0, 1], [X[0, 0] == X[1, 1]], cp.UNBOUNDED, False),
        "variable, both": (-X[0, 0], [X[1, 1] == -1], cp.INFEASIBLE, False),
        "infeasible inequality": (x[0], [x[0] * D - J >> 0], cp.INFEASIBLE, True),
        "unbounded inequality": (-x[0], [x[0] * np.eye(4) - J >> 0], cp.UNBOUNDED, True),
        "inequality, both": (x[1], [x[0] * D - J >> 0], cp.INFEASIBLE, True),
    }


@pytest.mark.parametrize("name", awkward_models())
def test_statuses_on_either_side(name):
    objective, constraints, status, dualized = awkward_models()[name]
    model = cp.Problem(cp.Minimize(objective), constraints)
    assert translated(model).maximize == dualized
    model.solve(solver=CDCS())
    assert model.status == status


def test_an_infeasible_sparse_inequality_returns_a_completed_certificate():
    A, y = models.sparse_graph(20, 3).toarray(), cp.Variable(20)
    model = cp.Problem(cp.Minimize(0), [cp.diag(y) >> A, cp.sum(y) == 1])
    model.solve(solver=CDCS())
    Z, multiplier = (constraint.dual_value for constraint in model.constraints)
    assert model.status == cp.INFEASIBLE and lowest_eigenvalue(Z) >= -1e-12
    np.testing.assert_allclose(np.diag(Z), multiplier, rtol=1e-4)
    assert np.vdot(Z, A) > 1.01 * multiplier


def test_models_with_nothing_left_to_solve():
    x = cp.Variable(2)
    assert cp.Problem(cp.Minimize(cp.sum(x)), [x == [1, 2]]).solve(solver=CDCS()) == pytest.approx(
        3
    )
    assert cp.Problem(cp.Minimize(0 * x[0] + 2)).solve(solver=CDCS()) == 2
    assert cp.Problem(cp.Minimize(x[0])).solve(solver=CDCS()) == -np.inf
    assert cp.Problem(cp.Minimize(0), [x == 1, x == 2]).solve(solver=CDCS()) == np.inf


@pytest.mark.parametrize("bound", [1e6, 1e9, np.inf])
def test_huge_inactive_bounds_change_nothing(bound):
    A, y = models.sparse_graph(12, 2), cp.Variable(12)
    model = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> A, y <= bound, y >= -bound])
    assert model.solve(solver=CDCS()) == pytest.approx(A.sum(), rel=1e-6)  # exact on a tree
    assert model.status == cp.OPTIMAL


def test_a_large_constant_from_substitution_does_not_loosen_the_answer():
    x = cp.Variable(2000)
    model = cp.Problem(cp.Minimize(cp.sum(x)), [x >= -9, cp.sum(x) >= 0.001])
    assert translated(model).offset == -18000
    assert model.solve(solver=CDCS(method="ipm", tol=1e-5)) == pytest.approx(0.001, abs=1e-4)
    assert model.status == cp.OPTIMAL and max(model.solver_stats.extra_stats.errors) < 1e-8


def test_an_infinite_equality_is_refused():
    x = cp.Variable()
    with pytest.raises(cdcs.InputError, match="infinite constant"):
        cp.Problem(cp.Minimize(x), [x == np.inf]).solve(solver=CDCS())


@pytest.mark.parametrize("limit", [{"max_iter": 2}, {"time_limit": 1e-6}, {"callback": bool}])
def test_limits_return_the_best_point(limit):
    model = ways.declared(-models.sparse_graph(20, 3))
    with pytest.warns(UserWarning, match="inaccurate"):
        model.solve(solver=CDCS(method="admm-primal", max_iter=1000), **limit)
    assert model.status == cp.USER_LIMIT and np.isfinite(model.variables()[0].value).all()


def test_settings_are_checked():
    with pytest.raises(cdcs.InputError, match="Did you mean 'tol'"):
        CDCS(toll=1e-3)
    with pytest.raises(cdcs.InputError, match="max_iter"):
        ways.inequality(np.eye(2)).solve(solver=CDCS(), max_iter=0)


def test_only_verbose_speaks(capfd):
    model = ways.inequality(np.ones((3, 3)))
    model.solve(solver=CDCS())
    assert capfd.readouterr() == ("", "")
    model.solve(solver=CDCS(), verbose=True)
    assert "clique" in capfd.readouterr().err


def test_parameters_and_warm_starts():
    A, X = models.sparse_graph(60, 4), cp.Variable((60, 60), PSD=True)
    diagonal = cp.Parameter(60, value=np.ones(60))
    model = cp.Problem(cp.Minimize(cp.sum(cp.multiply(A, X))), [cp.diag(X) == diagonal])

    def solve(**options):
        model.solve(solver=CDCS(method="admm-primal"), **options)
        return model.value, model.solver_stats.num_iters

    first, _ = solve()
    diagonal.value = np.full(60, 1.01)
    (value, warm), (_, cold) = solve(), solve(warm_start=False)
    assert value == pytest.approx(1.01 * first, rel=1e-3) and warm < cold / 2


def test_a_parameter_may_change_the_pattern():
    C, y = cp.Parameter((9, 9), symmetric=True), cp.Variable(9)
    model = cp.Problem(cp.Minimize(cp.sum(y)), [cp.diag(y) >> C])
    for C.value in (np.eye(9), np.ones((9, 9)), models.sparse_graph(9, 2).toarray()):
        assert model.solve(solver=CDCS()) == pytest.approx(C.value.sum(), rel=1e-6)


def test_the_solver_is_found_by_its_name():
    x, s = cp.Variable(), cp.Variable(nonneg=True)
    assert cp.Problem(cp.Minimize(x), [x >= 2]).solve(solver="CDCS", tol=1e-6) == pytest.approx(2)
    model = cp.Problem(cp.Minimize(cp.perspective(cp.square(x), s)), [x >= 3, s <= 4])
    assert model.solve(solver=CDCS()) == pytest.approx(9 / 4, rel=1e-5)


def test_the_name_keeps_no_settings_and_cvxpy_keeps_its_own_choice():
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(X[0, 1] + X[1, 2]), [cp.trace(X) == 1])
    model.solve(solver=CDCS(method="admm-dual"))
    model = cp.Problem(model.objective, model.constraints)
    model.solve(solver="CDCS")
    assert model.solver_stats.extra_stats.method != "admm-dual"
    model.solve()
    assert model.solver_stats.solver_name != "CDCS"


def test_an_unbounded_model_has_duals():
    x = cp.Variable(2)
    model = cp.Problem(cp.Maximize(x[0]), [x >= 1])
    model.solve(solver=CDCS())
    assert model.status == cp.UNBOUNDED and model.constraints[0].dual_value.shape == (2,)


def test_geometric_programs():
    X = cp.Variable((2, 2), pos=True)
    for objective, value in (cp.sum(X), 8), (cp.pf_eigenvalue(X), 4):
        model = cp.Problem(cp.Minimize(objective), [X >= 2])
        assert model.solve(solver=CDCS(), gp=True) == pytest.approx(value, rel=1e-6)
    product = cp.Problem(cp.Minimize(cp.prod(X)), [X >= 2])
    assert product.solve(solver=CDCS(), gp=True) == pytest.approx(16, rel=1e-6)


def clustering(n):
    """The relaxation of k-means by Peng and Wei, on three clusters that lie far apart."""
    labels = np.arange(n) % 3
    points = 10 * np.eye(3)[labels] + np.random.default_rng(0).normal(size=(n, 3))
    distances = ((points[:, None] - points) ** 2).sum(axis=2)
    X = cp.Variable((n, n), PSD=True)
    constraints = [X >= 0, cp.sum(X, axis=1) == 1, cp.trace(X) == 3]
    within = distances[labels[:, None] == labels].sum() / (n / 3)
    return cp.Problem(cp.Minimize(cp.trace(distances @ X)), constraints), within


def test_the_default_aims_at_eight_digits_only_where_they_are_cheap():
    model, value = clustering(9)
    assert model.solve(solver=CDCS()) == pytest.approx(value, rel=1e-7)
    assert model.solver_stats.extra_stats.tol == 1e-8
    model, value = clustering(120)
    assert model.solve(solver=CDCS(threads=1)) == pytest.approx(value, rel=1e-3)
    assert model.status == cp.OPTIMAL and model.solver_stats.num_iters < 3000
    assert set(model.solver_stats.extra_stats.history.phase) == {"admm-primal"}


def test_a_stall_short_of_the_aim_settles_without_another_solve(monkeypatch):
    monkeypatch.setattr("cdcs_py.conic.front.FINEST_TOL", 1e-20)
    (model, value), seen = clustering(9), []
    model.solve(solver=CDCS(method="ipm", callback=lambda row: seen.append(row.iteration)))
    assert model.status == cp.OPTIMAL and model.value == pytest.approx(value, rel=1e-7)
    assert model.solver_stats.extra_stats.tol == 1e-7
    assert seen == list(range(1, len(seen) + 1)) and len(seen) < 60
