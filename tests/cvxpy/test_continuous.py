"""Quadratic objectives, exponential and power cones, bounds, and the kind of completion."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cdcs_py import InputError
from cdcs_py.conic import ties
from cdcs_py.cvxpy import CDCS
from cdcs_py.presolve import sides
from tests.cvxpy_models import assert_agrees_with_clarabel, assert_stationary, translated


def mixed_model(seed):
    """Strictly convex and strictly feasible, so that the values and the duals are unique."""
    random = np.random.default_rng(seed)
    x, X = cp.Variable(6, bounds=[-2, 2 + random.random(6)]), cp.Variable((4, 4), symmetric=True)

    def affine(count):
        return (
            random.normal(size=(count, 6)) @ x
            + random.normal(size=(count, 16)) @ cp.vec(X - np.eye(4), "F") / 3
        )

    root = random.normal(size=(3, 6))
    objective = (
        cp.sum_squares(X - random.normal(size=(4, 4))) + cp.sum_squares(x) / 4 + affine(1)[0]
    )
    objective += cp.quad_form(x, root.T @ root) + cp.sum(cp.huber(affine(2) - 1))
    constraints = [
        cp.ExpCone(affine(2), 1 + affine(2), 1.5 + affine(2)),
        cp.PowCone3D(1 + affine(2), 1 + affine(2), 0.7 + affine(2), random.uniform(0.1, 0.9, 2)),
        cp.PowConeND(1 + affine(3), 0.8 + affine(1)[0], random.dirichlet([3, 3, 3])),
        cp.SOC(0.5 + affine(1)[0], affine(2)),
        X >> 0.3 * np.eye(4),
        affine(1) == 0,
        affine(2) <= 0.2,
    ]
    return cp.Problem(cp.Minimize(objective), [c for c in constraints if random.random() < 0.8])


def numbers(model):
    duals = (part for constraint in model.constraints for part in constraint.dual_variables)
    return np.concatenate([np.ravel(part.value) for part in (*model.variables(), *duals)])


@pytest.mark.parametrize("dualized", [False, True])
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000))
@example(seed=68)  # these two reach the edge of the central path's neighbourhood
@example(seed=106)
def test_values_and_duals_agree_with_clarabel(dualized, seed):
    theirs, ours = mixed_model(seed), mixed_model(seed)
    theirs.solve(solver=cp.CLARABEL)
    turns = itertools.cycle([0, 1])  # the dual is weighed first
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sides, "_may_lose", lambda form: dualized)
        patch.setattr(sides, "_weigh", lambda form: next(turns))
        ours.solve(solver=CDCS())
    assert ours.status == "optimal" and ours.value == pytest.approx(
        theirs.value, rel=1e-6, abs=1e-6
    )
    assert numbers(ours) == pytest.approx(numbers(theirs), rel=2e-3, abs=2e-3)


@pytest.mark.parametrize("size", [1e-6, 1e-3, 1, 1e4, 1e8])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_sum_of_squares_in_any_units(size, symmetric):
    A, X = size * np.random.default_rng(0).normal(size=(5, 5)), cp.Variable((5, 5), PSD=True)
    values, vectors = np.linalg.eigh(middle := (A + A.T) / 2)
    model = cp.Problem(cp.Minimize(cp.sum_squares(X - (middle if symmetric else A))))
    model.solve(solver="CDCS")
    assert model.status == "optimal" and translated(model).rows == 15
    assert X.value / size == pytest.approx(
        vectors * values.clip(min=0) @ vectors.T / size, abs=1e-4
    )


@pytest.mark.parametrize("order", [6, 400])
def test_a_singular_quadratic_form(order):
    """A path's Laplacian. Pulled at its ends, it stretches evenly; pulled at one, without end."""
    steps = sp.eye_array(order - 1, order) - sp.eye_array(order - 1, order, k=1)
    x = cp.Variable(order)
    energy = cp.quad_form(x, cp.psd_wrap(sp.csc_array(steps.T @ steps))) / 2
    model = cp.Problem(cp.Minimize(energy + x[0] - x[-1]))
    assert model.solve(solver=CDCS()) == pytest.approx((1 - order) / 2, rel=1e-6)
    assert cp.Problem(cp.Minimize(energy + x[0])).solve(solver=CDCS()) == -np.inf


def test_a_form_that_is_not_convex_is_refused():
    x = cp.Variable(2)
    with pytest.raises(InputError, match="not convex"):
        cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.array([[1, 2], [2, 1]]))))).solve(
            solver=CDCS()
        )


