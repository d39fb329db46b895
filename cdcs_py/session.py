"""One call of `solve`: its phases, its clock, its checkpoints and its result."""

import math
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from cdcs_py.check import Checked
from cdcs_py.errors import InputError, InputWarning
from cdcs_py.io.atomic import require_writable
from cdcs_py.kernels.threads import Workers
from cdcs_py.planner import Plan, Planner
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import Measured
from cdcs_py.prepare.monitor import Monitor, Outcome, Run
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
        if settings.checkpoint is not None:
            require_writable(settings.checkpoint)
            self._run.checkpoint = self._checkpoint
            self._run.checkpoint_interval = settings.checkpoint_interval

    def run(self, planner: Planner, start: Start | None) -> tuple[Result, Start]:
        with self._timed("analysis"):
            plan = planner.plan(self._settings)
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
                iterations = min(HANDOVER_ITER, limit or HANDOVER_ITER)
                outcome = self._phase(
                    plan.admm, "admm-primal", max(tol, HANDOVER_TOL), iterations, start
                )
            else:
                outcome = self._phase(
                    plan.admm, self._method, tol, limit or ADMM_MAX_ITER, start, plan.rival
                )
            first = plan.admm, self._settled(outcome, tol)
            if plan.ipm is None or not self._unfinished(first[1].status):
                return first
            if self._reporter is not None and self._method != "refine":
                self._reporter.note("ADMM is slow on this problem; refining its iterate.")
            self._method, start, asked = "refine", self._start_from(*first), True

        assert plan.ipm is not None
        try:
            outcome = self._phase(plan.ipm, "ipm", tol, self._left(), start if asked else None)
        except KeyboardInterrupt:  # before the phase had a monitor to catch it
            if first is None:
                raise
            return first[0], first[1]._replace(status=Status.INTERRUPTED)
        if asked and outcome.status == Status.INACCURATE and self._unfinished(outcome.status):
            # A poor start is the one cause of a stall that has a cure.
            first = _better(first, (plan.ipm, outcome))
            outcome = self._phase(plan.ipm, "ipm", tol, self._left(), None)
        return _better(first, (plan.ipm, outcome))

    def _left(self) -> int:
        limit = self._settings.max_iter
        return IPM_MAX_ITER if limit is None else limit - len(self._run.history)

    def _settled(self, outcome: Outcome, tol: float) -> Outcome:
        """The outcome of a first phase by the standards of the whole run."""
        if outcome.status == Status.OPTIMAL and self._method == "refine" and tol < HANDOVER_TOL:
            outcome = outcome._replace(status=Status.INACCURATE)
        if outcome.status == Status.INACCURATE and self._left() <= 0:
            return outcome._replace(status=Status.ITERATION_LIMIT)
        return outcome

    def _unfinished(self, status: Status) -> bool:
        return status in (Status.INACCURATE, Status.ITERATION_LIMIT) and self._left() > 0

    def _phase(
        self,
        route: Route,
        phase: str,
        tol: float,
        max_iter: int,
        start: Start | None,
        rival: float = math.inf,
    ) -> Outcome:
        with self._timed("setup"):
            prepared = route.prepared
            monitor = Monitor(prepared, self._run, self._workers, phase, tol, max_iter, rival)
        self._route = route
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
        self._timings["iterations"] -= monitor.check_seconds
        self._timings["check"] += monitor.check_seconds
        with self._timed("check"):
            return monitor.outcome()

    def _start_from(self, route: Route, outcome: Outcome) -> Start:
        iterate, prepared = outcome.found.iterate, route.prepared
        return Start(prepared.layout.point(iterate, prepared.problem.sign), iterate, True)

    def _result(self, route: Route, outcome: Outcome, point: Point) -> Result:
        problem, history = route.prepared.problem, self._run.history
        checked = Checked.of(problem, *outcome)
        return Result(
            outcome.status,
            self._method,
            self._analysis.tol,
            checked.objective,
            checked.dual_objective,
            checked.errors,
            len(history),
            self._run.seconds,
            dict(self._timings),
            History.of(history),
            MESSAGES[outcome.status],
            problem.name,
            point,
            math.nan if checked.ray_residual is None else checked.ray_residual,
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
    if isinstance(a, Measured) and isinstance(b, Measured) and not max(b.errors) <= max(a.errors):
        return earlier[0], Outcome(last[1].status, a)
    return last
