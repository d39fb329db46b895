"""Faces: the answers that they mend, their steps, and what may not rest on noise."""

import csv
import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import picos
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import cdcs_py as cdcs
import cdcs_py.picos
from cdcs_py import Problem, Solver, solve
from cdcs_py.check import check_result
from cdcs_py.cvxpy import CDCS
from cdcs_py.presolve.faces.search import has_independent_rows
from sdplib.verify import verify
from tests import hidden
from tests.command import run, strict_json
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS

WAYS = METHODS | {"low-rank": {"method": "low-rank"}}


def unit(i, j, order=3):
    """The matrix that picks X[i, j]."""
    return (np.outer(*np.eye(order)[[i, j]]) + np.outer(*np.eye(order)[[j, i]])) / 2


def with_gap(first=0.0):
    """X[0, 0] = 0 makes X[1, 1] = 1. But the dual's value is 0, and so is that of near misses."""
    return Problem.from_matrices(unit(1, 1), [unit(0, 0), unit(1, 1) + unit(0, 2)], [first, 1.0])


def chain(order=4, last=-1.0, first=0.0):
    """Each diagonal entry is zero once the one before is, and the last of them must be `last`."""
    rows = [unit(k, k, order) + (k > 0) * unit(k - 1, order - 1, order) for k in range(order - 1)]
    return Problem.from_matrices(np.eye(order), rows, [first, *[0.0] * (order - 3), last])


UNBOUNDED = Problem.from_matrices(unit(0, 1, 2), [unit(1, 1, 2)], [1.0])  # along a parabola


@pytest.mark.parametrize("name", WAYS)
def test_a_duality_gap_gives_the_primal_value(name):
    settings = {"tol": 1e-6, "max_iter": 2000} | WAYS[name]
    assert_optimal(problem := with_gap(), whole := solve(problem, **settings))
    assert_optimal(problem, result := solve(problem, duals="face", **settings))
    assert [whole.objective, result.objective] == pytest.approx([1, 1], abs=1e-5)
    (step,) = result.face
    assert step.side == "primal" and step.X is None and step.y[0] < 0 == step.y[1]
    assert max(check_result(problem, result).errors) <= 1e-6 and not verify(problem, result).fault


def test_the_face_overrules_a_whole_solve_that_disagrees():
    """After a long chain, near misses have the value 0, and errors that no one could see."""
    problem = chain(9, last=1.0).updated(C=unit(7, 7, 9))
    assert solve(problem, reduce=False, tol=1e-6).objective < 0.5
    assert_optimal(problem, result := solve(problem, tol=1e-6))
    assert result.objective == pytest.approx(1, abs=1e-5) and "on a face" in result.message
    assert any("whole cones" in attempt for attempt in result.history.attempt)


def test_a_value_that_no_point_attains_is_not_called_optimal():
    """X[9, 9] can be as near to 0 as one likes. But X[7, 7] is then huge, and each earlier diagonal
    entry at least the square of the next."""
    rows = [unit(k + 1, k + 1, 10) - unit(k, 8, 10) for k in range(7)]
    rows += [unit(8, 8, 10), unit(7, 9, 10)]
    problem = Problem.from_matrices(unit(9, 9, 10), rows, [0] * 7 + [1, 1])
    whole = solve(problem, tol=1e-5, reduce=False)
    assert whole.objective > 0.5
    result = solve(problem, tol=1e-5)
    assert result.status == "inaccurate" and "attains" in result.message
    assert result.objective == pytest.approx(0, abs=1e-4)
    assert_honest(problem, result)


@pytest.mark.parametrize("name", WAYS)
@pytest.mark.parametrize(("problem", "side"), [(chain(), "primal"), (UNBOUNDED, "dual")])
def test_a_chain_proves_what_no_single_ray_can(name, problem, side):
    result = solve(problem, max_iter=500, **WAYS[name])
    assert result.status == f"{side}_infeasible" and "facial reduction" in result.message
    assert result.certificate.steps == result.face
    assert {step.side for step in result.face} == {side}
    assert_honest(problem, result)
    assert check_result(problem, result).ray_residual <= 1e-7
    assert not verify(problem, result).fault


def test_long_rows_are_searched_once_the_answer_hints_at_a_face():
    random, n = np.random.default_rng(0), 70
    X = np.diag(np.append(np.zeros(7), np.ones(n - 7)))
    steps = [unit(k, k, n) + (k > 0) * unit(k - 1, 8, n) for k in range(8)]
    dense = [A + A.T for A in random.normal(size=(25, n, n))]
    rows = [*steps, *dense, np.eye(n)]
    problem = Problem.from_matrices(unit(7, 7, n), rows, [np.vdot(A, X) for A in rows])
    assert not Solver(problem).analyze().presolve
    whole = solve(problem, tol=1e-6, reduce=False)
    assert whole.status == "optimal" and whole.objective < 0.5
    assert_optimal(problem, result := solve(problem, tol=1e-6))
    assert result.objective == pytest.approx(1, abs=1e-5)


