"""The solve of a part of a problem, in the middle of an attempt (see `stopping.parts`)."""

from cdcs_py.driver.attempts import follow
from cdcs_py.driver.plan import Plan
from cdcs_py.driver.selection import Selection
from cdcs_py.engine.kept import Engines
from cdcs_py.errors import MemoryShortage
from cdcs_py.problem import Problem
from cdcs_py.runtime.deadline import OutOfTime
from cdcs_py.settings import Settings
from cdcs_py.stopping.run import Hooks, Outcome, Run

MAX_ITER = 60  # a part that takes longer is no easier than the whole


def solve_part(run: Run, part: Problem) -> Outcome | None:
    """By one start of the interior-point method; None if it does not fit."""
    limits = {"time_limit": run.settings.time_limit, "threads": run.settings.threads}
    settings = Settings.of(method="ipm", max_iter=MAX_ITER, **limits)
    try:
        selection = Selection(Engines(part, settings), settings, False)
        selection.bid = selection.bid._replace(successor=lambda: None)
        plan = Plan(selection, run, ("on a part of the problem",), persists=lambda: False)
        with run.hooked(Hooks(is_part=True)):
            return follow(plan.attempts(None), run)
    except (MemoryShortage, OutOfTime):
        return None
