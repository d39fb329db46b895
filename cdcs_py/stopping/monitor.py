"""Watches an engine: keeps the history and the best iterate, and says when and why to stop."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, TypeVar

from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.problem import Problem
from cdcs_py.result import Progress, Status
from cdcs_py.runtime.deadline import has_time, is_last_chance, seconds_left, without_refusals
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.digits import CheapDigits
from cdcs_py.stopping.estimates import Estimate
from cdcs_py.stopping.residuals import GUARD_SLACK, Measured, Ray
from cdcs_py.stopping.run import Goal, Outcome, Run
from cdcs_py.stopping.switching import SwitchingRule

# ADMM estimates its distance from the cones by a bound that is often ten times too large. This is
# the first guess at the true primal error over the estimate; a failed check measures it.
FIRST_RATIO = 0.15
# On its way from `enough` to `tol`, a phase may multiply its iterations by this. At a steady rate
# it needs about twice as many, so it has then as good as stalled.
OVERTIME = 10
CAUTION = 1.5  # an iteration may take this many times as long as the last, if it refines more

T = TypeVar("T")  # an engine's own form of iterate


class Monitor(ABC, Generic[T]):
    """One phase of a run. Engines call `observe` once an iteration and stop when it says so."""

    cuts_iterations_short = False  # whether the engine asks `Run.is_over` within an iteration

    def __init__(self, problem: Problem, run: Run, goal: Goal) -> None:
        self.problem = problem
        self.run = run
        self.goal = self._asked = goal  # the first may be tightened
        self.iterations = self.best_iteration = self.failed_checks = self._next_check = 0
        self._switching = SwitchingRule(goal.alternative, goal.tol)
        self._settles_at, self.primal_ratio, self._least_size = math.inf, FIRST_RATIO, 0.0
        self._digits = CheapDigits(goal.tol)
        self._is_postponed = False  # whether a check has been left to the end, for lack of time
        self._latest: Callable[[], T] | None = None
        self._best: tuple[Estimate, Callable[[], T]] | None = None
        self._secured: tuple[Estimate, Callable[[], T]] | None = None
        self._reserve: tuple[float, Callable[[], T]] | None = None
        self._status: Status | None = None
        self._outcome: Outcome | None = None
        self._best_ray: Outcome | None = None

    @abstractmethod
    def _measure(self, iterate: T | None) -> Measured:
        """Apply the optimality check. None stands for the origin, before any iteration."""

    @abstractmethod
    def _solution(self, iterate: T | None, found: Measured | Ray) -> Solution:
        """The iterate in the user's terms, given what a check has made of it."""

    @property
    def best_merit(self) -> float:
        return math.inf if self._best is None else self._best[0].merit

    @property
    def has_gained(self) -> bool:
        """Whether its iterate is worth handing on to the alternative."""
        return self._switching.has_gained

    @property
    def stopped(self) -> bool:
        return self._status is not None

    @property
    def settled(self) -> bool:
        """Whether the outcome is at hand, so that the best iterate will not be asked for."""
        return self._outcome is not None

    @property
    def has_answer(self) -> bool:
        """Whether the phase has ended, or holds a certificate in case it stalls."""
        return self.stopped or self._best_ray is not None

    def observe(
        self, estimate: Estimate, iterate: Callable[[], T], energy: float = math.nan
    ) -> bool:
        """Record an iteration; True means stop. `iterate` may be called at any later time."""
        problem, run, goal = self.problem, self.run, self.goal
        self.iterations += 1
        self._latest = iterate
        if (merit := estimate.merit) < self.best_merit:
            self._best = (estimate, iterate)
            self.best_iteration = self.iterations
        shown: Estimate | Measured = estimate
        primal, dual, gap = estimate.errors
        hope = max(primal * self.primal_ratio, dual, gap, estimate.guard)
        waits = goal.goes_on and self._digits.are_cheap(self.iterations, hope)
        if (
            hope <= goal.tol
            and merit < math.inf
            and self.iterations >= self._next_check
            and not waits
        ):
            self._is_postponed = is_last_chance()
            if not self._is_postponed:
                shown = self._check(estimate, iterate())
        if goal.tol < hope <= goal.enough:
            self._settles_at = min(self._settles_at, OVERTIME * self.iterations)

        p, d = (problem.sign * v + problem.offset for v in (shown.objective, shown.dual_objective))
        when = len(run.history) + 1, run.seconds
        row = Progress(*when, goal.phase, p, d, *shown.errors, energy, run.attempt)
        if run.record(row):
            self.stop(Status.INTERRUPTED)
        elif self.iterations >= goal.max_iter or run.is_spent:
            self.stop(Status.ITERATION_LIMIT)
        elif row.seconds >= run.time_limit or self._is_postponed or self._lacks_time():
            self.stop(Status.TIME_LIMIT)
        elif self._hands_over(hope) or self.iterations >= self._settles_at:
            self.stop(Status.INACCURATE)
        else:
            run.checkpoint(lambda: self._best_point(Status.INTERRUPTED))
        return self.stopped

    def _hands_over(self, error: float) -> bool:
        return self._switching.is_due(error) and has_time(self.goal.alternative_answer)

    def _lacks_time(self) -> bool:
        """For an iteration like the last. The first has had kernels to load, so it is no guide."""
        if self.run.time_limit == math.inf:
            return False
        rows = self.run.history
        is_known = self.iterations > 1 and not self.cuts_iterations_short
        last = rows[-1].seconds - rows[-2].seconds if is_known else 0.0
        return CAUTION * last > seconds_left()

    def stop(self, status: Status) -> None:
        """End the phase, unless it has ended already."""
        self._status = self._status or status

    def secure(self) -> T | None:
        """Get the best iterate from the engine, and hold it whatever becomes of the engine."""
        if self._best is None:
            return None
        iterate = self._best[1]()
        self._best = self._secured = self._best[0], lambda: iterate
        return iterate

    def fall_back(self) -> T | None:
        """The engine has lost its iterates: the last that was secured is the best again."""
        self._best, self.best_iteration = self._secured, self.iterations
        return self.secure()

    def outcome(self) -> Outcome:
        if self._outcome is not None:
            return self._outcome
        status = self._status or Status.INACCURATE
        if self._best_ray is not None and status in (Status.INACCURATE, Status.ITERATION_LIMIT):
            return self._best_ray
        if status == Status.INACCURATE:
            return self._after_stall()
        outcome = self._best_point(status)
        # A limit that has only cut the extra digits or a check short leaves the problem solved.
        is_extra = (self.goal.goes_on or self._is_postponed) and status != Status.INTERRUPTED
        if is_extra and isinstance(outcome.found, Measured) and outcome.found.meets(self.goal.tol):
            return outcome._replace(status=Status.OPTIMAL)
        return outcome

    def reserve(self, estimate: Estimate) -> None:
        """Keep the latest iterate for a stall, if it is the best so far that has small errors.

        The best one of all may have traded these for a guard that is smaller than a stall asks for.
        """
        tol = self.goal.loosest
        least = self._reserve[0] if self._reserve else GUARD_SLACK * tol
        if self._latest and max(estimate.errors) <= tol and estimate.guard < least:
            self._reserve = estimate.guard, self._latest

    def settle_for_best(self) -> None:
        """After a stall, end the phase only if an iterate is good enough to be `optimal`."""
        hopeful = self.best_merit <= GUARD_SLACK * self.goal.loosest
        if (
            hopeful
            and not self.stopped
            and (outcome := self._after_stall()).status == Status.OPTIMAL
        ):
            self._settle(outcome)

    def _after_stall(self) -> Outcome:
        outcome = self._best_point(Status.INACCURATE)
        loosest = self.goal.loosest
        guarded = self._best is not None and self._best[0].guard <= GUARD_SLACK * loosest
        if guarded and isinstance(outcome.found, Measured) and outcome.found.meets(loosest):
            return outcome._replace(status=Status.OPTIMAL)
        if self._reserve is not None:
            with self.run.timed("check"), without_refusals():
                if (measured := self._measure(iterate := self._reserve[1]())).meets(loosest):
                    return self._ending(Status.OPTIMAL, iterate, measured)
        return outcome

    def _check(self, estimate: Estimate, iterate: T) -> Measured:
        with self.run.timed("check"):
            measured = self._measure(iterate)
            if measured.meets(self.goal.tol):
                outcome = self._ending(Status.OPTIMAL, iterate, measured)
                if not self._tightens(outcome, max(measured.errors)):
                    self._settle(outcome)
                return measured
        self.failed_checks += 1
        self._next_check = self.iterations + 1 + self.iterations // 25
        if estimate.errors.primal > 0:
            self.primal_ratio = min(1.03 * measured.errors.primal / estimate.errors.primal, 1)
        return measured

    def _tightens(self, outcome: Outcome, error: float) -> bool:
        """If the errors have grown on the way back to the user's data, aim that much lower."""
        excess = self.run.hooks.excess(outcome) if self.run.hooks.excess else 0.0
        if not (excess > 1 and error > excess * FACTOR_ERROR):
            return False
        self.goal = self.goal._replace(tol=error / excess / 2, enough=self.goal.loosest)
        return True

    def _best_point(self, status: Status) -> Outcome:
        with self.run.timed("check"), without_refusals():
            iterate = self.secure()
            return self._ending(status, iterate, self._measure(iterate))

    def _ending(self, status: Status, iterate: T | None, found: Measured | Ray) -> Outcome:
        return Outcome(status, found, self._solution(iterate, found), self._asked, self._least_size)

    def _settle(self, outcome: Outcome) -> None:
        self._status, self._outcome = outcome.status, outcome