@given(st.integers(0, 10**6))
def test_a_sample_of_long_rows_never_rules_out_a_step(seed):
    random, n = np.random.default_rng(seed), 40
    rows = [A + A.T for A in random.normal(size=(6, n, n))]
    step = np.tensordot(random.normal(size=6), rows, 1) + unit(*[random.integers(n)] * 2, n)
    for last, is_independent in (np.ones((n, n)), True), (step, False):
        scaled = [A * 10 ** random.uniform(-8, 8) for A in (*rows, last)]
        problem = Problem.from_matrices(np.eye(n), scaled, np.zeros(7))
        assert has_independent_rows(problem) == is_independent


def test_a_long_chain_is_followed_to_its_end():
    result = solve(chain(120), duals="face")
    assert result.status == "primal_infeasible" and result.iterations == 0
    assert len(result.certificate.steps) == 118


def test_a_single_ray_is_given_where_there_is_one():
    problem = Problem.from_matrices(
        None, [unit(0, 0), unit(0, 0) + unit(1, 1), unit(1, 2)], [0, -1, 1]
    )
    assert_honest(problem, result := solve(problem))
    assert result.status == "primal_infeasible"
    assert_honest(problem, replace(result, face=None))


@pytest.mark.parametrize("name", WAYS)
def test_a_ray_that_holds_only_nearly_keeps_the_steps(name):
    problem = Problem.from_matrices(None, [unit(0, 0, 2), unit(0, 1, 2)], [0, 1])
    assert_honest(problem, result := solve(problem, max_iter=500, **WAYS[name]))
    assert result.status == "primal_infeasible" and len(result.certificate.steps) == 1
    assert check_result(problem, result).ray_residual <= 1e-7
    assert not verify(problem, result).fault


@given(st.integers(0, 10**6))
def test_steps_are_found_in_any_combination_of_the_rows(seed):
    random, problem = np.random.default_rng(seed), chain(6)
    rows = [unit(k, k, 6) + (k > 0) * unit(k - 1, 5, 6) for k in range(5)]
    mixing = np.tril(random.integers(-3, 4, (5, 5)), -1) + np.eye(5)
    mixing = mixing @ mixing.T[random.permutation(5)].T
    mixed = problem.updated(As=list(np.tensordot(mixing, rows, 1)), b=mixing @ problem.lower)
    result = solve(mixed := hidden.hidden(random, mixed), duals="face")
    assert result.status == "primal_infeasible"
    assert_honest(mixed, result)


def test_the_primal_value_is_given_when_both_sides_have_a_face():
    """X[0, 0] is unused, so the dual has no interior. Its value is -1."""
    rows = [unit(0, 1), unit(1, 2), unit(2, 2), unit(1, 1) + unit(0, 2)]
    problem = Problem.from_matrices(-unit(0, 2), rows, [0, 0, 0, 1.0])
    assert_optimal(problem, result := solve(problem))
    assert result.objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("first", [1e-3, 1e-8, 1e-12, 1e-16])
def test_a_bound_that_is_small_but_not_zero_is_no_face(first):
    for problem in chain(first=first), with_gap(first):
        assert "primal face" not in Solver(problem, duals="face").analyze().presolve


def test_the_last_digit_of_terms_that_cancel_is_zero():
    problem = chain()
    assert solve(problem.updated(b=[0, 2e-16, -1])).status == "primal_infeasible"
    assert "infeasible" not in Solver(problem.updated(b=[0, 1e-13, -1])).analyze().presolve


@pytest.mark.parametrize(
    ("rows", "b"),
    [
        ([1e-17 * unit(1, 1), unit(1, 2), unit(2, 2) + unit(1, 1)], [0, 1, 2.5]),
        ([unit(0, 0), unit(1, 1) + unit(0, 1), unit(2, 2) + unit(1, 2)], [0, -1e-13, 1]),
    ],
)
def test_no_conclusion_rests_on_noise(rows, b):
    assert solve(Problem.from_matrices(np.eye(3), rows, b)).status == "optimal"


def test_no_step_rests_on_a_coefficient_of_noise():
    problem = Problem.from_matrices(np.ones((3, 3)), [unit(0, 0) + 1e-17 * unit(1, 1)], [0.0])
    assert not Solver(problem, duals="face").analyze().presolve


@pytest.mark.parametrize("problem", [with_gap(), chain(), UNBOUNDED])
def test_steps_are_saved_and_checked(tmp_path, problem):
    cdcs.write(problem, path := tmp_path / "p.mat")
    ran = run("solve", path, "--json", "--duals", "face", "-o", saved := tmp_path / "x.npz")
    result, count = cdcs.load_result(saved), strict_json(ran.stdout)["face_steps"]
    assert len(result.face) == len(pickle.loads(pickle.dumps(result)).face) == count > 0
    assert_honest(problem, result)
    checked = run("check", path, saved)
    assert checked.exit_code == ran.exit_code and "verified" in checked.stdout

    with np.load(saved) as arrays:
        np.savez(saved, **dict(arrays, face_values=-arrays["face_values"]))
    checked = run("check", path, saved)
    assert checked.exit_code == 4 and "not borne out" in checked.stdout
    assert verify(problem, cdcs.load_result(saved)).fault
    assert verify(problem, replace(result, face=None)).fault


