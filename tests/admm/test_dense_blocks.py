"""Bounds on entries and faces that are not diagonal, however they reach ADMM."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py import PSD, HermitianPSD, Problem
from cdcs_py.admm import engine, face_search
from experiments import dense_problems
from tests import differential
from tests.dense import assert_optimal

VARIANTS = "admm-primal", "admm-dual"


@pytest.fixture
def factored(monkeypatch):
    """The number of rows of each factor that the engine makes."""
    rows, real = [], engine.KKT
    monkeypatch.setattr(
        engine, "KKT", lambda data, library: rows.append(len(data.lower)) or real(data, library)
    )
    return rows


@pytest.fixture
def faces(monkeypatch):
    found, real = [], face_search.CliqueFace
    monkeypatch.setattr(
        face_search, "CliqueFace", lambda *own: found.append(real(*own)) or found[-1]
    )
    return found


def unit(n, i, j):
    return (np.outer(*np.eye(n)[[i, j]]) + np.outer(*np.eye(n)[[j, i]])) / 2


def boxed(seed, n, width, spread):
    """A planted optimum with bounds of every kind on a band, some of them active."""
    random = np.random.default_rng(seed)
    root = random.normal(size=(n, 2))
    X, units = root @ root.T, 10 ** random.uniform(-spread, spread, n * n)
    Z = np.zeros((n, n))
    for k in range(n - 2):  # its null space is the range of X
        null = np.linalg.svd(root[k : k + 3].T)[2][2]
        Z[k : k + 3, k : k + 3] += np.outer(null, null)
    rows, lower, upper, y = [np.eye(n)], [X.trace()], [X.trace()], [1.0]
    for i, j in zip(*np.nonzero(np.triu(np.tri(n, k=width)))):
        rows.append(unit(n, i, j) * random.choice([-1, 1]) * units[len(rows)])
        value, size = (rows[-1] * X).sum(), abs(rows[-1]).sum()
        below, above = (
            size * np.array([[0, np.inf], [1, 0], [np.inf, 1], [1, 1]])[random.integers(4)]
        )
        lower.append(value - below), upper.append(value + above)
        y.append(random.random() * (int(below == 0) - int(above == 0)) / size)
    C = Z + np.tensordot(y, rows, 1)
    return Problem.from_matrices(C, rows, lower=lower, upper=upper), (C * X).sum()


@settings(max_examples=20)
@given(
    st.integers(0, 999),
    st.sampled_from([2, 11]),
    st.sampled_from([0, 4]),
    st.sampled_from(VARIANTS),
)
def test_bounds_of_every_kind_and_in_any_units(seed, width, spread, method):
    problem, value = boxed(seed, 12, width, spread)
    result = cdcs.solve(problem, method, 1e-7)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("method", VARIANTS)
def test_bounds_are_no_rows_of_the_factor_which_is_kept(factored, method):
    problem, value = boxed(0, 60, 2, 0)
    solver = cdcs.Solver(problem, method=method, tol=1e-6, merge=False)
    assert (first := solver.solve()).objective == pytest.approx(value, rel=1e-4)
    assert solver.analyze().tree.sizes.max() == 3
    assert solver.solve().iterations <= first.iterations / 20
    assert factored == [1]


@pytest.mark.parametrize(("second", "rows"), [(-1, 4), (-0.5, 6)])
def test_longer_rows_are_bounds_only_if_they_are_orthogonal(factored, second, rows):
    """For u = X01 and v = X23, both rows are active at u = 0.3 and v = 0.1."""
    u, v = unit(4, 0, 1), unit(4, 2, 3)
    As = [*(unit(4, k, k) for k in range(4)), u + v, u + second * v]
    sides = {"lower": [1, 1, 1, 1, 0.4, 0.3 + 0.1 * second], "upper": [1, 1, 1, 1, 9, 9]}
    C = u + 1e-9 * np.ones((4, 4))  # which keeps the block whole
    result = cdcs.solve(Problem.from_matrices(C, As, **sides), "admm-primal", 1e-7, reduce=False)
    assert result.objective == pytest.approx(0.3, abs=1e-5) and factored == [rows]


def test_the_papers_iteration_keeps_its_rows(factored):
    problem, _ = boxed(0, 12, 2, 0)
    cdcs.solve(problem, "admm-primal", acceleration=0, max_iter=2)
    assert factored == [problem.rows]


@pytest.mark.parametrize("method", VARIANTS)
def test_bounds_may_be_the_only_rows(method):
    """The most of `J . X` with a diagonal of at most 1 is n squared."""
    rows = [unit(9, k, k) for k in range(9)]
    problem = Problem.from_matrices(-np.ones((9, 9)), rows, upper=1.0, lower=-np.inf)
    assert cdcs.solve(problem, method, 1e-7, reduce=False).objective == pytest.approx(-81, rel=1e-5)


@pytest.mark.parametrize("density", [0.2, 0.7])
def test_slacks_in_a_file_are_bounds(tmp_path, factored, density):
    problem = dense_problems.theta_plus(30, density=density)
    cdcs.write(problem, tmp_path / "theta.dat-s")
    read = cdcs.read(tmp_path / "theta.dat-s")
    assert_optimal(read, result := cdcs.solve(read, "admm-primal", 1e-6))
    assert max(factored) <= np.count_nonzero(problem.lower == problem.upper)
    assert abs(result.objective) == pytest.approx(-cdcs.solve(problem, "ipm").objective, rel=1e-5)


def test_a_nonnegative_matrix_of_cvxpy_is_bounds(factored):
    """Two clusters lie far apart, so the relaxation of k-means finds them."""
    cp = pytest.importorskip("cvxpy")
    from cdcs_py.cvxpy import CDCS

    points = np.random.default_rng(0).normal(size=24) + 20 * (np.arange(24) < 10)
    X = cp.Variable((24, 24), PSD=True)
    loss = cp.sum(cp.multiply(np.subtract.outer(points, points) ** 2, X)) / 2
    model = cp.Problem(cp.Minimize(loss), [X >= 0, cp.sum(X, axis=1) == 1, cp.trace(X) == 2])
    model.solve(solver=CDCS(method="admm-primal", tol=1e-7))
    assert model.value == pytest.approx(10 * points[:10].var() + 14 * points[10:].var(), rel=1e-4)
    assert factored == [25]


@pytest.mark.parametrize("method", VARIANTS)
def test_bounds_that_no_matrix_meets_are_proved_infeasible(method):
    """Three unit vectors cannot all have products below -1/2."""
    pairs = [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]
    sides = {"lower": [1, 1, 1, -1, -1, -1], "upper": [1, 1, 1, -0.6, -0.7, -0.8]}
    problem = Problem.from_matrices(np.eye(3), [unit(3, *pair) for pair in pairs], **sides)
    assert cdcs.solve(problem, method).status == "primal_infeasible"


@pytest.mark.parametrize("method", VARIANTS)
def test_an_assignment_is_solved_on_its_face(faces, method):
    """The relaxation is exact here."""
    random = np.random.default_rng(0)
    flows = np.triu(random.integers(0, 9, (6, 6)), 1)
    places = random.integers(0, 20, (6, 2))
    flows, distances = flows + flows.T, abs(places[:, None] - places).sum(axis=2)
    best = min((flows * distances[np.ix_(p, p)]).sum() for p in permutations(range(6)))
    problem = dense_problems.assignment(flows, distances)
    assert_optimal(problem, result := cdcs.solve(problem, method, 1e-6, max_iter=1500))
    assert result.objective == pytest.approx(best, rel=1e-5) and len(faces) == 1


def on_a_face(seed, kind, bound=1.0):
    """`X u = 0` for three hidden u, among mixed rows. The optimum is an eigenvalue on the face."""
    random, n = np.random.default_rng(seed), 14
    noise = random.normal(size=(2, n, n)) + (kind is HermitianPSD) * 1j * random.normal(
        size=(2, n, n)
    )
    noise = noise if kind is HermitianPSD else noise.real
    (U, V), C = np.split(np.linalg.qr(noise[0])[0], [3], axis=1), noise[1] + noise[1].conj().T
    mixing = random.normal(size=(2, 2)) + 3 * np.eye(2)
    rows = list(np.tensordot(mixing, [U * [1, 2, 3] @ U.conj().T, np.eye(n)], 1))
    rows = [(row + row.conj().T) / 2 for row in rows]
    problem = Problem.from_matrices(C, rows, mixing @ [0, bound], blocks=kind(n))
    return problem, np.linalg.eigvalsh(V.conj().T @ C @ V)[0]


@settings(max_examples=16)
@given(st.integers(0, 999), st.sampled_from([PSD, HermitianPSD]), st.sampled_from(VARIANTS))
def test_a_face_in_any_basis_gives_multipliers_for_the_whole_cone(seed, kind, method):
    problem, value = on_a_face(seed, kind)
    assert_optimal(problem, result := cdcs.solve(problem, method, 1e-6, max_iter=1000))
    assert result.objective == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize(("seed", "bound"), [(12, 100.0), (28, 1e-3)])
def test_a_drift_that_is_outside_the_cones_does_not_end_a_face(seed, bound):
    problem, value = on_a_face(seed, PSD, bound)
    assert_optimal(problem, result := cdcs.solve(problem, "admm-dual", 1e-6, max_iter=1000))
    assert result.objective == pytest.approx(bound * value, rel=1e-4, abs=1e-5)


def test_a_face_whose_multipliers_fail_is_left_to_the_next_attempt(monkeypatch):
    def spoilt(face, point):
        return face.nearest(point, 1.0)

    monkeypatch.setattr(face_search.CliqueFace, "completed", spoilt)
    problem, _ = on_a_face(0, PSD)
    history = cdcs.solve(problem, "admm-primal", 1e-6, max_iter=600).history
    assert np.count_nonzero(history.attempt == "admm-primal") < 300


def test_a_start_from_a_face_loses_its_huge_multiple():
    problem, value = on_a_face(0, PSD)
    first = cdcs.solve(problem, "admm-primal", 1e-6)
    again = cdcs.solve(
        problem.updated(b=1.01 * problem.lower), "admm-primal", 1e-6, warm_start=first
    )
    assert again.status == "optimal" and again.iterations < first.iterations / 2
    assert again.objective == pytest.approx(1.01 * value, rel=1e-5)


@pytest.mark.parametrize("method", VARIANTS)
def test_a_problem_that_is_infeasible_on_its_face_gets_a_certificate(faces, method):
    """With `J . X = 0` and a unit diagonal, the other entries add up to less than zero."""
    n, random = 20, np.random.default_rng(0)
    rows = [np.ones((n, n)), *(unit(n, i, j) for i, j in zip(*np.triu_indices(n)))]
    is_diagonal = np.equal(*np.triu_indices(n))
    lower = np.append(0, np.where(is_diagonal, 1, -0.05 + 1e-3 * random.random(len(is_diagonal))))
    upper = np.append(0, np.where(is_diagonal, 1, np.inf))
    C = random.normal(size=(n, n))
    result = cdcs.solve(Problem.from_matrices(C + C.T, rows, lower=lower, upper=upper), method)
    assert result.status == "primal_infeasible" and len(faces) == 1


@pytest.mark.parametrize("seed", [46, 1642])
def test_no_face_is_sought_along_a_ray(seed):
    assert differential.verdict(differential.draw(seed)) == "primal_infeasible"


def test_no_face_is_found_where_there_is_an_interior_or_none_is_wanted(faces):
    cdcs.solve(dense_problems.binary_quadratic(30), "admm-primal", 1e-7, max_iter=300)
    cdcs.solve(on_a_face(0, PSD)[0], "admm-primal", 1e-6, max_iter=100, reduce=False)
    assert faces == []
