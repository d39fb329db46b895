"""Re-solves, warm starts and the choice of method."""

import numpy as np
import pytest

from cdcs_py import PSD, InputError, Nonnegative, Problem, Solver, solve
from cdcs_py.admm import candidate as admm
from cdcs_py.admm.kkt import KKT
from cdcs_py.engine import candidates
from cdcs_py.ipm.tree.symbolic import Symbolic
from cdcs_py.prepare.patterns import Patterns
from tests.dense import assert_honest, assert_optimal
from tests.planted import METHODS, banded, planted

N = 8
inf, EYE, ONES = np.inf, np.eye(N), np.ones(N)
DIAGONAL = [np.diag(unit) for unit in EYE]
PATH = np.eye(N, k=1) + np.eye(N, k=-1)
CYCLE = PATH + np.eye(N, k=N - 1) + np.eye(N, k=1 - N)


@pytest.fixture
def built(monkeypatch):
    """Gets the name of each pattern, ADMM factor and symbolic factor that is built."""
    names = []

    def spy(kind):
        build = kind.__init__

        def counted(self, *arguments):
            names.append(kind.__name__)
            build(self, *arguments)

        monkeypatch.setattr(kind, "__init__", counted)

    for kind in (Patterns, KKT, Symbolic):
        spy(kind)
    return names


def assert_solves(solver, value):
    result = solver.solve()
    assert_optimal(solver.problem, result)
    assert result.objective == pytest.approx(value, abs=30 * result.tol * (1 + abs(value)))


@pytest.mark.parametrize("scale", [True, False])
@pytest.mark.parametrize("name", ["admm-primal", "admm-dual", "ipm-tree", "refine"])
def test_new_bounds_or_objective_build_nothing(built, name, scale):
    solver = Solver(Problem.from_matrices(PATH, DIAGONAL, ONES), scale=scale, **METHODS[name])
    assert_solves(solver, -14)
    assert built
    built.clear()
    for change, value in ({"b": 2 * ONES}, -28), ({"C": EYE - PATH}, -12), ({"offset": 2}, -10):
        solver.update(**change)
        assert_solves(solver, value)
    assert not built


@pytest.mark.parametrize(("name", "again"), [("admm-primal", ["KKT"]), ("ipm-tree", [])])
def test_new_values_of_the_rows_keep_the_symbolic_work(built, name, again):
    solver = Solver(Problem.from_matrices(PATH, [EYE], [1]), **METHODS[name])
    solver.solve()
    built.clear()
    weights = np.arange(1.0, N + 1)
    solver.update(As=[np.diag(weights)])
    assert_solves(solver, np.linalg.eigvalsh(PATH / np.sqrt(np.outer(weights, weights)))[0])
    assert built == again


def test_an_override_that_changes_nothing_builds_nothing(built):
    order = np.arange(N)
    solver = Solver(
        Problem.from_matrices(CYCLE, DIAGONAL, ONES), method="admm-dual", ordering=order
    )
    solver.solve()
    built.clear()
    solver.solve(ordering=list(order), factorization="AUTO".lower(), merge=1, tol=1e-5)
    assert not built
    assert_optimal(solver.problem, solver.solve(ordering="min-degree"))
    assert built == ["Patterns", "KKT"]


@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
def test_updates_that_change_the_structure(settings):
    rows = [*DIAGONAL, DIAGONAL[0]]
    solver = Solver(Problem.from_matrices(PATH, rows, [0, *ONES[1:], 0]), merge=False, **settings)
    assert_solves(solver, -12)
    for change, value in (
        ({"b": 1}, -14),  # a diagonal is no longer forced to zero
        ({"C": CYCLE}, -16),  # off the pattern
        ({"lower": 0, "upper": 4}, -64),  # equalities become ranges
        ({"lower": -inf, "upper": [1] * N + [inf]}, -16),  # a row loses its bounds
        ({"As": [*DIAGONAL, CYCLE], "lower": [1] * N + [-3]}, -3),  # it no longer repeats another
        ({"As": [EYE], "b": [3]}, -6),  # fewer rows
        ({"problem": Problem.from_matrices(PATH + EYE, DIAGONAL, ONES, maximize=True)}, 22),
        ({"problem": Problem.from_matrices([2.0, 3.0], [[1, 1]], [1])}, 2),
    ):
        solver.update(**change)
        assert_solves(solver, value)
    solver.update(b=[-1])
    assert solver.solve().status == "primal_infeasible"
    solver.update(b=[2])
    assert_solves(solver, 4)


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual", "admm-consensus"])
@pytest.mark.parametrize("change", [{"b": 1e-6 * ONES}, {"C": 1e-6 * PATH}], ids=["b", "C"])
def test_a_start_that_is_far_off_costs_nothing(method, change):
    solver = Solver(Problem.from_matrices(PATH, DIAGONAL, ONES), method=method)
    solver.solve()
    solver.update(**change)
    assert solver.solve().iterations <= solve(solver.problem, method).iterations


@pytest.mark.parametrize("change", [{"c": EYE}, {"b": [1, 2]}, {"C": np.eye(3)}, {"problem": "x"}])
def test_a_refused_update_changes_nothing(change):
    solver = Solver(Problem.from_matrices(PATH, DIAGONAL, ONES))
    with pytest.raises(InputError):
        solver.update(**change)
    assert_solves(solver, -14)


