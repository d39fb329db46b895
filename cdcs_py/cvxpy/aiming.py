"""A solver that aims beyond the default tolerance, as CVXPY's users expect."""

from dataclasses import replace

from cdcs_py.driver.phases import Plan
from cdcs_py.driver.selection import IPM_TOL
from cdcs_py.driver.solver import Solver
from cdcs_py.settings import Settings

# Duals on a curved cone are only as accurate as the square root of the errors. CVXPY's users
# expect four places, so with no `tol` an interior-point solve aims at Clarabel's default.
AIMED_TOL = 1e-8
# Digits beyond ADMM's default that nobody asked for are worth this much of the other's time.
BONUS_SECONDS = 20.0


class AimingSolver(Solver):
    """Where the default tolerance would be the interior-point method's, it aims at `AIMED_TOL`.

    ADMM may be the faster way there, but then it settles for its own default if the digits come
    slowly and the interior-point method is dear.
    """

    def _select(self, settings: Settings, warm: bool) -> Plan:
        usual = super()._select(settings, warm)
        if settings.tol is not None or (form := usual.analysis.normal_equations) is None:
            return usual
        plan = super()._select(replace(settings, tol=AIMED_TOL), warm)
        dear = plan.analysis.predictions[f"ipm:{form}"].seconds > BONUS_SECONDS
        for k, phase in enumerate(plan.phases):
            enough = phase.engine.default_tol if dear else IPM_TOL
            plan.phases[k] = phase._replace(goal=phase.goal._replace(enough=enough))
        return plan
