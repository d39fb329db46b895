import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import cdcs_py as cdcs
from cdcs_py import models
from cdcs_py.cones.block import Kind
from cdcs_py.cvxpy import CDCS
from experiments import cvxpy_overhead as ways
from tests.cvxpy_models import (
    assert_agrees_with_clarabel,
    assert_stationary,
    lowest_eigenvalue,
    translated,
)

N = 24


def sparse_matrix(n, seed, phases=False):
    """A symmetric or Hermitian matrix on a cycle with a few chords, which is not chordal."""
    random = np.random.default_rng(seed)
    upper = np.diag(random.uniform(0.5, 1.5, n - 1), 1)
    upper[[0, 2, 4], [n - 1, n // 2, n - 3]] = -1
    upper = upper * np.exp(1j * random.uniform(0, 6, (n, n))) if phases else upper
    return sp.csr_array(upper + upper.conj().T + np.diag(random.uniform(1, 2, n)))


def assert_states(problem, C):
    """It is `maximize <C, X>` with a unit diagonal, and nothing more."""
    n = C.shape[0]
    expected = cdcs.Problem.from_entries(
        cdcs.HermitianPSD(n) if np.iscomplexobj(C) else cdcs.PSD(n),
        np.r_[np.full(sp.triu(C).nnz, -1), :n],
        0,
        np.r_[sp.triu(C).row, :n],
        np.r_[sp.triu(C).col, :n],
        np.r_[sp.triu(C).data, np.ones(n)],
        np.ones(n),
    )
    assert problem.blocks == expected.blocks
    assert np.array_equal(problem.entries[:4], expected.entries[:4])
    assert np.array_equal(problem.lower, problem.upper)
    row, value = problem.entries.row, problem.entries.value
    scales = np.where(row < 0, -problem.sign, problem.lower[row])
    np.testing.assert_allclose(value / scales, expected.entries.value, rtol=1e-14)


@pytest.mark.parametrize("way", ways.WAYS)
def test_every_way_of_writing_gives_the_same_problem_and_solution(way):
    C = sparse_matrix(N, seed=0)
    model = way(C)
    assert_states(translated(model), C)
    assert_agrees_with_clarabel(model)
    for X in (v for v in model.variables() if v.ndim == 2):
        np.testing.assert_allclose(X.value, X.value.T, atol=1e-9)
        assert lowest_eigenvalue(-X.value if X.is_nsd() else X.value) >= -1e-6
    if not any(v.is_psd() or v.is_nsd() for v in model.variables()):
        assert_stationary(model)


@pytest.mark.parametrize("way", [ways.hermitian, ways.inequality])
def test_hermitian_models_become_one_sparse_hermitian_block(way):
    C = sparse_matrix(12, seed=1, phases=True)
    model = way(C)
    assert_states(translated(model), C)
    theirs = assert_agrees_with_clarabel(model)
    # CVXPY reads Clarabel's dual of a Hermitian variable off one half of a real block, which leaves
    # it not even Hermitian. Stationarity gives it from the multipliers of the diagonal.
    expected = np.diag(theirs[0].real) - C if way is ways.hermitian else theirs[-1]
    np.testing.assert_allclose(model.constraints[-1].dual_value, expected, atol=2e-3)
    assert_stationary(model)


@pytest.mark.parametrize("way", [ways.declared, ways.symmetric, ways.square, ways.inequality])
def test_maxg11_becomes_the_problem_of_its_file(sdplib_folder, way):
    C = ways.cut_matrix(cdcs.read(sdplib_folder / "maxG11.dat-s"))
    assert_states(translated(way(C)), C)


def test_bounds_on_entries_become_ranged_rows():
    graph = models.sparse_graph(N, 4)
    u, v = sp.triu(graph).coords
    X = cp.Variable((N, N), PSD=True)
    objective = cp.Maximize(sp.triu(graph).data @ (1 - X[u, v]) * 2 / 3)
    model = cp.Problem(objective, [cp.diag(X) == 1, X[u, v] >= -0.5])
    problem = translated(model)
    assert problem.blocks == [cdcs.PSD(N)] and problem.rows == N + len(u)
    assert np.isinf(problem.upper - problem.lower).sum() == len(u)
    assert_agrees_with_clarabel(model)


def mixture(variable_order, inequality_order, phases):
    """The diagonal of a sparsely used matrix variable also enters a sparse inequality."""
    C, D = sparse_matrix(variable_order, 2, phases), sparse_matrix(inequality_order, 3, phases)
    X = cp.Variable(C.shape, **{"hermitian" if phases else "symmetric": True})
    y, real = cp.Variable(inequality_order), cp.real if phases else lambda x: x
    diagonal = real(cp.diag(X))
    objective = cp.Minimize(cp.sum(y) - real(cp.sum(cp.multiply(C, X))))
    return cp.Problem(
        objective, [X >> 0, diagonal <= 1, cp.diag(y) >> D, y[:8] >= 5 * diagonal[:8]]
    )


@pytest.mark.parametrize("orders", [(26, 18), (18, 26)])
@pytest.mark.parametrize("phases", [False, True])
def test_both_kinds_in_one_model_stay_decomposed(orders, phases):
    model = mixture(*orders, phases)
    problem = translated(model)
    assert problem.maximize == (orders[1] > orders[0])
    sizes = sorted(problem.blocks.orders[problem.blocks.kinds >= Kind.PSD])
    assert sizes[-1] == 26 and sizes[-2] <= 4 and len(problem.entries.row) < 600
    model.solve(solver=CDCS())
    assert model.status == cp.OPTIMAL
    for constraint in model.constraints[::2]:
        assert lowest_eigenvalue(constraint.expr.value) >= -1e-5
        assert lowest_eigenvalue(constraint.dual_value) >= -1e-9
    assert all(np.max(constraint.violation()) <= 1e-5 for constraint in model.constraints[1::2])
    assert_stationary(model)


def test_one_block_with_unused_entries_and_zeros():
    X, x = cp.Variable((N, N), symmetric=True), cp.Variable((N, 1))
    C, border = sparse_matrix(N, seed=4), cp.multiply(np.arange(N)[:, None] % 2, x)
    objective = cp.Maximize(cp.sum(cp.multiply(C, X)) + cp.sum(border))
    lifted = cp.bmat([[X, border], [border.T, np.ones((1, 1))]])
    model = cp.Problem(objective, [lifted >> 0, cp.diag(X) == 1])
    assert translated(model).rows == N + 1 + N // 2
    assert_agrees_with_clarabel(model)
    assert_stationary(model)


@pytest.mark.parametrize("shift", [0.25, -0.25])
def test_of_two_shifted_blocks_only_the_stronger_stays(shift):
    C, X = sparse_matrix(N, seed=5), cp.Variable((N, N), symmetric=True)
    constraints = [X >> 0, X >> shift * np.eye(N), cp.diag(X) == 1]
    model = cp.Problem(cp.Maximize(cp.sum(cp.multiply(C, X))), constraints)
    assert translated(model).blocks == [cdcs.PSD(N)]
    assert_agrees_with_clarabel(model)
    assert_stationary(model)


@pytest.mark.parametrize("other", [np.diag([0.5, -0.25, 0]), 0.2 * np.ones((3, 3))])
def test_blocks_that_do_not_imply_each_other_both_stay(other):
    X = cp.Variable((3, 3), symmetric=True)
    model = cp.Problem(cp.Minimize(cp.trace(X)), [X >> 0, X >> other])
    assert list(translated(model).blocks).count(cdcs.PSD(3)) == 2
    assert model.solve(solver=CDCS()) == pytest.approx(
        np.linalg.eigvalsh(other).clip(0).sum(), 1e-5
    )
