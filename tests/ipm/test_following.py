"""The infeasible-start method: its direction, and whole solves with no help from the embedding."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from cdcs_py import PSD, Nonnegative, Problem, solve
from cdcs_py.ipm import engine
from cdcs_py.ipm.dense import complement
from cdcs_py.ipm.dense.pieces import Slots
from cdcs_py.ipm.hkm import path
from cdcs_py.ipm.hkm.cliques import HkmCliques
from cdcs_py.ipm.tiny import stepper as short
from cdcs_py.runtime.threads import Workers
from tests.dense import assert_honest, assert_optimal
from tests.packed import pack
from tests.planted import MIXED, planted, primal_infeasible, rescaled, unbounded

SCHUR = {"method": "ipm", "normal_equations": "schur"}


@pytest.fixture(scope="module", autouse=True)
def no_short_path():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(short, "SAVED_CALLS", 0)
        yield


def alone(problem, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cdcs_py.ipm.schur_work.SAVED_CALLS", 1e9)  # so that it goes first
        patch.setattr(engine.SchurEngine, "set_up", lambda *_: pytest.fail("It gave up."))
        return solve(problem, **SCHUR | {"tol": 1e-6} | settings)


@pytest.mark.parametrize(
    ("n", "band", "sparse_factors"), [(2, 2, 0), (7, 7, 0), (45, 45, 0), (45, 2, 0), (160, 3, 1)]
)
def test_the_direction_and_its_step_lengths(n, band, sparse_factors):
    random = np.random.default_rng(n)
    j, i = np.nonzero(np.tri(n, k=band - 1).T * np.tri(n).T * np.tri(n, k=band - 1))
    weights, pattern = np.where(i == j, 1, 2**0.5), abs(np.subtract.outer(*[range(n)] * 2)) < band
    root, *noises = random.normal(size=(4, n, n))
    Z, first, second = ((noise + noise.T) * pattern for noise in noises)
    X, Z = root @ root.T / n + np.eye(n), Z + (1 - np.linalg.eigvalsh(Z)[0]) * np.eye(n)

    def on_support(matrix):
        return ((matrix + matrix.T) / 2)[i, j] * weights

    cliques, out = HkmCliques(np.array([n]), Slots(0 * i, i, j), [], Workers(1)), np.empty(len(i))
    assert len(cliques._slacks) == sparse_factors
    assert cliques.start(pack(X, 0), on_support(Z))
    inverse = np.linalg.inv(Z)
    cliques.apply(on_support(first), out)
    np.testing.assert_allclose(out, on_support(X @ first @ inverse), atol=1e-10)
    cliques.direct(on_support(first), out)
    dX = -X - (X @ first @ inverse + inverse @ first @ X) / 2
    np.testing.assert_allclose(out, on_support(dX), atol=1e-10)
    cliques.aim(0.3, on_support(first), out)
    aim = (0.3 * np.eye(n) - dX @ first) @ inverse
    np.testing.assert_allclose(out, on_support(aim), atol=1e-10)
    cliques.direct(on_support(second - first), out)
    cliques.amend(on_support(Z), out)
    cliques.retract()
    cliques.amend(on_support(first), out)
    dX = aim - X - X @ second @ inverse
    np.testing.assert_allclose(out, on_support(dX), atol=1e-10)

    dX = (dX + dX.T) / 2
    least = [scipy.linalg.eigvalsh(d, M)[0] for d, M in ((dX, X), (second, Z))]
    expected = [1 / max(-value, 1 / 50) for value in least]
    found = cliques.longest_steps(on_support(Z), on_support(second), 50.0, 50.0, 1e-4)
    assert found == pytest.approx(expected, rel=0.01)
    assert not cliques.move_primal(1.1 * expected[0]) or least[0] > -1 / 50
    assert cliques.move_primal(step := 0.9 * expected[0])
    np.testing.assert_allclose(cliques.packed(cliques.X), pack(X + step * dX, 0), atol=1e-9)


@given(st.integers(0, 999), st.booleans(), st.booleans(), st.sampled_from([1.0, 1e4, 1e-4]))
def test_planted_optima_on_every_kind_of_cone(seed, ranged, maximize, unit):
    problem, value = planted(seed, (*MIXED, *[PSD(2)] * 6), ranged=ranged, maximize=maximize)
    result = solve(problem := rescaled(problem, bounds=unit), tol=1e-6, **SCHUR)
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value * unit, rel=1e-4, abs=1e-4 * unit)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "shape",
    [
        {"blocks": MIXED},
        {"blocks": [PSD(30), PSD(31), Nonnegative(4)], "density": 1},
        {"blocks": [PSD(155), PSD(160)], "density": 0.015, "rows": 30},
    ],
    ids=["mixed", "dense", "sparse"],
)
def test_it_needs_no_help(shape, threads):
    problem, value = planted(1, **shape)
    assert_optimal(problem, result := alone(problem, threads=threads))
    assert result.objective == pytest.approx(value, rel=2e-5)
    assert alone(problem, threads=threads, warm_start=result).iterations < result.iterations


@pytest.mark.parametrize("embedded", [False, True])
def test_single_precision_costs_no_accuracy(monkeypatch, embedded):
    monkeypatch.setattr(complement, "SMALLEST_SINGLE_ORDER", 1)
    if embedded:
        monkeypatch.setattr(engine.SchurEngine, "_following", lambda *_: ())
    problem, value = planted(2, [PSD(14), Nonnegative(9)], rows=40, density=1)
    assert_optimal(problem, result := solve(problem, tol=1e-9, **SCHUR))
    assert result.objective == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("build", "status"), [(primal_infeasible, "primal_infeasible"), (unbounded, "dual_infeasible")]
)
def test_the_embedding_takes_over_for_a_certificate(build, status, seed):
    result = solve(problem := build(seed), **SCHUR)
    assert result.status == status
    assert_honest(problem, result)


@pytest.mark.parametrize("ranged", [False, True])
def test_dense_data_of_low_rank_stay_out_of_the_support(monkeypatch, ranged):
    """The least eigenvalue of a matrix of rank two, where X v = 0; or its bound is not active."""
    n, found = 60, []
    u, w, v = np.random.default_rng(0).normal(size=(3, n))
    C, rows = np.outer(u, u) - np.outer(w, w), [np.eye(n), np.outer(v, v)]
    face = np.eye(n) if ranged else scipy.linalg.null_space([v])
    problem = Problem.from_matrices(C, rows, lower=[1, -1 * ranged], upper=[1, 1e3 * ranged])
    follower = path.PathFollower
    monkeypatch.setattr(path, "PathFollower", lambda s, w: found.append(s) or follower(s, w))
    assert_optimal(problem, result := alone(problem))
    assert result.objective == pytest.approx(np.linalg.eigvalsh(face.T @ C @ face)[0], rel=1e-4)
    assert len(found[0].slots.i) == n


def test_a_sum_of_squares_takes_the_embedding_however_its_monomials_are_numbered():
    i, j = np.triu_indices(60)
    for order in np.arange(60), np.random.default_rng(0).permutation(60):
        u, v = order[i], order[j]
        powers = np.stack([i // 8 + j // 8, i % 8 + j % 8])
        row = np.unique(powers, axis=1, return_inverse=True)[1].ravel()
        problem = Problem.from_entries(PSD(60), row, 0, u, v, 1.0, np.bincount(row, i == j))
        assert solve(problem, "ipm", max_iter=1).history.attempt[0] == "ipm: embedding"