def test_a_first_warm_start_does_not_outlive_the_shape_of_its_problem():
    problem = Problem.from_matrices(CYCLE, DIAGONAL, ONES)
    solver = Solver(problem, warm_start=solve(problem))
    solver.update(As=[EYE], b=[1])
    assert_solves(solver, -2)


@pytest.mark.parametrize("method", ["admm-primal", "admm-dual"])
def test_a_re_solve_starts_from_the_last_solution(method):
    solver = Solver(banded(40), method=method)
    first = solver.solve()
    solver.update(b=1 + 0.001 * np.random.default_rng(0).normal(size=40))
    warm, cold = solver.solve(), solver.solve(warm_start=None)
    assert_optimal(solver.problem, warm)
    assert warm.iterations < min(cold.iterations, first.iterations)


@pytest.mark.parametrize("source", ["ipm-tree", "ipm-schur"])
@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
def test_a_warm_start_from_other_cliques_saves_iterations(settings, source):
    problem, _ = planted(3)
    earlier = solve(problem, **METHODS[source])
    warm = solve(problem, warm_start=earlier, merge=False, **settings)
    assert_optimal(problem, warm)
    assert warm.iterations < solve(problem, merge=False, **settings).iterations


def test_a_warm_start_must_fit():
    result = solve(Problem.from_matrices(PATH, DIAGONAL, ONES))
    with pytest.raises(InputError, match="warm_start has blocks .* 8 rows, but .* 1 rows"):
        solve(Problem.from_matrices(PATH, [EYE], [1]), warm_start=result)
    with pytest.raises(InputError, match="warm_start is a list"):
        solve(Problem.from_matrices(PATH, [EYE], [1]), warm_start=[EYE])


def test_a_certificate_is_no_warm_start():
    ray = solve(Problem.from_matrices(CYCLE, [EYE], [-1]))
    problem = Problem.from_matrices(CYCLE, [EYE], [1])
    assert solve(problem, warm_start=ray).objective == solve(problem).objective


def test_refine_runs_both_phases_and_saves_interior_point_iterations():
    problem = banded(40)
    result = solve(problem, "refine")
    assert_optimal(problem, result)
    phases = list(result.history.phase)
    assert phases == sorted(phases) and set(phases) == {"admm-primal", "ipm"}
    assert list(result.history.iteration) == list(range(1, result.iterations + 1))
    assert phases.count("ipm") < solve(problem, "ipm").iterations


def test_auto_is_accurate_where_that_is_affordable_and_says_why():
    solver = Solver(banded(300))
    analysis = solver.analyze()
    assert (analysis.method, analysis.normal_equations, analysis.tol) == ("ipm", "tree", 1e-7)
    assert "predicted" in analysis.reason
    assert solver.solve().method == "ipm"


def test_auto_takes_the_schur_form_for_one_wide_clique():
    problem, _ = planted(0, [PSD(80), Nonnegative(2)], rows=3, density=1)
    assert Solver(problem, tol=1e-8).analyze().normal_equations == "schur"


def test_auto_refines_when_admm_falls_short(monkeypatch):
    monkeypatch.setattr(admm, "ADVANTAGE", 0.0)
    monkeypatch.setattr(admm, "MERGING_GAIN", 100.0)
    monkeypatch.setattr("cdcs_py.engine.costs.admm_iterations", lambda tol: 1)
    monkeypatch.setattr(candidates, "SHORT_SECONDS", 0.0)
    problem = banded(60)
    result = solve(problem, tol=1e-9)
    assert result.method == "refine"
    assert_optimal(problem, result)


def test_a_method_that_does_not_fit_is_refused_and_auto_avoids_it(monkeypatch):
    monkeypatch.setattr(candidates, "available_memory", lambda: 10**8)
    problem = banded(4000)
    with pytest.raises(InputError, match=r"Schur complement needs about .* GB .* fit: .*'tree'"):
        solve(problem, "ipm", normal_equations="schur")
    assert Solver(problem).analyze().normal_equations == "tree"

    monkeypatch.setattr(candidates, "SMALL_BYTES", 0)
    monkeypatch.setattr(candidates, "available_memory", lambda: 1000)
    with pytest.raises(InputError, match="No method would fit"):
        solve(problem)


@pytest.mark.parametrize("settings", METHODS.values(), ids=METHODS)
def test_a_tolerance_beyond_double_precision_ends_honestly(settings):
    problem, _ = planted(0, [PSD(5)], rows=3)
    result = solve(problem, tol=1e-18, max_iter=300, **settings)
    assert result.status in ("inaccurate", "iteration_limit")
    assert_honest(problem, result)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_iters": 5}, "Did you mean 'max_iter'"),
        ({"method": "admm"}, "one of .*'admm-primal'"),
        ({"tol": 0}, "tol is 0"),
        ({"tol": np.nan}, "tol is nan"),
        ({"max_iter": 2.5}, "positive integer"),
        ({"threads": True}, "threads is True"),
        ({"time_limit": "1"}, "seconds"),
        ({"relaxation": 2}, "between 0 and 2"),
        ({"callback": 1}, "function"),
        ({"scale": "no"}, "True or False"),
        ({"merge": ONES}, "True or False"),
        ({"ordering": [0] * N}, "ordering"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        solve(Problem.from_matrices(CYCLE, DIAGONAL, ONES), **settings)
