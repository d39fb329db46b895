"""A solver that aims beyond the default tolerance, as CVXPY's users expect."""

from dataclasses import replace
from typing import Any

from cdcs_py.driver.selection import Selection
from cdcs_py.driver.solver import Solver
from cdcs_py.engine.interface import FINE_TOL
from cdcs_py.problem import Problem
from cdcs_py.settings import Settings

# Duals on a curved cone are only as accurate as the square root of the errors. CVXPY's users
# expect four places, so with no `tol` an interior-point solve aims at Clarabel's default.
AIMED_TOL = 1e-8
# The extra digits, which nobody asked for, are worth an interior-point solve of up to this long.
BONUS_SECONDS = 20.0


class AimingSolver(Solver):
    """With no `tol`, it aims at `AIMED_TOL` on problems that the interior-point method can take.

    ADMM may be the faster way there. If it converges slowly and an interior-point solve would take
    long, it settles for its own default tolerance. It never settles for more than `loosest`.
    """

    def __init__(self, problem: Problem, loosest: float, **settings: Any) -> None:
        super().__init__(problem, **settings)
        self._loosest = loosest

    def _select(self, settings: Settings, warm: bool) -> Selection:
        usual = super()._select(settings, warm)
        if settings.tol is not None or FINE_TOL < usual.bid.goal.tol <= self._loosest:
            return usual
        if usual.bid.goal.tol > FINE_TOL:
            return super()._select(replace(settings, tol=self._loosest), warm)
        selection = super()._select(replace(settings, tol=min(AIMED_TOL, self._loosest)), warm)
        cost = selection.rivals.predictions.get(f"ipm:{usual.bid.engine.form}")
        expensive = cost is not None and cost.seconds > BONUS_SECONDS
        selection.bid = selection.bid.aiming(
            lambda bid: bid.goal._replace(
                enough=min(bid.engine.default_tol if expensive else FINE_TOL, self._loosest)
            )
        )
        return selection
