"""The class that CVXPY calls."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from cdcs_py.blocks import Kind
from cdcs_py.cvxpy.forms import Answer, ConeProgram
from cdcs_py.cvxpy.layout import Layout
from cdcs_py.cvxpy.translation import Translation, translate
from cdcs_py.errors import InputError
from cdcs_py.problem import Problem
from cdcs_py.result import Result, Status
from cdcs_py.settings import ADMM_METHODS, Settings
from cdcs_py.solve import Solver

# Substitutions change the norms that errors are relative to. `optimal` needs the errors of the
# model as written to be within this factor of `tol`.
TRANSLATION_SLACK = 10
# A stalled solve with larger errors than this, and than `tol` allows, is a failure.
USABLE_ERROR = 1e-3
# No second solve aims below this, where double precision ends.
TIGHTEST_TOL = 1e-12
# Duals on a curved cone are only as accurate as the square root of the errors. CVXPY's users
# expect four places, so with no `tol` an interior-point solve aims at Clarabel's default.
AIMED_TOL = 1e-8

_CITATION = """@inproceedings{zheng2017fast,
  title = {Fast {ADMM} for Semidefinite Programs with Chordal Sparsity},
  author = {Zheng, Y. and Fantuzzi, G. and Papachristodoulou, A. and Goulart, P. and Wynn, A.},
  booktitle = {American Control Conference},
  year = {2017}
}"""


class _Outcome(NamedTuple):
    status: str  # CVXPY's
    answer: Answer | None
    result: Result


class CDCS(ConicSolver):
    """`problem.solve(solver=CDCS(method="ipm", tol=1e-8))`.

    The keywords are the settings of `cdcs_py.solve`. All but `method`, which CVXPY reserves, can
    also be given to `problem.solve`, where they take precedence.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, SvecPSD]
    PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
    PSD_SQRT2_SCALING: Any = True

    def __init__(self, **settings: Any) -> None:
        if "warm_start" in settings:
            raise InputError("CDCS: give warm_start=True or False to problem.solve instead.")
        Settings.of(**settings)
        self._settings = settings

    # CVXPY compiles a model again, and forgets the last solve, when its solver compares unequal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, CDCS) and _same(self._settings, other._settings)

    def __hash__(self) -> int:
        return hash(frozenset(self._settings))

    def name(self) -> str:
        return "CDCS"

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        started = time.perf_counter()
        settings = {**self._settings, **(solver_opts or {})}
        settings.pop("use_quad_obj", None)  # meant for CVXPY's own compilation
        settings["verbose"] = bool(verbose or settings.get("verbose"))
        deadline = started + (Settings.of(**settings).time_limit or np.inf)
        program = cone_program(data)
        translation = translate(program)
        setup = time.perf_counter() - started

        cache = {} if solver_cache is None else solver_cache
        if not warm_start:
            cache.pop(self.name(), None)
        solver = self._reuse(cache, translation.problem, settings)
        first = _first_solve(solver, settings.get("tol") is None, deadline)
        status, answer, result = _settle(translation, solver, first, deadline)
        if status == keys.INFEASIBLE_OR_UNBOUNDED:
            feasibility = translate(replace(program, c=np.zeros_like(program.c)))
            solver = Solver(feasibility.problem, **{**settings, "checkpoint": None})
            first = solver.solve(**_time_left(deadline))
            found, answer, _ = _settle(feasibility, solver, first, deadline)
            status = {keys.OPTIMAL: keys.UNBOUNDED, keys.INFEASIBLE: found}.get(found, status)
        if status == keys.SOLVER_ERROR:
            raise SolverError(f"CDCS found no usable solution. {result.message}")
        statistics = {
            keys.SETUP_TIME: setup,
            keys.SOLVE_TIME: time.perf_counter() - started - setup,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        return {"status": status, "answer": answer, "program": program, "statistics": statistics}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        status, answer, statistics = solution["status"], solution["answer"], solution["statistics"]
        if status in (keys.UNBOUNDED, keys.INFEASIBLE_OR_UNBOUNDED):
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(answer.z, extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return failure_solution(status, statistics, duals)
        value = solution["program"].c @ answer.x + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: answer.x}, duals, statistics)

    def _reuse(self, cache: dict[str, Any], problem: Problem, settings: dict[str, Any]) -> Solver:
        """The last solver, updated, if it has the same settings."""
        solver, used = cache.get(self.name(), (None, None))
        if solver is not None and _same(used, settings):
            solver.update(problem=problem)
        else:
            solver = Solver(problem, **settings)
        cache[self.name()] = solver, settings
        return solver


def cone_program(data: dict[str, Any]) -> ConeProgram:
    """The data that `CDCS.apply` returns, as a cone program."""
    dims = data[ConicSolver.DIMS]
    kinds = [Kind.FREE, Kind.NONNEGATIVE, Kind.SECOND_ORDER, Kind.PSD]
    layout = Layout(
        np.repeat(kinds, [1, 1, len(dims.soc), len(dims.psd)]),
        np.array([dims.zero, dims.nonneg, *dims.soc, *dims.psd], dtype=np.int64),
    )
    G = -sp.csc_array(data[keys.A], dtype=float)
    G.sum_duplicates()
    G.eliminate_zeros()
    h, c = (np.asarray(data[key], dtype=float).ravel() for key in (keys.B, keys.C))
    return ConeProgram(layout, G, h, c, float(data[keys.OFFSET]))


def _first_solve(solver: Solver, may_aim: bool, deadline: float) -> Result:
    """A solve that stalls between `AIMED_TOL` and the default `tol` is redone at the default."""
    if may_aim and (analysis := solver.analyze()).method not in ADMM_METHODS:
        result = solver.solve(tol=AIMED_TOL, **_time_left(deadline))
        if result.status != Status.INACCURATE or max(result.errors) > analysis.tol:
            return result
    return solver.solve(**_time_left(deadline))


def _settle(translation: Translation, solver: Solver, result: Result, deadline: float) -> _Outcome:
    """The outcome, after one more solve to a tighter tolerance if the model as written needs it."""
    if result.certificate is not None and result.status != translation.infeasible:
        return _Outcome(keys.INFEASIBLE_OR_UNBOUNDED, None, result)
    answer, error = translation.recover(result)
    if result.status == translation.infeasible:
        return _Outcome(keys.INFEASIBLE, answer, result)
    if result.status not in (Status.OPTIMAL, Status.INACCURATE):
        return _Outcome(keys.USER_LIMIT, answer, result)

    allowed, solved = TRANSLATION_SLACK * result.tol, result.status == Status.OPTIMAL
    if solved and error > allowed:
        tol = max(max(result.errors) * result.tol / error, TIGHTEST_TOL)
        second = solver.solve(tol=tol, **_time_left(deadline))
        if second.certificate is None and (better := translation.recover(second))[1] < error:
            (answer, error), result = better, second
    if solved and error <= allowed:
        return _Outcome(keys.OPTIMAL, answer, result)
    usable = error <= max(USABLE_ERROR, allowed)
    return _Outcome(keys.OPTIMAL_INACCURATE if usable else keys.SOLVER_ERROR, answer, result)


def _time_left(deadline: float) -> dict[str, float]:
    if deadline == np.inf:
        return {}
    return {"time_limit": max(deadline - time.perf_counter(), np.finfo(float).tiny)}


def _same(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name]) for name in first
    )