@pytest.mark.parametrize(
    "change",
    [
        {"face_sides": ["both"]},
        {"face_counts": [2]},
        {"face_sizes": [0]},
        {"face_sizes": [10**12]},
        {"face_i": [-1]},
        {"face_values": [np.nan]},
        {"face_values": [1j]},
    ],
)
def test_damaged_steps_are_refused(tmp_path, change):
    cdcs.save_result(solve(with_gap(), duals="face"), path := tmp_path / "x.npz")
    with np.load(path) as arrays:
        np.savez(path, **dict(arrays) | change)
    with pytest.raises(cdcs.InputError, match=r"x\.npz: .*face"):
        cdcs.load_result(path)


def test_a_format_that_loses_the_steps_says_so(tmp_path):
    with pytest.warns(cdcs.InputWarning, match=r"x\.sol: .*face"):
        cdcs.save_result(solve(with_gap(), duals="face"), tmp_path / "x.sol")


def test_a_file_of_version_4_has_no_face(tmp_path):
    cdcs.save_result(result := solve(chain(3, last=1.0)), path := tmp_path / "x.npz")
    with np.load(path) as arrays:
        kept = {key: arrays[key] for key in arrays if not key.startswith("face_")}
    np.savez(path, **kept | {"version": 4})
    assert cdcs.load_result(path).face is None
    np.testing.assert_array_equal(cdcs.load_result(path).y, result.y)


def test_steps_do_not_vouch_for_other_data_or_another_point():
    result = solve(with_gap(), duals="face")
    assert check_result(with_gap(1e-9), result).errors.dual > 0.1
    assert check_result(chain(first=1e-9), solve(chain())).ray_residual > 1e-7
    near = replace(solve(with_gap(1e-4)), face=result.face)
    assert (
        check_result(with_gap(), near).errors
        == check_result(with_gap(), replace(near, face=None)).errors
    )


@given(st.integers(0, 10**6), st.sampled_from([hidden.on_primal_face, hidden.on_dual_face]))
def test_a_start_goes_forward_to_the_face(seed, plant):
    problem = plant(np.random.default_rng(seed), seed, False).problem
    first = solve(problem, tol=1e-8, duals="face")
    assume(len(set(first.history.attempt)) == 1)  # or else it is no solution on the face
    again = solve(problem, "admm-primal", 1e-4, warm_start=first, duals="face", max_iter=2000)
    assert np.count_nonzero(again.history.attempt == again.history.attempt[0]) <= 5


def test_new_data_may_take_the_face_away():
    solver = Solver(chain())
    assert solver.solve().status == "primal_infeasible"
    solver.update(b=[1.0, 1.0, 1.0])
    assert_optimal(solver.problem, result := solver.solve())
    assert result.face is None


def test_a_model_gets_the_value_of_its_own_side():
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(X[1, 1]), [X[0, 0] == 0, X[1, 1] + X[0, 2] == 1])
    assert model.solve(solver=CDCS()) == pytest.approx(1) and model.status == "optimal"
    assert np.linalg.eigvalsh(X.value)[0] > -1e-8

    y = cp.Variable(2)
    slack = unit(1, 1) - y[0] * unit(0, 0) - y[1] * (unit(1, 1) + unit(0, 2))
    dual = cp.Problem(cp.Maximize(y[1]), [slack >> 0])
    for duals in "whole", "face":
        assert dual.solve(solver=CDCS(duals=duals)) == pytest.approx(0, abs=1e-6)
        assert dual.status == "optimal" and np.linalg.eigvalsh(slack.value)[0] > -1e-7


@pytest.mark.parametrize("coefficients", [[0, -1, 0, 0], [0, 0, 1, 0]])
def test_a_polynomial_that_is_unbounded_below_is_no_sum_of_squares(coefficients):
    """Whatever its constant. The coefficients are those of x to x^4."""
    powers = np.add.outer(np.arange(3), np.arange(3))
    Q = cp.Variable((3, 3), PSD=True)
    rows = [cp.sum(Q[powers == k]) == value for k, value in enumerate(coefficients, 1)]
    cp.Problem(cp.Minimize(0), rows).solve(solver=CDCS())
    assert Q.value is None

    model, R = picos.Problem(), picos.SymmetricVariable("R", 3)
    model += R >> 0
    model += [(picos.Constant(1.0 * (powers == k)) | R) == c for k, c in enumerate(coefficients, 1)]
    assert model.solve(solver="cdcs", primals=None).problemStatus == "infeasible"


def test_public_problems_without_an_interior(shared):
    """Those of Waki and of Zhu, Pataki and Tran-Dinh, and the clean ones of Liu and Pataki."""
    with (shared / "degenerate" / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if "messy" not in row["file"]]
    for row in rows:
        problem = cdcs.read(shared / "degenerate" / row["file"])
        result = solve(problem, tol=1e-6, duals="face" if "clean" in row["file"] else "whole")
        assert result.status == row["status"] and not verify(problem, result).fault, row["file"]
        if row["objective"]:
            assert result.objective == pytest.approx(float(row["objective"]), rel=2e-5, abs=2e-5)
