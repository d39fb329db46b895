"""Putting the cliques of a converted solution together, and checking the whole."""

from dataclasses import replace

import numpy as np

from cdcs_py.conversion.copies import Copies
from cdcs_py.conversion.lookups import Lookups
from cdcs_py.driver.results import bare_result
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.layout import Layout
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import Problem
from cdcs_py.result import CERTIFICATE_TOL, INFEASIBLE, Result, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.certificates import CertificateCheck
from cdcs_py.stopping.optimality import OptimalityCheck
from cdcs_py.stopping.residuals import Measured, Ray, Residuals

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
        solution = self._layout.solution(found.iterate, problem.sign)
        result = bare_result(problem, status, found, solution, self._tol)
        message = _UNCONFIRMED if status == Status.INACCURATE else result.message
        return replace(result, method="recovered", message=message)

    def _check(self, claim: Status) -> tuple[Status, Measured | Ray]:
        prepared, workers = Prepared.of(self._problem, self._layout, True), Workers(1)
        if claim in INFEASIBLE:
            ray = CertificateCheck(prepared, workers).confirm(self._iterate, claim)
            if ray.residual <= CERTIFICATE_TOL:
                return claim, ray
            claim = Status.INACCURATE
        check = OptimalityCheck(prepared, Residuals(prepared.user, workers))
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
