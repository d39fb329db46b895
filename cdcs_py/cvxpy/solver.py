"""The class that CVXPY calls."""

import time
from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cdcs_py.cones.block import Kind
from cdcs_py.cvxpy.attempts import Attempts, same_settings
from cdcs_py.cvxpy.forms import ConeProgram
from cdcs_py.cvxpy.layout import PackedBlocks
from cdcs_py.cvxpy.triangles import TriangleSolver
from cdcs_py.errors import InputError
from cdcs_py.settings import Settings

NAME = "CDCS"

_CITATION = """@inproceedings{zheng2017fast,
  title = {Fast {ADMM} for Semidefinite Programs with Chordal Sparsity},
  author = {Zheng, Y. and Fantuzzi, G. and Papachristodoulou, A. and Goulart, P. and Wynn, A.},
  booktitle = {American Control Conference},
  year = {2017}
}"""


class CDCS(TriangleSolver):
    """`problem.solve(solver=CDCS(method="ipm", tol=1e-8))`.

    The keywords are the settings of `cdcs_py.solve`. All but `method`, which CVXPY reserves, can
    also be given to `problem.solve`, where they take precedence.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [*TriangleSolver.SUPPORTED_CONSTRAINTS, SOC]

    def __init__(self, **settings: Any) -> None:
        if "warm_start" in settings:
            raise InputError("CDCS: give warm_start=True or False to problem.solve instead.")
        Settings.of(**settings)
        self._settings = settings

    # CVXPY compiles a model again, and forgets the last solve, when its solver compares unequal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, CDCS) and same_settings(self._settings, other._settings)

    def __hash__(self) -> int:
        return hash(frozenset(self._settings))

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        register()  # before 1.9, CVXPY files any instance under its name, settings and all
        # CVXPY's own test misses the cones that some of its reductions add, as for `gp=True`.
        if others := {type(c) for c in problem.constraints} - {*self.SUPPORTED_CONSTRAINTS}:
            raise SolverError(
                f"The solver {NAME} cannot solve this problem: it needs the cones "
                f"{', '.join(sorted(kind.__name__ for kind in others))}."
            )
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
        cache = {} if solver_cache is None else solver_cache
        attempts = Attempts(settings, cache.get(NAME) if warm_start else None)
        program = cone_program(data)
        status, answer, result = attempts.solve(program)
        cache[NAME] = attempts.kept
        if status == keys.SOLVER_ERROR:
            raise SolverError(f"CDCS found no usable solution. {result.message}")
        setup = attempts.translation_seconds
        statistics = {
            keys.SETUP_TIME: setup,
            keys.SOLVE_TIME: time.perf_counter() - started - setup,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        return {"status": status, "answer": answer, "program": program, "statistics": statistics}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        status, answer, statistics = solution["status"], solution["answer"], solution["statistics"]
        if status == keys.INFEASIBLE_OR_UNBOUNDED:
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = self.dual_values(answer.z, constraints)
        if status in (keys.INFEASIBLE, keys.UNBOUNDED):
            value = np.inf if status == keys.INFEASIBLE else -np.inf
            return Solution(status, value, {}, duals, statistics)
        value = solution["program"].c @ answer.x + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: answer.x}, duals, statistics)


def register() -> None:
    """Let CVXPY find the solver by its name. It comes last, so CVXPY's own choice stays."""
    defines.SOLVER_MAP_CONIC[NAME] = CDCS()
    for names in defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS:
        if NAME not in names:
            names.append(NAME)


def cone_program(data: dict[str, Any]) -> ConeProgram:
    """The data that `CDCS.apply` returns, as a cone program."""
    dims = data[ConicSolver.DIMS]
    kinds = [Kind.FREE, Kind.NONNEGATIVE, Kind.SECOND_ORDER, Kind.PSD]
    layout = PackedBlocks(
        np.repeat(kinds, [1, 1, len(dims.soc), len(dims.psd)]),
        np.array([dims.zero, dims.nonneg, *dims.soc, *dims.psd], dtype=np.int64),
    )
    G = -sp.csc_array(data[keys.A], dtype=float)
    G.sum_duplicates()
    G.eliminate_zeros()
    h, c = (np.asarray(data[key], dtype=float).ravel() for key in (keys.B, keys.C))
    return ConeProgram(layout, G, h, c, float(data[keys.OFFSET]))
