"""The class that CVXPY calls."""

import time
from typing import Any

import cvxpy.settings as keys
import numpy as np
from cvxpy import constraints
from cvxpy.constraints import PSD, SOC, ExpCone, PowCone3D, PowConeND
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from cdcs_py.base.arrays import Array, triangle
from cdcs_py.chordal.partial import COMPLETIONS
from cdcs_py.conic.attempts import ModelSolve, same_settings
from cdcs_py.cvxpy.program import cone_program, quadratic
from cdcs_py.errors import InputError
from cdcs_py.presolve.packed import packing_matrix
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


class CDCS(ConicSolver):
    """`problem.solve(solver=CDCS(method="ipm", tol=1e-8))`.

    The keywords are `completion` and the settings of `cdcs_py.solve`. All but `method`, which
    CVXPY reserves, can also be given to `problem.solve`, where they take precedence.
    """

    SUPPORTED_CONSTRAINTS: list[Any] = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        getattr(constraints, "SvecPSD", PSD),
        SOC,
        ExpCone,
        PowCone3D,
        PowConeND,  # before 1.8, CVXPY restates it whatever the solver takes
    ]
    if PSD not in SUPPORTED_CONSTRAINTS:  # from 1.9, CVXPY packs the matrices itself
        from cvxpy.utilities.psd_utils import TriangleKind

        PSD_TRIANGLE_KIND: Any = TriangleKind.UPPER
        PSD_SQRT2_SCALING: Any = True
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

    @staticmethod
    def psd_format_mat(constr: Any) -> Any:
        """Before 1.9, CVXPY asks for the map from a matrix to its triangle."""
        return packing_matrix(constr.shape[0])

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
        started = time.perf_counter()
        given = {**self._settings, **(solver_opts or {})}
        given.pop("use_quad_obj", None)  # meant for CVXPY's own compilation
        cache = {} if solver_cache is None else solver_cache
        try:
            settings, completion = _split(given)
            settings["verbose"] = bool(verbose or settings.get("verbose"))
            solve = ModelSolve(settings, cache.get(NAME) if warm_start else None, completion)
            program, multiplier = cone_program(data)
            P = quadratic(data, program)
            status, answer, result = solve.solve(program, P)
        except InputError as error:
            raise Refusal(str(error)) from None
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
        stated = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = get_dual_values(solution["z"], _multiplier, stated)
        if status in (keys.INFEASIBLE, keys.UNBOUNDED):
            value = np.inf if status == keys.INFEASIBLE else -np.inf
            return Solution(status, value, {}, duals, statistics)
        primals = {inverse_data[self.VAR_ID]: solution["x"]}
        return Solution(status, solution["value"], primals, duals, statistics)


def _multiplier(z: Array, start: int, constraint: Any) -> tuple[Any, int]:
    """The part of `z` that belongs to a constraint, and where the next one starts."""
    if not isinstance(constraint, PSD):
        return extract_dual_value(z, start, constraint)
    stop = start + triangle(constraint.shape[0])
    return packing_matrix(constraint.shape[0]).T @ z[start:stop], stop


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