def test_squares_keep_a_matrix_sparse():
    X = cp.Variable((60, 60), PSD=True)
    model = cp.Problem(cp.Minimize(cp.sum_squares(cp.diag(X, 1) - 2)), [cp.diag(X) == 1])
    assert (
        model.solve(solver=CDCS()) == pytest.approx(59)
        and len(translated(model).entries.row) == 119
    )


def test_the_least_ellipsoid_and_a_geometric_program():
    A, b = cp.Variable((2, 2), PSD=True), cp.Variable(2)
    corners = [cp.norm(A @ [i, j] + b) <= 1 for i in (0, 2) for j in (0, 6)]
    assert cp.Problem(cp.Maximize(cp.log_det(A)), corners).solve(solver=CDCS()) == pytest.approx(
        -np.log(6)
    )
    X = cp.Variable((2, 2), pos=True)
    model = cp.Problem(cp.Minimize(cp.sum(X)), [cp.prod(X) >= 16])
    assert model.solve(solver=CDCS(), gp=True) == pytest.approx(8)


def test_bounds_follow_their_parameters_beside_every_cone():
    low = cp.Parameter(value=1.0)
    x, X = cp.Variable(2, bounds=[low, 5]), cp.Variable((2, 2), symmetric=True, bounds=[-0.5, 2])
    rule = X >> 0
    model = cp.Problem(
        cp.Minimize(cp.sum(cp.exp(x)) + cp.norm(x) + cp.trace(X) + 3 * X[0, 1]), [rule]
    )
    for low.value in 1.0, 2.0:
        value = 2 * np.exp(low.value) + 2**0.5 * low.value - 0.5
        assert model.solve(solver=CDCS()) == pytest.approx(value)
        assert rule.dual_value == pytest.approx(np.ones((2, 2)), abs=1e-3)


def test_the_completion_of_greatest_determinant():
    X = cp.Variable((12, 12), PSD=True)
    model = cp.Problem(cp.Minimize(0), [cp.diag(X) == 1, cp.diag(X, 1) == 0.5])
    model.solve(solver=CDCS(normal_equations="tree"))
    assert np.linalg.matrix_rank(X.value, 1e-6) == 2
    model.solve(solver=CDCS(normal_equations="tree", completion="max-det"))
    assert X.value == pytest.approx(0.5 ** abs(np.arange(12) - np.arange(12)[:, None]), abs=1e-6)
    with pytest.raises(InputError, match="'min-rank' or 'max-det'"):
        model.solve(solver=CDCS(), completion="maxdet")


@pytest.mark.parametrize("form", ["auto", "tree"])
def test_a_generalized_eigenvalue_needs_that_completion(form):
    """The known diagonals bound the ratio by 0.8 / 0.2, and a completion reaches that."""
    A, B = cp.Variable((3, 3)), cp.Variable((3, 3), PSD=True)
    known = [0, 0, 1], [0, 2, 1]
    rules = [A[known] == [1.0, 1.9, 0.8], B[known] == [3.0, 1.4, 0.2]]
    model = cp.Problem(cp.Minimize(cp.gen_lambda_max(A, B)), rules)
    solver = CDCS(normal_equations=form, completion="max-det")
    assert model.solve(solver=solver, qcp=True) == pytest.approx(4, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_ties_leave_the_values_and_the_duals_as_they_are(seed, monkeypatch):
    """Repeated, chained and negated ties, zeros, and ties that cancel a row."""
    random = np.random.default_rng(seed)
    X, S, Y = cp.Variable((5, 5)), cp.Variable((5, 5), symmetric=True), cp.Variable((5, 5))
    i, j = random.integers(5, size=(2, 4))
    rules = [X == X.T, 2 * X == 2 * S, Y == -X, S >> 0, cp.trace(X - Y) == 2, X[0, 3] == 0]
    rules += [X[i, j] + Y[j, i] <= 1, Y[1, 2] == -Y[2, 4], Y[1, 1] == -0.2]
    model = cp.Problem(cp.Minimize(random.normal(size=25) @ cp.vec(X + 3 * Y, "F")), rules)
    monkeypatch.setattr(ties, "FEWEST_EQUALITIES", 0)
    assert_agrees_with_clarabel(model)
    assert rules[0].dual_value == pytest.approx(-rules[0].dual_value.T, abs=1e-6)
    assert_stationary(model)
