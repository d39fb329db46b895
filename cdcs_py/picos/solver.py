"""The class that PICOS calls."""

import math
from typing import Any

from picos import solvers
from picos.constraints import DummyConstraint
from picos.expressions import CONTINUOUS_VARTYPES, AffineExpression
from picos.modeling import solution as statuses
from picos.modeling.footprint import Specification

from cdcs_py.conic.attempts import ModelSolve
from cdcs_py.conic.outcome import ModelStatus
from cdcs_py.picos.options import request_of
from cdcs_py.picos.program import MEAN, PARTS, PicosModel

NAME = "cdcs"
UNUSED = "lp_root_method", "lp_node_method", "treememory", "max_fsb_nodes", "hotstart"

# Of the primal solution, of the dual one, and of the problem.
_STATUSES = {
    ModelStatus.OPTIMAL: (statuses.SS_OPTIMAL, statuses.SS_OPTIMAL, statuses.PS_FEASIBLE),
    ModelStatus.INACCURATE: (statuses.SS_UNKNOWN, statuses.SS_UNKNOWN, statuses.PS_UNSTABLE),
    ModelStatus.INFEASIBLE: (statuses.SS_INFEASIBLE, statuses.SS_UNKNOWN, statuses.PS_INFEASIBLE),
    ModelStatus.UNBOUNDED: (statuses.SS_UNKNOWN, statuses.SS_INFEASIBLE, statuses.PS_UNBOUNDED),
    ModelStatus.RAY: (statuses.SS_UNKNOWN, statuses.SS_INFEASIBLE, statuses.PS_INF_OR_UNB),
    ModelStatus.LIMIT: (statuses.SS_PREMATURE, statuses.SS_PREMATURE, statuses.PS_UNKNOWN),
    ModelStatus.FAILED: (statuses.SS_FAILURE, statuses.SS_FAILURE, statuses.PS_UNKNOWN),
}
_WITH_VALUES = ModelStatus.OPTIMAL, ModelStatus.INACCURATE, ModelStatus.LIMIT


class PicosSolver(solvers.Solver):
    """It takes linear objectives, the cones of `PARTS` and `MEAN`. PICOS restates the rest."""

    SUPPORTED = Specification(
        objectives=[AffineExpression],
        variables=CONTINUOUS_VARTYPES,
        constraints=[DummyConstraint, MEAN, *PARTS],
    )

    @classmethod
    def supports(cls, footprint: Any, explain: bool = False) -> Any:
        supported, reason = solvers.Solver.supports(footprint, explain=True)
        if supported and footprint not in cls.SUPPORTED:
            supported, reason = False, cls.SUPPORTED.mismatch_reason(footprint)
        return (supported, reason) if explain else supported

    @classmethod
    def default_penalty(cls) -> float:
        """PICOS's own choice stays, wherever another solver can take the problem."""
        return math.inf

    @classmethod
    def penalty(cls, options: Any) -> float:
        return cls.default_penalty()

    @classmethod
    def test_availability(cls) -> None:
        """The solver is this package."""

    @classmethod
    def names(cls) -> tuple[str, str, str, None]:
        return NAME, "CDCS", "Cone Decomposition Conic Solver", None

    @classmethod
    def is_free(cls) -> bool:
        return True

    def reset_problem(self) -> None:
        self.int: Any = None

    def _import_problem(self) -> None:
        self.int = PicosModel(self.ext)

    def _update_problem(self) -> None:
        self._import_problem()

    def _solve(self) -> Any:
        self._handle_unsupported_options(*UNUSED)
        model, options = self.int, self.ext.options
        settings, loosest = request_of(options)
        solve = ModelSolve(settings, loosest=loosest)
        with self._header(), self._stopwatch():
            status, answer, result = solve.solve(model.program)
        primals, duals, value = {}, {}, None
        if status in _WITH_VALUES:
            value = model.sign * float(model.program.c @ answer.x + model.program.offset)
        if options.primals is not False:
            primals = model.primals(answer)
        if options.duals is not False:
            duals = model.duals(answer)
        if status not in _WITH_VALUES:
            primals, duals = dict.fromkeys(primals), dict.fromkeys(duals)
        return self._make_solution(value, primals, duals, *_STATUSES[status], {NAME: result})


def register() -> None:
    """PICOS has no public way to give a solver a name."""
    solvers._solvers[NAME] = PicosSolver  # noqa: SLF001
