"""One call of `solve`: its phases, its clock, its checkpoints and its result."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

from cdcs_py.check import Checked
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.io.atomic import require_writable
from cdcs_py.kernels.threads import Workers
from cdcs_py.planner import Plan, Planner
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import Measured
from cdcs_py.prepare.monitor import Goal, Monitor, Outcome, Run
from cdcs_py.prepare.retry import retries
from cdcs_py.prepare.transfer import iterate_of
from cdcs_py.result import History, Point, Progress, Result, Status
from cdcs_py.routes import Route
from cdcs_py.settings import Settings

ADMM_MAX_ITER, IPM_MAX_ITER = 100_000, 200
# `refine` hands over at this tolerance or after this many iterations of ADMM.
HANDOVER_TOL, HANDOVER_ITER = 1e-3, 200

MESSAGES = {
    Status.OPTIMAL: "All three errors are within the tolerance.",
    Status.INACCURATE: "The method stalled short of the tolerance; this is its best iterate.",
    Status.PRIMAL_INFEASIBLE: "No X in the cones satisfies the rows.",
    Status.DUAL_INFEASIBLE: (
        "No y puts Z in the dual cones, so there is no optimal X: the objective improves along a "
        "ray, whether or not any X is feasible."
    ),
    Status.ITERATION_LIMIT: "The iteration limit was reached; this is the best iterate.",
    Status.TIME_LIMIT: "The time limit was reached; this is the best iterate.",
    Status.INTERRUPTED: "The run was interrupted; this is the best iterate.",
}
ROUNDED = " Its terms are so large that their rounding errors alone exceed the tolerance."
LARGE_OR_NONE = (
    " The problem may be infeasible: any solution, primal and dual together, has a norm of at "
    "least {:.0e}."
)
# With errors above this, an iterate does not show that a solution exists.
USELESS = 1e-5


class Start(NamedTuple):
    """An earlier point, with the iterate that it was made from if that is at hand."""

    point: Point
    iterate: Iterate | None
    asked: bool  # False: merely the solver's last, which a cold interior-point start ignores


class Session:
    def __init__(self, settings: Settings, workers: Workers, reporter: Any, began: float) -> None:
        self._settings, self._workers, self._reporter = settings, workers, reporter
        self._run = Run(began, settings.time_limit or math.inf, self._on_progress)
        self._timings = dict.fromkeys(("analysis", "setup", "iterations", "check"), 0.0)
        self._least_size = 0.0
        if settings.checkpoint is not None:
            require_writable(settings.checkpoint)
            self._run.checkpoint = self._checkpoint
            self._run.checkpoint_interval = settings.checkpoint_interval

    def run(self, planner: Planner, start: Start | None, aim: float | None) -> tuple[Result, Start]:
        with self._timed("analysis"):
            settings = self._settings
            plan = planner.plan(settings) if aim is None else planner.plan_aiming(settings, aim)
        self._analysis, self._method = plan.analysis, plan.analysis.method
        if self._reporter is not None:
            self._reporter.started(plan.analysis)
        route, outcome = self._phases(plan, start)
        last = self._start_from(route, outcome)
        result = self._result(route, outcome, last.point)
        if self._settings.checkpoint is not None:
            self._save(result)
        return result, last._replace(asked=False)

    def _phases(self, plan: Plan, start: Start | None) -> tuple[Route, Outcome]:
        tol, limit, asked = plan.analysis.tol, self._settings.max_iter, start and start.asked
        first: tuple[Route, Outcome] | None = None
        if plan.admm is not None and not (self._method == "refine" and asked):
            if self._method == "refine":
                goal = Goal(max(tol, HANDOVER_TOL), min(HANDOVER_ITER, limit or HANDOVER_ITER))
                outcome = self._phase(plan.admm, "admm-primal", goal, start)
            else:
                goal = Goal(tol, limit or ADMM_MAX_ITER, plan.rival, plan.admm_enough)
                outcome = self._phase(plan.admm, self._method, goal, start)
            first = plan.admm, self._settled(outcome, tol)
            if plan.ipm is None and self._settings.client is None:
                return self._retried(first, plan.admm, self._method, goal)
            if plan.ipm is None or not self._unfinished(first[1].status):
                return first
            if self._reporter is not None and self._method != "refine":
                self._reporter.note("ADMM is slow on this problem; refining its iterate.")
            self._method, start, asked = "refine", self._start_from(*first), True

        assert plan.ipm is not None
        goal = Goal(tol, self._left(), enough=plan.ipm_enough)
        try:
            outcome = self._phase(plan.ipm, "ipm", goal, start if asked else None)
        except KeyboardInterrupt:  # before the phase had a monitor to catch it
            if first is None:
                raise
            return first[0], first[1]._replace(status=Status.INTERRUPTED)
        if asked and self._stalled(outcome):  # the start may have been the cause
            first = _better(first, (plan.ipm, outcome))
            outcome = self._phase(plan.ipm, "ipm", goal._replace(max_iter=self._left()), None)
        return self._retried(_better(first, (plan.ipm, outcome)), plan.ipm, "ipm", goal)

    def _retried(
        self, best: tuple[Route, Outcome], route: Route, phase: str, goal: Goal
    ) -> tuple[Route, Outcome]:
        """Start again while the last phase stalls in a way that another preparation may cure."""
        preparations = retries(lambda: self._monitor)
        try:
            while self._stalled(best[1]):
                with self._timed("setup"):
                    prepared, reason = next(preparations, (None, ""))
                if prepared is None:
                    break
                if self._reporter is not None:
                    self._reporter.note(f"{reason}; starting again.")
                goal = goal._replace(max_iter=self._left(phase))
                route = route.retry(prepared)
                best = _better(best, (route, self._phase(route, phase, goal, None)))
        except KeyboardInterrupt:
            return best[0], best[1]._replace(status=Status.INTERRUPTED)
        return best

    def _stalled(self, outcome: Outcome) -> bool:
        """Whether the run ended short of what double precision allows, with iterations to spare."""
        if outcome.status != Status.INACCURATE or self._left() <= 0:
            return False
        return not cast(Measured, outcome.found).rounded(self._monitor.enough)

    def _left(self, phase: str = "ipm") -> int:
        """Iterations. With no limit given, each start of the interior-point method has its own."""
        limit = self._settings.max_iter
        if limit is None and phase == "ipm":
            return IPM_MAX_ITER
        return (limit or ADMM_MAX_ITER) - len(self._run.history)

    def _settled(self, outcome: Outcome, tol: float) -> Outcome:
        """The outcome of a first phase by the standards of the whole run."""
        if outcome.status == Status.OPTIMAL and self._method == "refine" and tol < HANDOVER_TOL:
            outcome = outcome._replace(status=Status.INACCURATE)
        if outcome.status == Status.INACCURATE and self._left() <= 0:
            return outcome._replace(status=Status.ITERATION_LIMIT)
        return outcome

    def _unfinished(self, status: Status) -> bool:
        return status in (Status.INACCURATE, Status.ITERATION_LIMIT) and self._left() > 0

    def _phase(self, route: Route, phase: str, goal: Goal, start: Start | None) -> Outcome:
        with self._timed("setup"):
            prepared = route.prepared
            monitor = Monitor(prepared, self._run, self._workers, phase, goal)
        self._route, self._monitor = route, monitor
        try:
            with self._timed("setup"):
                if prepared.presolve.conflict is not None:
                    monitor.refute(prepared.presolve.conflict)
                if monitor.stopped:
                    return monitor.outcome()
                engine = route.engine(monitor, self._settings, self._workers)
                iterate = start and start.iterate
                if start is not None and (iterate is None or start.point.tree is not route.tree):
                    iterate = iterate_of(start.point, prepared.layout, prepared.problem.sign)
            with self._timed("iterations"):
                engine(iterate and prepared.from_user(iterate))
        except KeyboardInterrupt:
            monitor.stop(Status.INTERRUPTED)
        self._least_size = max(self._least_size, monitor.least_size)
        self._timings["iterations"] -= monitor.check_seconds
        self._timings["check"] += monitor.check_seconds
        with self._timed("check"):
            return monitor.outcome()

    def _start_from(self, route: Route, outcome: Outcome) -> Start:
        iterate, prepared = outcome.found.iterate, route.prepared
        return Start(prepared.layout.point(iterate, prepared.problem.sign), iterate, True)

    def _result(self, route: Route, outcome: Outcome, point: Point) -> Result:
        problem, history = route.prepared.problem, self._run.history
        checked, tol = Checked.of(problem, *outcome), self._analysis.tol
        message, rounded = MESSAGES[outcome.status], False
        if isinstance(outcome.found, Measured):
            if outcome.status == Status.OPTIMAL and not outcome.found.meets(tol):
                tol = self._monitor.enough
            elif outcome.status != Status.OPTIMAL:
                rounded = outcome.found.rounded(self._monitor.enough)
                if rounded and outcome.status == Status.INACCURATE:
                    message += ROUNDED
                elif self._least_size and outcome.found.merit > USELESS:
                    message += LARGE_OR_NONE.format(self._least_size)
        return Result(
            outcome.status,
            self._method,
            tol,
            checked.objective,
            checked.dual_objective,
            checked.errors,
            len(history),
            self._run.seconds,
            dict(self._timings),
            History.of(history),
            message,
            problem.name,
            point,
            math.nan if checked.ray_residual is None else checked.ray_residual,
            rounded,
        )

    def _on_progress(self, row: Progress) -> bool:
        if self._reporter is not None:
            self._reporter.progress(row)
        return self._settings.callback is not None and bool(self._settings.callback(row))

    def _checkpoint(self, monitor: Monitor) -> None:
        outcome = Outcome(Status.INTERRUPTED, monitor.best())
        self._save(self._result(self._route, outcome, self._start_from(self._route, outcome).point))

    def _save(self, result: Result) -> None:
        from cdcs_py.io import save_result

        assert self._settings.checkpoint is not None
        try:
            save_result(result, self._settings.checkpoint)
        except (OSError, InputError) as error:  # the run is worth more than its checkpoint
            warnings.warn(f"The checkpoint was not written: {error}", InputWarning, stacklevel=2)

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        began = time.perf_counter()
        try:
            yield
        finally:
            self._timings[phase] += time.perf_counter() - began


def _better(
    earlier: tuple[Route, Outcome] | None, last: tuple[Route, Outcome]
) -> tuple[Route, Outcome]:
    """The last phase's status, with the better of two iterates if it settled nothing."""
    if earlier is None or last[1].status == Status.OPTIMAL:
        return last
    a, b = earlier[1].found, last[1].found
    if isinstance(a, Measured) and isinstance(b, Measured) and not b.merit <= a.merit:
        return earlier[0], Outcome(last[1].status, a)
    return last
