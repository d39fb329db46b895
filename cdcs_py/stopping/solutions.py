"""The checks for a `Solution`, wherever it comes from and however it is stored."""

from dataclasses import replace

import numpy as np

from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.transfer import iterate_of
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.faces.restriction import Restriction
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, Status
from cdcs_py.runtime.threads import Workers, available_threads
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.solution.solution import Solution
from cdcs_py.solution.steps import DUAL, PRIMAL, Steps
from cdcs_py.stopping.certificates import CertificateCheck
from cdcs_py.stopping.factored import examine_factored
from cdcs_py.stopping.monitor import Monitor
from cdcs_py.stopping.optimality import OptimalityCheck
from cdcs_py.stopping.residuals import Measured, Ray, Residuals
from cdcs_py.stopping.run import Goal, Run


def examine(
    problem: Problem,
    solution: Solution,
    status: Status,
    tol: float = np.inf,
    face: Face | None = None,
) -> Measured | Ray:
    """Check a solution as a ray if `status` is infeasible, and otherwise as a point for `tol`."""
    solution.require_fit(problem, "The solution")
    with Workers(available_threads()) as workers, np.errstate(all="ignore"):
        return examined(problem, solution, status, tol, workers, face=face)[0]


def face_of(problem: Problem, solution: Solution, status: Status, steps: Steps) -> Face | None:
    """That of the steps, if they hold, are of the side that the status needs, and X is on it."""
    side = DUAL if status == Status.DUAL_INFEASIBLE else PRIMAL
    if not steps or any(step.side != side for step in steps):
        return None
    with np.errstate(all="ignore"):
        face = Face.proved_by(problem, steps) if solution.fits(problem) else None
    if face is None:
        return None
    u, v = solution.pattern()
    is_off = face.is_zero[u] | face.is_zero[v]
    return None if solution.primal(u[is_off], v[is_off]).any() else face


def examined(
    problem: Problem,
    solution: Solution,
    status: Status,
    tol: float,
    workers: Workers,
    is_noisy: bool = False,
    face: Face | None = None,
) -> tuple[Measured | Ray, Solution]:
    """`examine`, with the solution that the findings are of: its y and Z are within their cones.

    A point of a problem that `is_noisy` is weighed in the units of the data without their noise.
    """
    if face is not None:
        restriction = Restriction(face)
        sampled = restriction.sampled(solution, solution.y)
        found, sampled = examined(restriction.problem, sampled, status, tol, workers, is_noisy)
        return found, restriction.lifted(sampled, sampled.y).on_cliques()
    is_plain = status not in INFEASIBLE and not problem.blocks.is_vector_cone.any()
    if isinstance(solution, FactoredSolution) and is_plain:
        return examine_factored(problem, solution, workers, tol), solution
    solution = solution.on_cliques()
    prepared = Prepared.of(problem, Layout(problem.blocks, solution.tree), True)
    iterate = iterate_of(solution, prepared.layout, problem.sign)
    if status in INFEASIBLE:
        found = CertificateCheck(prepared, workers).confirm(iterate, status)
    else:
        if is_noisy:
            prepared = replace(prepared.with_data(prepared.user.without_noise(), True), origin=None)
        found = OptimalityCheck(prepared, Residuals(prepared.user, workers)).measure(iterate, tol)
    return found, prepared.layout.solution(found.iterate, problem.sign)


class SolutionMonitor(Monitor[Solution]):
    """For an engine whose iterates are solutions. `first` is returned if it makes none."""

    def __init__(self, problem: Problem, run: Run, goal: Goal, first: Solution) -> None:
        super().__init__(problem, run, goal)
        self._first = first

    def _measure(self, iterate: Solution | None) -> Measured:
        found = examine(self.problem, iterate or self._first, Status.OPTIMAL, self.goal.tol)
        assert isinstance(found, Measured)
        return found

    def _solution(self, iterate: Solution | None, found: Measured | Ray) -> Solution:
        return iterate or self._first
