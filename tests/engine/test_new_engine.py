"""An engine that the package does not know, with no clique tree and a solution of its own kind."""

from dataclasses import dataclass

import numpy as np
import pytest

import cdcs_py as cdcs
from cdcs_py import settings
from cdcs_py.check import check_result
from cdcs_py.driver.candidates import CANDIDATES
from cdcs_py.engine.candidates import Candidate
from cdcs_py.engine.costs import Prediction
from cdcs_py.engine.interface import Engine
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import OBJECTIVE, Problem, vertex_pairs
from cdcs_py.result import Errors, solution_of
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.estimates import Estimate
from cdcs_py.stopping.solutions import SolutionMonitor

N = 15
RING = np.roll(np.eye(N), 1, axis=1) + np.roll(np.eye(N), -1, axis=1)
PROBLEM = Problem.from_matrices(RING, list(map(np.diag, np.eye(N))), 1)
VALUE = -2 * N * np.cos(np.pi / N)  # around a ring, the best X turns evenly


@dataclass(eq=False)
class Factored(Solution):
    """X = U U', and Z = C - diag(y)."""

    problem: Problem
    C: np.ndarray
    U: np.ndarray

    def __post_init__(self):
        self.blocks, self.y = self.problem.blocks, (self.C @ self.U * self.U).sum(axis=1)

    def pattern(self):
        return vertex_pairs(self.problem)

    def primal(self, u, v):
        return (self.U[u] * self.U[v]).sum(axis=1)

    def dual(self, u, v):
        return self.C[u, v] - (u == v) * self.y[u]


class Mixing(Engine):
    """Coordinate descent on the rows of U, for a unit diagonal."""

    name = title = asked_for_by = "mixing"
    methods, default_tol, max_iter = ("mixing",), 1e-6, 2000
    rank = 4

    @staticmethod
    def applies(problem):
        return list(problem.blocks) == [cdcs.PSD(problem.rows)]

    def predict(self, tol):
        return Prediction(1e-3, 8.0 * self.problem.rows**2)

    def prepare(self, run, goal):
        n, entries = self.problem.rows, self.problem.entries
        _, _, i, j, value = entries.take(entries.row == OBJECTIVE)
        self.C = np.zeros((n, n))
        self.C[i, j] = self.C[j, i] = value
        self.first = self.solution(np.random.default_rng(0).normal(size=(n, self.rank)))
        return SolutionMonitor(self.problem, run, goal, self.first)

    def solution(self, U):
        return Factored(self.problem, self.C, U / np.linalg.norm(U, axis=1, keepdims=True))

    def attempts(self, monitor, start):
        yield "mixing", lambda: self.sweep(monitor, start)

    def sweep(self, monitor, start):
        now = start.solution if start and isinstance(start.solution, Factored) else self.first
        while not monitor.stopped:
            U = now.U.copy()
            for i, row in enumerate(self.C):
                U[i] = -(row @ U) / np.linalg.norm(row @ U)
            now = self.solution(U)
            errors = Errors(0.0, np.linalg.norm(self.C @ U - now.y[:, None] * U), 0.0)
            estimate = Estimate(now.y.sum(), now.y.sum(), errors, errors, 0.0)
            monitor.observe(estimate, lambda now=now: now)


@pytest.fixture(autouse=True)
def known(monkeypatch):
    monkeypatch.setattr(settings, "METHODS", (*settings.METHODS, "mixing"))
    CANDIDATES.append(Candidate(Mixing))
    yield
    CANDIDATES.pop()


def test_it_solves_with_no_tree_of_its_own(monkeypatch, capsys):
    for builder in "whole", "cheapest":
        monkeypatch.delattr(Patterns, builder)
    solver = cdcs.Solver(PROBLEM, method="mixing", verbose=True)
    assert solver.analyze().engine_tree is None
    result = solver.solve()
    assert (result.status, result.method, result.tol) == ("optimal", "mixing", 1e-6)
    assert result.objective == pytest.approx(VALUE, rel=1e-6)
    assert isinstance(solution_of(result), Factored) and "mixing" in capsys.readouterr().err
    assert solver.solve().iterations == 1 < result.iterations


def test_its_result_serves_like_any_other(tmp_path):
    result = cdcs.solve(PROBLEM, "mixing", checkpoint=tmp_path / "c.npz")
    U = result.X[0].factor()
    assert np.vdot(RING, U @ U.T) == pytest.approx(VALUE, rel=1e-5)
    assert np.linalg.eigvalsh(result.Z[0].toarray())[0] > -1e-5
    assert max(check_result(PROBLEM, cdcs.load_result(tmp_path / "c.npz")).errors) < 1e-6
    warm = cdcs.solve(PROBLEM, "ipm", warm_start=result)
    assert warm.status == "optimal" and warm.iterations < cdcs.solve(PROBLEM, "ipm").iterations


def test_it_cannot_call_a_stationary_point_optimal(monkeypatch):
    """With rank one it stops at a cut, where its own estimate of the errors is zero."""
    monkeypatch.setattr(Mixing, "rank", 1)
    problem = PROBLEM.updated(C=RING * np.add.outer(*[np.linspace(1, 2, N)] * 2))
    result = cdcs.solve(problem, "mixing", max_iter=20)
    assert result.status == "iteration_limit" and result.errors.dual > 1e-3


def test_it_is_refused_where_it_does_not_apply():
    with pytest.raises(cdcs.InputError, match="'mixing' does not apply"):
        cdcs.solve(Problem.from_matrices(RING, [np.eye(N)], 1), "mixing")
