"""PICOS models, against closed forms and against CVXOPT, which comes with PICOS."""

import numpy as np
import pytest

from cdcs_py import InputError
from cdcs_py.picos import solver as bridge

picos = pytest.importorskip("picos")
pytest.importorskip("cdcs_py.picos")


def mixed(direction):
    random, problem = np.random.default_rng(0), picos.Problem()
    x, X = (
        picos.RealVariable("x", 4, lower=-3, upper=[1, 2, 3, 0.1]),
        picos.SymmetricVariable("X", 3),
    )
    t, C = picos.RealVariable("t"), picos.Constant(np.array([[2.0, 1, 0], [1, -1, 1], [0, 1, 1]]))
    cost = (C | X) + picos.Constant(random.normal(size=4)).T * x + t + 2
    problem.set_objective(direction, cost if direction == "min" else -cost)
    problem += [
        X >> 0,
        picos.trace(X) == 1,
        X[0, 1] == x[0] + 0.3,
        x[1] >= 0.2,
        x[2] + x[0] <= -0.1,
    ]
    problem += [abs(x - 0.1) <= 0.9, abs(x[:2] - 1) ** 2 <= t * (1 + x[2]), X << 0.9 * picos.I(3)]
    return problem


@pytest.mark.parametrize("direction", ["min", "max"])
def test_values_and_duals_agree_with_cvxopt(direction):
    ours, theirs = mixed(direction), mixed(direction)
    solution = ours.solve(solver="cdcs")
    theirs.solve(solver="cvxopt")
    assert (solution.solver, solution.claimedStatus) == ("cdcs", "optimal")
    assert [ours.value, solution.reported_value] == pytest.approx([theirs.value] * 2, abs=1e-6)
    for name, variable in ours.variables.items():
        assert variable.np == pytest.approx(theirs.variables[name].np, abs=1e-3)
    for own, other in zip(ours.constraints.values(), theirs.constraints.values()):
        assert np.ravel(own.dual) == pytest.approx(np.ravel(other.dual), abs=2e-3), own


def test_two_quantum_states_meet_helstroms_bound():
    roots = np.random.default_rng(0).normal(size=(2, 3, 3, 2)) @ [1, 1j]
    first, second = (root @ root.conj().T / np.linalg.norm(root) ** 2 for root in roots)
    M, problem = picos.HermitianVariable("M", 3), picos.Problem()
    problem.maximize = (picos.Constant(first - second) | M).real
    lower, _ = problem.add_constraint(M >> 0), problem.add_constraint(M << picos.I(3))
    problem.solve(solver="cdcs")
    values = np.linalg.eigvalsh(first - second)
    assert problem.value == pytest.approx(values.clip(min=0).sum(), abs=1e-7)
    ours = np.array(lower.dual)
    problem.solve(solver="cvxopt")
    assert ours == pytest.approx(np.array(lower.dual), abs=1e-4)


