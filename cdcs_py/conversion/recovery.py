"""Putting the cliques of a converted solution together, and checking the whole."""

import math

import numpy as np

from cdcs_py.check import Checked
from cdcs_py.conversion.copies import Copies
from cdcs_py.conversion.lookups import Lookups
from cdcs_py.driver.results import MESSAGES
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import Problem
from cdcs_py.result import INFEASIBLE, History, Result, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.certificates import CertificateCheck
from cdcs_py.stopping.optimality import OptimalityCheck
from cdcs_py.stopping.residuals import CERTIFICATE_TOL, Measured, Ray, Residuals

# The cliques' dual residuals add up where they overlap, so the original problem's dual error can
# exceed the converted problem's. At most this many steps of `_balanced` reduce it again.
_BALANCING_STEPS = 30

_UNCONFIRMED = "The recovered point misses the tolerance on the original problem."


class Recovered:
    """The original problem's solution, put together from that of the converted problem.

    An entry of X is the mean of its copies, and Z is the sum of the cliques' blocks.
    """

    def __init__(self, problem: Problem, copies: Copies, solution: Lookups, tol: float) -> None:
        self._problem, self._tol = problem, tol
        self._layout = layout = Layout(problem.blocks, copies.tree)
        x, z = (layout.stack(lookup(*copies.places)) for lookup in (solution.x, solution.z))
        mean = np.bincount(layout.index, x) / np.bincount(layout.index)
        self._iterate = Iterate(mean, problem.sign * solution.y[: problem.rows], z)

    def result(self, claim: Status) -> Result:
        """A result with the claimed status if the check confirms it, and otherwise `inaccurate`."""
        problem = self._problem
        with np.errstate(all="ignore"):
            status, found = self._check(claim)
        checked = Checked.of(problem, status, found)
        return Result(
            status=status,
            method="recovered",
            tol=self._tol,
            objective=checked.objective,
            dual_objective=checked.dual_objective,
            errors=checked.errors,
            iterations=0,
            seconds=0.0,
            timings={},
            history=History.of([]),
            message=_UNCONFIRMED if status == Status.INACCURATE else MESSAGES[status],
            name=problem.name,
            _solution=self._layout.solution(found.iterate, problem.sign),
            _ray_residual=found.residual if isinstance(found, Ray) else math.nan,
        )

    def _check(self, claim: Status) -> tuple[Status, Measured | Ray]:
        prepared, workers = Prepared.of(self._problem, self._layout, True), Workers(1)
        if claim in INFEASIBLE:
            ray = CertificateCheck(prepared, workers).confirm(self._iterate, claim)
            if ray.residual <= CERTIFICATE_TOL:
                return claim, ray
            claim = Status.INACCURATE
        check = OptimalityCheck(prepared, workers)
        measured = check.measure(self._balanced(check.residuals), self._tol)
        if measured.meets(self._tol):
            return Status.OPTIMAL, measured
        return Status.INACCURATE if claim == Status.OPTIMAL else claim, measured

    def _balanced(self, residuals: Residuals) -> Iterate:
        """Reduce the dual residual by projected gradient steps on the cliques of Z, at fixed y."""
        data, measured = residuals.data, residuals.measure(self._iterate)
        for _ in range(_BALANCING_STEPS):
            if measured.errors.dual + measured.rounding.dual <= self._tol:
                break
            x, y, z = measured.iterate
            measured = residuals.measure(Iterate(x, y, data.fitted(z, data.c - data.transpose @ y)))
        return measured.iterate
