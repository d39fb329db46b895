"""Each attempt has a name in the history, the log and the plot, and all share one budget."""

import re

import cvxpy as cp
import numpy as np
import pytest

import cdcs_py as cdcs
from cdcs_py import PSD, Problem, solve
from cdcs_py.cvxpy import CDCS
from cdcs_py.driver.pipeline import running
from cdcs_py.result import Progress
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Began
from tests.planted import planted

UNREACHABLE = Problem.from_matrices(
    np.diag([0.0, 1.0]), [np.diag([1.0, 0.0]), np.eye(2)[::-1]], [1e-12, 2]
)


def names(result):
    attempt = result.history.attempt
    return list(attempt[np.append(True, attempt[1:] != attempt[:-1])])


def test_a_stalled_solve_shows_each_attempt(capsys, tmp_path):
    seen = []
    result = solve(UNREACHABLE, "ipm", verbose=True, callback=lambda row: seen.append(row.attempt))
    found, log = names(result), capsys.readouterr().err
    assert found[0] == "ipm: short path" and "ipm: embedding" in found
    assert any(name.endswith(", with the noise after all") for name in found)
    assert seen == list(result.history.attempt)
    assert re.findall(r"Attempt \d+: (.*?)(?:, resumed)?\n", log) == found

    assert [text.get_text() for text in cdcs.plot.convergence(result).axes[0].texts] == found
    cdcs.save_result(result, tmp_path / "r.npz")
    assert names(cdcs.load_result(tmp_path / "r.npz")) == found


def test_an_attempt_keeps_its_number_around_an_inner_one(capsys):
    def iterate():
        run.record(Progress(1, 0.0, "ipm", *[0.0] * 6, run.attempt))

    with running(Settings.of(verbose=True), Began.now()) as run:
        with run.attempting("outer"):
            for _ in range(2):
                iterate()
                with run.attempting("part"):
                    iterate()
        with run.attempting("one that makes no iteration"):
            pass
        with run.attempting("outer"):
            iterate()
    titles = [line[8:] for line in capsys.readouterr().err.splitlines() if "Attempt" in line]
    assert titles == ["1: outer", "2: part", "1: outer, resumed", "3: part", "4: outer"]


@pytest.mark.parametrize("limit", [10, 35, 60])
def test_all_attempts_share_the_iterations(limit):
    result = solve(UNREACHABLE, "ipm", max_iter=limit)
    assert result.iterations == limit and result.status in ("iteration_limit", "inaccurate")


def test_a_lead_in_and_a_warm_start_are_named():
    problem, _ = planted(0, [PSD(6)], rows=4)
    assert names(solve(problem, "refine", normal_equations="tree")) == [
        "admm-primal",
        "ipm: tree, warm",
    ]


def test_the_solves_of_a_model_are_one_history_with_one_budget():
    x = cp.Variable(3)
    model = cp.Problem(cp.Minimize(x[0] - x[2]), [cp.norm(x[:2] - 1) <= x[2] / 2, x[0] + x[1] >= 5])
    model.solve(solver=CDCS())
    result = model.solver_stats.extra_stats
    assert model.status == cp.UNBOUNDED and names(result)[-1].endswith("for a feasible point")
    assert model.solver_stats.num_iters == len(result.history)

    with pytest.warns(UserWarning):
        model.solve(solver=CDCS(max_iter=result.iterations - 1))
    assert model.status == "infeasible_or_unbounded"
    assert model.solver_stats.num_iters == result.iterations - 1
