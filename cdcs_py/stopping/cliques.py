"""The monitor of the engines that work on a `Prepared` problem. It also tries their rays."""

import math
from functools import cache, partial
from itertools import product

from cdcs_py.base.arrays import norm
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.retry import Retry
from cdcs_py.result import CERTIFICATE_TOL, INFEASIBLE, Status
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.certificates import CertificateCheck
from cdcs_py.stopping.estimates import Estimator
from cdcs_py.stopping.exact import EXACTLY_FROM, is_exact_and_small
from cdcs_py.stopping.monitor import Monitor
from cdcs_py.stopping.optimality import OptimalityCheck
from cdcs_py.stopping.parts import Lead, PartSearch
from cdcs_py.stopping.residuals import Measured, Ray, Residuals, recession_error
from cdcs_py.stopping.run import Goal, Run


class CliqueMonitor(Monitor[Iterate]):
    """Its iterates are those of `prepared.scaled`."""

    def __init__(self, prepared: Prepared, run: Run, goal: Goal) -> None:
        super().__init__(prepared.problem, run, goal)
        self.prepared, self.estimator = prepared, Estimator(prepared.scaled, prepared.units)
        self._optimality = OptimalityCheck(prepared, Residuals(prepared.user, run.workers))
        # Most runs never offer a ray, so these two are built at their first call.
        self._scaled_residuals = cache(partial(Residuals, prepared.equilibrated[0], run.workers))
        self._certificates = cache(partial(CertificateCheck, prepared, run.workers))
        self._is_exact = cache(partial(is_exact_and_small, prepared.problem))
        self._parts = PartSearch(prepared)
        self._lead: Lead | None = None  # of the last ray that was offered

    def restarted(self, retry: Retry, goal: Goal) -> "CliqueMonitor | None":
        """A monitor for a restart, on another preparation, if `retry` finds one."""
        prepared = retry(self.prepared, self._latest() if self._latest else None)
        return CliqueMonitor(prepared, self.run, goal) if prepared else None

    def _measure(self, iterate: Iterate | None) -> Measured:
        prepared, check, tol = self.prepared, self._optimality, self.goal.tol
        point = prepared.to_user(iterate or prepared.scaled.origin())
        point = prepared.kept.forcing.restore(point, tol, False, check.residuals.distance)
        return check.measure(point, tol)

    def _solution(self, iterate: Iterate | None, found: Measured | Ray) -> Solution:
        return self.prepared.layout.solution(found.iterate, self.problem.sign)

    def try_conflict(self) -> None:
        """End the run if the dropped rows give a proof of infeasibility, and it holds."""
        if (y := self.prepared.kept.conflict) is not None:
            ray, status = self.prepared.user.origin()._replace(y=y), Status.PRIMAL_INFEASIBLE
            self._take(self._certificates().certify(ray, status), status, CERTIFICATE_TOL)

    def offer(self, ray: Iterate, wanted: float) -> float:
        """Try a scaled ray as either certificate, and return the smaller residual.

        A residual of `wanted` ends the run. Engines want far less than a certificate needs, since
        a feasible problem with a huge solution has rays that nearly prove it infeasible; the best
        ray that is good enough is kept in case the run ends otherwise.

        The ray is tried backwards too. Extrapolation throws ADMM's iterates both ways along it, and
        equations that contradict each other send a Newton step off in either direction.
        """
        data, units = self.prepared.equilibrated
        if not self.prepared.scale:
            ray = units.scale(ray, data.index)
        directions, best, leads = (ray, Iterate(*(-part for part in ray))), math.inf, []
        for ray, status in product(directions, INFEASIBLE):
            residual = self._screen(ray, status == Status.PRIMAL_INFEASIBLE)
            if residual <= CERTIFICATE_TOL:
                residual = self._scaled_residuals().ray(ray, status).residual
            leads.append(lead := Lead(residual, status, ray))
            best = min(best, self._certified(lead, wanted))
            if self.stopped:
                break
        self._lead = min(leads, key=lambda lead: lead.residual)
        return best

    def try_part(self) -> None:
        """After an `offer` that has proved nothing, look for a certificate on a part of its ray."""
        if self.has_answer or self._lead is None or self.run.hooks.is_part:
            return
        if (part := self._parts.part_for(self._lead)) is None:
            return
        if (outcome := self.run.solve_part(self.run, part.problem())) is None:
            return
        if outcome.status == part.status:
            found = self._certificates().certify(part.lifted(outcome.solution), part.status)
            self._take(found, part.status, CERTIFICATE_TOL)
        if outcome.status == Status.INTERRUPTED:
            self.stop(Status.INTERRUPTED)
        elif self.run.is_spent:
            self.stop(Status.ITERATION_LIMIT)

    def _certified(self, lead: Lead, wanted: float) -> float:
        """The residual of the certificate that a ray yields, or else its own."""
        residual, status, ray = lead
        is_near = status == Status.PRIMAL_INFEASIBLE and residual < EXACTLY_FROM
        if is_near and self._is_exact():
            proof = self._certificates().exact(self.prepared.ray_to_user(ray).y)
            if proof is not None:
                self._take(proof, status, CERTIFICATE_TOL)
                return proof.residual
        if not residual <= CERTIFICATE_TOL:
            return residual
        user, check = self.prepared.ray_to_user(ray), self._certificates()
        found = check.certify(user, status)
        if found.residual > CERTIFICATE_TOL:
            self._least_size = max(self._least_size, check.size(user, status))
        self._take(found, status, wanted if residual <= wanted else -math.inf)
        return max(residual, found.residual)

    def _take(self, found: Ray, status: Status, wanted: float) -> None:
        """Keep a valid certificate, and end the run with one that is as good as `wanted`.

        One that rests on noise proves nothing, and the run is left to an attempt without it.
        """
        if not found.residual <= CERTIFICATE_TOL:
            return
        if self._certificates().rests_on_noise(found.iterate, status):
            self.stop(Status.INACCURATE)
            return
        self._best_ray = self._ending(status, found.iterate, found)
        if found.residual <= wanted:
            self._settle(self._best_ray)

    def withdraw(self) -> None:
        """Forget the rays offered so far: the iterates have turned back towards a solution."""
        self._best_ray = None

    def _screen(self, ray: Iterate, primal: bool) -> float:
        """A ray's residual without its cones, which cost eigenvalues."""
        data = self.prepared.equilibrated[0]
        if primal:
            y = data.enforced.admissible(ray.y)
            gain = data.bound(y)
            return norm(data.transpose @ y + data.summed(ray.z)) / gain if gain > 0 else math.inf
        gain = -float(data.c @ ray.x)
        return norm(recession_error(data, ray.x)) / gain if gain > 0 else math.inf
