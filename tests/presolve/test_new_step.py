"""A step from outside the package: docs/extending.md describes it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from cdcs_py import Solver, solve
from cdcs_py.cvxpy import CDCS
from cdcs_py.presolve import stack
from cdcs_py.presolve.step import Reduction
from cdcs_py.problem import OBJECTIVE
from tests.dense import assert_honest, assert_optimal
from tests.planted import planted, primal_infeasible, unbounded

FACTOR = 8.0


def magnify_rows(problem, options):
    """Multiply every row by `FACTOR`, which divides its multiplier."""
    row, *_, value = problem.entries
    entries = problem.entries._replace(value=np.where(row == OBJECTIVE, value, FACTOR * value))
    bounds = {"lower": FACTOR * problem.lower, "upper": FACTOR * problem.upper}

    def with_y_times(factor):
        def change(claim):
            solution = claim.solution.on_cliques()
            return claim._replace(solution=replace(solution, y=factor * solution.y))

        return change

    magnified = replace(problem, entries=entries, **bounds)
    done = {"rows magnified": problem.rows}
    return Reduction(magnified, done, with_y_times(FACTOR), with_y_times(1 / FACTOR))


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setattr(stack, "STEPS", [*stack.STEPS, magnify_rows])


def test_a_solution_and_a_start_pass_through_it(capsys):
    problem, value = planted(0)
    result = solve(problem, verbose=True)
    assert "rows magnified: 1" in capsys.readouterr().err
    assert_optimal(problem, result)
    assert result.objective == pytest.approx(value, rel=1e-6)
    assert solve(problem, "admm-primal", warm_start=result).iterations <= 2
    assert "rows magnified" in Solver(problem).analyze().presolve


@pytest.mark.parametrize(("build", "side"), [(primal_infeasible, "primal"), (unbounded, "dual")])
def test_a_certificate_passes_through_it(build, side):
    result = solve(problem := build(0))
    assert result.status == f"{side}_infeasible"
    assert_honest(problem, result)


def test_a_model_passes_through_it(capsys):
    X = cp.Variable((3, 3), PSD=True)
    model = cp.Problem(cp.Minimize(np.array([3.0, 2.0, 5.0]) @ cp.diag(X)), [cp.trace(X) == 1])
    assert model.solve(solver=CDCS(verbose=True)) == pytest.approx(2)
    assert model.constraints[0].dual_value == pytest.approx(-2)
    assert "rows magnified" in capsys.readouterr().err


def test_a_wrong_undo_claims_nothing(monkeypatch):
    def wrong(problem, options):
        return magnify_rows(problem, options)._replace(undo=lambda claim: claim)

    monkeypatch.setattr(stack, "STEPS", [wrong])
    assert solve(planted(0)[0]).status == "inaccurate"
