"""Watches an engine: keeps the history and the best iterate, and says when and why to stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.certificates import CertificateCheck
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import (
    CERTIFICATE_TOL,
    GUARD_SLACK,
    Judge,
    Measured,
    Ray,
    norm,
    recession_error,
)
from cdcs_py.prepare.gauge import Estimate, Gauge
from cdcs_py.prepare.optimality import OptimalityCheck
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.race import Race
from cdcs_py.result import INFEASIBLE, Progress, Status

# ADMM estimates its distance from the cones by a bound that is often ten times too large. This is
# the first guess at the true primal error over the estimate; a failed check measures it.
FIRST_RATIO = 0.15
# On its way from `enough` to `tol`, a phase may multiply its iterations by this.
OVERTIME = 10


class Goal(NamedTuple):
    """When a phase ends."""

    tol: float
    max_iter: int
    rival: float = math.inf  # see `Race`
    enough: float = 0.0  # a looser tolerance to settle for, if `tol` proves hard to reach


class Outcome(NamedTuple):
    """How a run ended, with its point or its ray, unscaled."""

    status: Status
    found: Measured | Ray


@dataclass
class Run:
    """What the phases of one solve share: its clock, its limits and its history."""

    began: float
    time_limit: float
    on_progress: Callable[[Progress], bool]  # True interrupts
    checkpoint: Callable[["Monitor"], None] | None = None
    checkpoint_interval: float = math.inf
    last_checkpoint: float = 0.0
    history: list[Progress] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.began


class Monitor:
    """One phase of a run. Engines call `observe` once an iteration and stop when it says so."""

    def __init__(
        self, prepared: Prepared, run: Run, workers: Workers, phase: str, goal: Goal
    ) -> None:
        self.prepared, self.run, self.phase = prepared, run, phase
        self.tol, self.max_iter, self.enough = goal.tol, goal.max_iter, max(goal.tol, goal.enough)
        self._race = Race(goal.rival, goal.tol)
        self._settles_at = math.inf
        self.gauge = Gauge(prepared.scaled, prepared.units)
        self.iterations = 0
        self.best_iteration = 0
        self.failed_checks = 0
        self.check_seconds = 0.0
        self._workers = workers
        self._optimality = OptimalityCheck(prepared, workers)
        self.least_size = 0.0  # of a solution, by the rays that prove no more than that
        self.latest: Callable[[], Iterate] | None = None
        self._best: tuple[Estimate, Callable[[], Iterate]] | None = None
        self._secured: tuple[Estimate, Callable[[], Iterate]] | None = None
        self._best_ray: Outcome | None = None
        self._status: Status | None = None
        self._outcome: Outcome | None = None
        self._next_check = 0
        self._primal_ratio = FIRST_RATIO

    @property
    def best_merit(self) -> float:
        return math.inf if self._best is None else self._best[0].merit

    def observe(
        self, estimate: Estimate, iterate: Callable[[], Iterate], energy: float = math.nan
    ) -> bool:
        """Record an iteration; True means stop. `iterate` may be called at any later time."""
        self.iterations += 1
        self.latest = iterate
        if estimate.merit < self.best_merit:
            self._best, self.best_iteration = (estimate, iterate), self.iterations
        shown: Estimate | Measured = estimate
        primal, dual, gap = estimate.errors
        hope = max(primal * self._primal_ratio, dual, gap, estimate.guard)
        if hope <= self.tol and estimate.merit < math.inf and self.iterations >= self._next_check:
            shown = self._check(estimate, iterate())
        if self.tol < hope <= self.enough:
            self._settles_at = min(self._settles_at, OVERTIME * self.iterations)

        problem, run = self.prepared.problem, self.run
        p, d = (problem.sign * v + problem.offset for v in (shown.objective, shown.dual_objective))
        row = Progress(len(run.history) + 1, run.seconds, self.phase, p, d, *shown.errors, energy)
        run.history.append(row)
        if run.on_progress(row):
            self.stop(Status.INTERRUPTED)
        elif self.iterations >= self.max_iter:
            self.stop(Status.ITERATION_LIMIT)
        elif row.seconds >= run.time_limit:
            self.stop(Status.TIME_LIMIT)
        elif self._race.lost(self.iterations, hope) or self.iterations >= self._settles_at:
            self.stop(Status.INACCURATE)
        elif run.checkpoint and row.seconds - run.last_checkpoint >= run.checkpoint_interval:
            run.checkpoint(self)
            run.last_checkpoint = run.seconds
        return self._status is not None

    def stop(self, status: Status) -> None:
        """End the phase, unless it has ended already."""
        self._status = self._status or status

    def _check(self, estimate: Estimate, iterate: Iterate) -> Measured:
        measured = self._measure(iterate)
        if measured.meets(self.tol):
            self._status, self._outcome = Status.OPTIMAL, Outcome(Status.OPTIMAL, measured)
        else:
            self.failed_checks += 1
            self._next_check = self.iterations + 1 + self.iterations // 25
            if estimate.errors.primal > 0:
                self._primal_ratio = min(1.03 * measured.errors.primal / estimate.errors.primal, 1)
        return measured

    def _measure(self, iterate: Iterate) -> Measured:
        began = time.perf_counter()
        prepared, check = self.prepared, self._optimality
        point = prepared.to_user(iterate)
        point = prepared.presolve.forcing.restore(point, self.tol, False, check.judge.distance)
        measured = check.measure(point, self.tol)
        self.check_seconds += time.perf_counter() - began
        return measured

    @cached_property
    def _scaled_judge(self) -> Judge:
        return Judge(self.prepared.equilibrated[0], self._workers)

    @cached_property
    def _certificates(self) -> CertificateCheck:
        return CertificateCheck(self.prepared, self._workers)

    def offer(self, ray: Iterate, wanted: float) -> float:
        """Try a scaled ray as either certificate, and return the smaller residual.

        A residual of `wanted` ends the run. Engines want far less than a certificate needs, since
        a feasible problem with a huge solution has rays that nearly prove it infeasible; the best
        ray that is good enough is kept in case the run ends otherwise.

        The ray is tried backwards too. Extrapolation throws ADMM's iterates both ways along it, and
        equations that contradict each other send a Newton step off in either direction.
        """
        prepared, best = self.prepared, math.inf
        data, units = prepared.equilibrated
        if not prepared.scale:
            ray = units.scale(ray, data.index)
        directions = ray, Iterate(*(-part for part in ray))
        for ray, status in product(directions, INFEASIBLE):
            residual = self._screen(ray, status == Status.PRIMAL_INFEASIBLE)
            if residual <= CERTIFICATE_TOL:
                residual = self._scaled_judge.ray(ray, status).residual
            if residual <= CERTIFICATE_TOL:
                user = prepared.presolve.restore(units.unscale(ray, data.index))
                found = self._certificates.certify(user, status)
                if found.residual > CERTIFICATE_TOL:
                    self.least_size = max(self.least_size, self._certificates.size(user, status))
                residual = max(residual, found.residual)
                if residual <= CERTIFICATE_TOL:
                    self._best_ray = Outcome(status, found)
                if residual <= wanted:
                    self._status, self._outcome = status, self._best_ray
                    return residual
            best = min(best, residual)
        return best

    def withdraw(self) -> None:
        """Forget the rays offered so far: the iterates have turned back towards a solution."""
        self._best_ray = None

    def _screen(self, ray: Iterate, primal: bool) -> float:
        """A ray's residual without its cones, which cost eigenvalues."""
        data = self.prepared.equilibrated[0]
        if primal:
            y = data.admissible(ray.y)
            gain = data.bound(y)
            return norm(data.transpose @ y + data.summed(ray.z)) / gain if gain > 0 else math.inf
        gain = -float(data.c @ ray.x)
        return norm(recession_error(data, ray.x)) / gain if gain > 0 else math.inf

    def refute(self, y: Array) -> None:
        """End the run with presolve's proof of infeasibility, if it holds."""
        data = self.prepared.user
        ray = Iterate(np.zeros_like(data.c), y, np.zeros(data.cones.size))
        found = self._certificates.certify(ray, Status.PRIMAL_INFEASIBLE)
        if found.residual <= CERTIFICATE_TOL:
            self._status = Status.PRIMAL_INFEASIBLE
            self._outcome = Outcome(self._status, found)

    @property
    def stopped(self) -> bool:
        return self._status is not None

    @property
    def settled(self) -> bool:
        """Whether the outcome is at hand, so that the best iterate will not be asked for."""
        return self._outcome is not None

    def secure(self) -> Iterate | None:
        """Get the best iterate from the engine, and hold it whatever becomes of the engine."""
        if self._best is None:
            return None
        iterate = self._best[1]()
        self._best = self._secured = self._best[0], lambda: iterate
        return iterate

    def fall_back(self) -> Iterate | None:
        """The engine has lost its iterates: the last that was secured is the best again."""
        self._best, self.best_iteration = self._secured, self.iterations
        return self.secure()

    def best(self) -> Measured:
        """The best iterate so far, with its true errors."""
        if (iterate := self.secure()) is not None:
            return self._measure(iterate)
        data = self.prepared.scaled
        return self._measure(
            Iterate(0 * data.c, np.zeros_like(data.lower), np.zeros(data.cones.size))
        )

    def outcome(self) -> Outcome:
        if self._outcome is not None:
            return self._outcome
        status = self._status or Status.INACCURATE
        if self._best_ray is not None and status in (Status.INACCURATE, Status.ITERATION_LIMIT):
            return self._best_ray
        measured = self.best()
        if status == Status.INACCURATE and self._best is not None:
            guarded = self._best[0].guard <= GUARD_SLACK * self.enough
            if guarded and measured.meets(self.enough):
                status = Status.OPTIMAL
        return Outcome(status, measured)
