"""The class that CVXPY calls."""

import time
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy.constraints import SOC, ExpCone, PowCone3D, PowConeND
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines

from cdcs_py.chordal.partial import COMPLETIONS
from cdcs_py.conic.attempts import ModelSolve, same_settings
from cdcs_py.cvxpy.program import cone_program, quadratic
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


class Refusal(SolverError, InputError):
    """CVXPY goes on to its next solver only after a `SolverError`."""


class CDCS(TriangleSolver):
    """`problem.solve(solver=CDCS(method="ipm", tol=1e-8))`.

    The keywords are `completion` and the settings of `cdcs_py.solve`. All but `method`, which
    CVXPY reserves, can also be given to `problem.solve`, where they take precedence.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [
        *TriangleSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        ExpCone,
        PowCone3D,
        PowConeND,  # before 1.8, CVXPY restates it whatever the solver takes
    ]
    EXP_CONE_ORDER: Any = [0, 1, 2]
    # A solver that takes bounds also gets those that CVXPY infers for its own variables, and they
    # can be NaN or wrong. As rows of one entry, the user's bounds cost no more.
    BOUNDED_VARIABLES = False

    def __init__(self, **settings: Any) -> None:
        if "warm_start" in settings:
            raise InputError("CDCS: give warm_start=True or False to problem.solve instead.")
        _split(settings)
        self._settings = settings

    # CVXPY compiles a model again, and forgets the last solve, when its solver compares unequal.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, CDCS) and same_settings(self._settings, other._settings)

    def __hash__(self) -> int:
        return hash(frozenset(self._settings))

    def name(self) -> str:
        return NAME

    def supports_quad_obj(self) -> bool:
        return True

    def import_solver(self) -> None:
        """The solver is this package, so there is nothing to import."""

    def cite(self, data: Any) -> str:
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        register()  # before 1.9, CVXPY files any instance under its name, settings and all
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        data["n_ineq"] = data[self.DIMS].nonneg  # as CVXPY's solvers of quadratic programs have it
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> dict[str, Any]:
        settings = {**self._settings, **(solver_opts or {})}
        try:
            return self._solve(data, warm_start, verbose, settings, solver_cache)
        except InputError as error:
            raise Refusal(str(error)) from None

    def _solve(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        settings: dict[str, Any],
        solver_cache: dict[str, Any] | None,
    ) -> dict[str, Any]:
        started = time.perf_counter()
        settings.pop("use_quad_obj", None)  # meant for CVXPY's own compilation
        settings, completion = _split(settings)
        settings["verbose"] = bool(verbose or settings.get("verbose"))
        cache = {} if solver_cache is None else solver_cache
        solve = ModelSolve(settings, cache.get(NAME) if warm_start else None, completion)
        program, multiplier = cone_program(data)
        P = quadratic(data, program)
        status, answer, result = solve.solve(program, P)
        cache[NAME] = solve.kept
        if status == keys.SOLVER_ERROR:
            raise SolverError(f"CDCS found no usable solution. {result.message}")
        setup = result.timings["analysis"]
        statistics = {
            keys.SETUP_TIME: setup,
            keys.SOLVE_TIME: time.perf_counter() - started - setup,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        x, z = answer.x, multiplier(answer.z)
        value = program.c @ x + program.offset + (0.0 if P is None else x @ (P @ x) / 2)
        x = x[: len(data[keys.C])]
        return {"status": status.value, "value": value, "x": x, "z": z, "statistics": statistics}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        status, statistics = solution["status"], solution["statistics"]
        if status == keys.INFEASIBLE_OR_UNBOUNDED:
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = self.dual_values(solution["z"], constraints)
        if status in (keys.INFEASIBLE, keys.UNBOUNDED):
            value = np.inf if status == keys.INFEASIBLE else -np.inf
            return Solution(status, value, {}, duals, statistics)
        primals = {inverse_data[self.VAR_ID]: solution["x"]}
        return Solution(status, solution["value"], primals, duals, statistics)


def _split(given: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The settings of a solve and the kind of completion, both validated."""
    settings = dict(given)
    completion = settings.pop("completion", COMPLETIONS[0])
    if not isinstance(completion, str) or completion not in COMPLETIONS:
        known = " or ".join(map(repr, COMPLETIONS))
        raise InputError(f"CDCS: completion is {completion!r}; it must be {known}.")
    Settings.of(**settings)
    return settings, completion


def register() -> None:
    """Let CVXPY find the solver by its name. It comes last, so CVXPY's own choice stays."""
    defines.SOLVER_MAP_CONIC[NAME] = CDCS()
    for names in defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS:
        if NAME not in names:
            names.append(NAME)
