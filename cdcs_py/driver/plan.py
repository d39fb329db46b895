"""The attempts on one presolved problem: a bid's starts, and then those of its successors."""

from collections.abc import Callable
from typing import Any

from cdcs_py.driver.attempts import STOPS, Attempt, Attempts, status_after
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.candidates import Bid
from cdcs_py.engine.interface import Start
from cdcs_py.result import Status
from cdcs_py.runtime.deadline import OutOfTime, setting_aside
from cdcs_py.stopping.monitor import Monitor
from cdcs_py.stopping.residuals import Measured
from cdcs_py.stopping.run import Goal, Outcome, Run

UNSETTLED = Status.INACCURATE, Status.ITERATION_LIMIT


class Plan:
    """`notes` go into the name of each attempt.

    `persists` is asked after a stall. It says no if the caller has a likelier remedy than ours.
    """

    def __init__(
        self,
        selection: Selection,
        run: Run,
        notes: tuple[str, ...] = (),
        persists: Callable[[], bool] = lambda: True,
    ) -> None:
        self._selection = selection
        self._run = run
        self._notes = notes
        self._persists = persists
        self._best: Outcome | None = None
        self._monitor: Monitor[Any] | None = None

    def attempts(self, start: Start | None, resumed: Start | None = None) -> Attempts[Outcome]:
        """The status of the last attempt, with the best iterate of them all.

        `resumed` is a start that nobody has asked for, and is used only where it can do no harm.
        """
        bid: Bid | None = self._selection.bid
        try:
            while bid is not None:
                if bid.lead_in is not None:
                    if not (yield from self._lead_in(bid.lead_in, bid.goal, start or resumed)):
                        break
                    start = self._reached()
                yield from self._starts(bid, start, resumed)
                if bid.hands_on:
                    start = self._reached() if self._monitor and self._monitor.has_gained else start
                elif bid.engine.distrusts_starts:
                    start = None
                with self._run.timed("analysis"):
                    bid = bid.successor() if self._is_open() else None
        except STOPS as stop:  # while there was no monitor to stop
            if self._best is None:
                raise
            return self._best._replace(status=status_after(stop))
        assert self._best is not None
        return self._best

    def _starts(self, bid: Bid, start: Start | None, resumed: Start | None) -> Attempts[None]:
        engine, last = bid.engine, len(self._run.history) + bid.max_iter
        if not engine.distrusts_starts:
            yield from self._phase(bid, start or resumed)
        elif start is None:
            yield from self._phase(bid, None)
        else:
            yield from self._phase(bid, start, "warm")
            if self._has_stalled():
                yield from self._phase(bid, None)
        for change in () if bid.hands_on else engine.restarts:
            left = last - len(self._run.history)
            if left > 0 and self._has_stalled() and self._persists():
                goal = bid.goal._replace(max_iter=int(min(bid.goal.max_iter, left)))
                yield from self._phase(bid._replace(goal=goal), None, change)

    def _lead_in(self, bid: Bid, goal: Goal, start: Start | None) -> Attempts[bool]:
        """Whether to go on. To reach its own tolerance is not to have solved the problem."""
        yield from self._phase(bid, start)
        assert self._best is not None
        if self._best.status == Status.OPTIMAL and bid.goal.tol > goal.tol:
            status = Status.ITERATION_LIMIT if self._run.is_spent else Status.INACCURATE
            self._best = self._best._replace(status=status)
        return self._best.status in UNSETTLED and not self._run.is_spent

    def _phase(self, bid: Bid, start: Start | None, note: str = "") -> Attempts[None]:
        """The attempts of one engine that share a monitor. `note` may be one of its `restarts`."""
        engine, run = bid.engine, self._run
        check = engine.require_time(self._selection.rivals.predictions.get(engine.name))
        with run.timed("setup"):
            if note in engine.restarts:
                monitor = engine.prepare_again(self._monitor, note, bid.goal)
            else:
                monitor = engine.prepare(run, bid.goal)
        if monitor is None:
            return
        self._monitor = monitor
        try:
            with run.timed("iterations"), setting_aside(check * (1 + bool(run.hooks.excess))):
                for name, iterate in engine.attempts(monitor, start):
                    yield Attempt(", ".join(filter(None, (name, note, *self._notes))), iterate)
        except STOPS as stop:
            if isinstance(stop, OutOfTime) and not monitor.iterations:
                raise
            monitor.stop(status_after(stop))
        self._best = better(self._best, monitor.outcome())

    def _reached(self) -> Start:
        assert self._best is not None
        return Start(self._best.solution, self._best.found.iterate)

    def _is_open(self) -> bool:
        """Whether there is anything left to gain, and any iteration left to gain it with."""
        return self._best is None or (is_improvable(self._best) and not self._run.is_spent)

    def _has_stalled(self) -> bool:
        return self._best is not None and self._best.status == Status.INACCURATE and self._is_open()


def is_improvable(outcome: Outcome) -> bool:
    """Whether it is unsettled, and short of what double precision allows."""
    found = outcome.found
    is_rounded = isinstance(found, Measured) and found.rounded(outcome.goal.loosest)
    return outcome.status in UNSETTLED and not is_rounded


def better(earlier: Outcome | None, last: Outcome) -> Outcome:
    """`last`, with the earlier iterate if that is better and `last` has settled nothing."""
    if earlier is None or last.status == Status.OPTIMAL:
        return last
    a, b = earlier.found, last.found
    if isinstance(a, Measured) and isinstance(b, Measured) and not b.merit <= a.merit:
        last = last._replace(found=a, solution=earlier.solution)
    return last._replace(least_size=max(earlier.least_size, last.least_size))