def test_the_exponential_cone_and_its_dual():
    t, problem = picos.RealVariable("t"), picos.Problem()
    problem.minimize = t
    cone = problem.add_constraint((t // 1 // 2) << picos.ExponentialCone())
    problem.solve(solver="cdcs")
    assert problem.value == pytest.approx(np.exp(2))
    assert np.ravel(cone.dual) == pytest.approx([1, np.exp(2), -np.exp(2)], rel=1e-3)


def test_what_picos_restates_and_a_changed_problem():
    x, problem = picos.RealVariable("x", 3), picos.Problem()
    problem.minimize = picos.lse(x)
    problem += picos.sum(x) == 3
    assert problem.solve(solver="cdcs").value == pytest.approx(1 + np.log(3))
    problem.minimize = abs(x - [1, 2, 3]) ** 2
    assert problem.solve(solver="cdcs").value == pytest.approx(3)


def test_a_sparse_matrix_variable_is_decomposed():
    X, problem = picos.SymmetricVariable("X", 120), picos.Problem()
    problem.minimize = picos.Constant(np.eye(120, k=1)) | X
    problem += [X >> 0, picos.maindiag(X) == 1]
    result = problem.solve(solver="cdcs").info["cdcs"]
    assert problem.value == pytest.approx(-119) and len(result.y) == 120
    assert np.linalg.eigvalsh(X.np)[0] > -1e-9


@pytest.mark.parametrize(("upper", "status"), [(-1, "infeasible"), (None, "unbounded")])
def test_no_solution(upper, status):
    x, problem = picos.RealVariable("x", upper=upper), picos.Problem()
    problem.maximize = x
    problem += x >= 0
    with pytest.raises(picos.SolutionFailure):
        problem.solve(solver="cdcs")
    assert problem.solve(solver="cdcs", primals=None).problemStatus == status and x.value is None


def test_options_and_picoss_own_choice():
    assert mixed("min").solve().solver != "cdcs"
    assert mixed("min").solve(solver="cdcs", rel_ipm_opt_tol=1e-4).info["cdcs"].tol == 1e-4
    assert (
        mixed("min").solve(solver="cdcs", max_iterations=2, primals=None).claimedStatus
        == "premature"
    )


def tiny(**options):
    x, problem = picos.RealVariable("x", 2), picos.Problem(**options)
    problem.minimize = picos.sum(x)
    problem += abs(x) <= 1
    return problem


@pytest.mark.parametrize(
    ("options", "tol"),
    [
        ({}, 1e-4),
        ({"rel_ipm_opt_tol": 1e-8}, 1e-8),
        ({"*_tol": 1e-8}, 1e-8),
        ({"abs_prim_fsb_tol": 1e-6}, 1e-6),
        ({"abs_ipm_opt_tol": 1e-2, "rel_dual_fsb_tol": 1e-8}, 1e-8),
        ({"abs_ipm_opt_tol": 1.0}, 1e-4),
        ({"rel_ipm_opt_tol": None}, 1e-4),
    ],
)
def test_tolerances_on_a_model_that_gets_admm(monkeypatch, options, tol):
    """However they are given: to the problem, to the call, or to a call that changes nothing."""
    solve = bridge.ModelSolve
    admm = {"method": "admm-primal"}
    monkeypatch.setattr(bridge, "ModelSolve", lambda given, **more: solve(given | admm, **more))
    for solution in (
        tiny(**options).solve(solver="cdcs"),
        tiny().solve(solver="cdcs", **options),
        tiny(solver="cdcs").solve(**options),
    ):
        assert solution.info["cdcs"].tol == tol


@pytest.mark.parametrize("absolute", [1e-10, 1e-5, 1.0, np.inf])
def test_an_absolute_tolerance_only_tightens(absolute):
    solution = tiny().solve(solver="cdcs", abs_ipm_opt_tol=absolute)
    assert solution.info["cdcs"].tol == min(absolute, 1e-8)
    assert solution.value == pytest.approx(-(2**0.5), abs=1e-7)


@pytest.mark.parametrize(
    ("own", "call", "expected"),
    [
        ({}, {"timelimit": 20.5}, {"time_limit": 20.5}),
        ({}, {"timelimit": 0.5}, {"time_limit": 0.5}),
        ({"timelimit": 0.5}, {}, {"time_limit": 1}),
        ({"timelimit": 5}, {"timelimit": None}, {"time_limit": None}),
        ({}, {"max_iterations": 0}, {"max_iter": 1}),
        ({}, {"rel_ipm_opt_tol": 5}, {"tol": pytest.approx(1)}),
    ],
)
def test_every_limit_that_picos_takes_is_taken(monkeypatch, own, call, expected):
    seen, solve = {}, bridge.ModelSolve
    monkeypatch.setattr(
        bridge, "ModelSolve", lambda given, **more: seen.update(given) or solve(given, **more)
    )
    tiny(**own).solve(solver="cdcs", primals=None, **call)
    assert {name: seen[name] for name in expected} == expected


@pytest.mark.parametrize("name", ["timelimit", "max_iterations"])
def test_a_negative_limit_is_named(name):
    with pytest.raises(InputError, match=f"option {name} is -1"):
        tiny().solve(solver="cdcs", **{name: -1})


def test_pickled_options_are_not_taken_for_set():
    pickle, problem = pytest.importorskip("cloudpickle"), tiny(rel_ipm_opt_tol=1e-5)
    problem.options = pickle.loads(pickle.dumps(problem.options))
    assert problem.solve(solver="cdcs").info["cdcs"].tol == 1e-5


def test_geometric_means_beside_a_matrix_inequality():
    price, problem = np.random.default_rng(0).uniform(0.5, 2, 500), picos.Problem()
    x, y, t = picos.RealVariable("x", 500), picos.RealVariable("y", 3), picos.RealVariable("t")
    problem.maximize = t - picos.sum(y)
    budget = problem.add_constraint(picos.Constant(price).T * x <= 500)
    matrix = problem.add_constraint(picos.diag(y) >> picos.I(3))
    problem += [picos.geomean(x) >= t, picos.geomean(y) >= -5]
    solution, best = problem.solve(solver="cdcs"), np.exp(-np.log(price).mean())
    assert problem.value == pytest.approx(best - 3, abs=1e-6) and len(solution.primals) == 3
    assert budget.dual == pytest.approx(best / 500, rel=1e-4)
    assert np.array(matrix.dual) == pytest.approx(np.eye(3), abs=1e-4)


@pytest.mark.parametrize("noise", [3e-17, 6e-14])
def test_noise_in_a_radius_or_a_cost_proves_nothing(noise):
    problem, x = picos.Problem(), picos.RealVariable("x", 3)
    problem.set_objective("min", x[0] + x[1] + noise * x[2])
    problem += abs(x[:2] - 1) <= -noise
    assert problem.solve(solver="cdcs").claimedStatus == "optimal"
    assert problem.value == pytest.approx(2, abs=1e-6)
