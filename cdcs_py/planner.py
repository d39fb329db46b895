"""The choice of method and form, made before any large allocation."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from cdcs_py.analysis import Analysis, Prediction
from cdcs_py.costs import Costs
from cdcs_py.errors import InputError
from cdcs_py.kernels.threads import available_threads
from cdcs_py.limits import available_memory
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import Problem
from cdcs_py.routes import AdmmRoute, Route, SchurRoute, TreeRoute
from cdcs_py.settings import ADMM_METHODS, Settings

ADMM_TOL, IPM_TOL = 1e-4, 1e-7
# With no `tol`, `auto` takes the interior-point method if it is predicted to end within this time.
AFFORDABLE_SECONDS = 300.0
# Digits beyond ADMM's default that nobody asked for are worth this much of the other's time.
BONUS_SECONDS = 20.0
# ADMM's iteration count is a guess, so it must promise to be this many times faster.
ADMM_ADVANTAGE = 1.3
# Cliques that suit the tree form are not merged for an ADMM that is this many times dearer.
MERGING_GAIN = 1.5
# Another ordering does not rescue a tree that is this many times dearer than the Schur form.
HOPELESS = 10.0
SMALL_BYTES = 2**26  # not worth asking the system about

NAMES = {"admm": "ADMM", "ipm:tree": "ipm on the tree", "ipm:schur": "ipm on the Schur complement"}


class Plan(NamedTuple):
    analysis: Analysis
    admm: Route | None  # runs first
    ipm: Route | None  # runs after ADMM, if that has not settled the problem
    rival: float  # what `ipm` would cost, in iterations of ADMM
    # What each method settles for, if the analysis's `tol` is only an aim.
    admm_enough: float = 0.0
    ipm_enough: float = 0.0


class Planner:
    """Holds the routes of one problem, and of its updates on the same pattern."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.patterns, self._settings = Patterns(problem, settings.ordering), settings
        self.costs = Costs(problem, self.patterns, settings.threads or available_threads())

    @cached_property
    def admm(self) -> AdmmRoute:
        return AdmmRoute.of(self.costs, self._settings)

    @cached_property
    def schur(self) -> SchurRoute:
        return SchurRoute(self.costs, self.patterns.whole, self._settings.scale)

    @cached_property
    def tree(self) -> TreeRoute:
        forced = self._settings.normal_equations == "tree"
        tree = self.patterns.cheapest(
            lambda tree: self.costs.tree_without_rows(tree, IPM_TOL).seconds,
            hopeless=math.inf if forced else HOPELESS * self.schur.predict(IPM_TOL).seconds,
        )
        return TreeRoute(self.costs, tree, self._settings.scale)

    @cached_property
    def _admm_before_tree(self) -> AdmmRoute:
        """On the unmerged cliques, so that its multipliers pass on as they are."""
        return AdmmRoute(self.costs, self.tree.tree, self._settings.scale)

    def plan(self, settings: Settings) -> Plan:
        method = "admm-consensus" if settings.client is not None else settings.method
        tol = settings.tol or (ADMM_TOL if method in ADMM_METHODS else IPM_TOL)
        self._predictions: dict[str, Prediction] = {}
        reason, rival = "The method was asked for.", math.inf
        admm: Route | None = None
        ipm: Route | None = None
        form = None

        if method in ADMM_METHODS:
            admm = self._required(self.admm, "admm", tol)
        else:
            form = self._form(settings.normal_equations, tol)
            name, ipm = f"ipm:{form}", self.tree if form == "tree" else self.schur
            if method == "auto":
                method, tol, reason = self._choose(name, settings)
            elif settings.normal_equations == "auto":
                reason = f"Of the two forms, {NAMES[name]} is predicted to be the faster that fits."
            if method in ADMM_METHODS:
                admm = self._required(self.admm, "admm", tol)
                if _fits(self._predictions[name]):
                    rival = self._predictions[name].seconds / self.costs.admm_iteration(admm.tree)
                else:
                    ipm = None
            else:
                self._required(ipm, name, tol)
                if method == "refine":
                    admm = self._admm_before_tree if form == "tree" else self.admm

        first = admm if method in ADMM_METHODS else ipm
        assert first is not None
        analysis = Analysis(
            self.costs.problem,
            first.tree,
            self.patterns.entries,
            method,
            None if method in ADMM_METHODS else form,
            tol,
            settings.threads or available_threads(),
            reason,
            self._predictions,
        )
        return Plan(analysis, admm, ipm, rival)

    def plan_aiming(self, settings: Settings, aim: float) -> Plan:
        """Where the default tolerance would be the interior-point method's, aim beyond it.

        ADMM may be the faster way there, but then it settles for its own default if the digits
        come slowly and the interior-point method is dear.
        """
        usual = self.plan(settings)
        if settings.tol is not None or usual.analysis.method in ADMM_METHODS:
            return usual
        plan = self.plan(replace(settings, tol=aim))
        dear = self._predictions[f"ipm:{usual.analysis.normal_equations}"].seconds > BONUS_SECONDS
        return plan._replace(admm_enough=ADMM_TOL if dear else IPM_TOL, ipm_enough=IPM_TOL)

    def _form(self, asked: str, tol: float) -> str:
        known = self._predictions
        if asked != "tree":
            known["ipm:schur"] = self.schur.predict(tol)
        if asked != "schur":
            known["ipm:tree"] = least = self.costs.tree_without_rows(self.tree.tree, tol)
            beaten = asked == "auto" and _rank(known["ipm:schur"]) < _rank(least)
            if _fits(least) and not beaten:
                known["ipm:tree"] = self.tree.predict(tol)
        return min(known, key=lambda name: _rank(known[name])).removeprefix("ipm:")

    def _choose(self, name: str, settings: Settings) -> tuple[str, float, str]:
        """The method of `auto`, its tolerance, and why."""
        ipm, tol = self._predictions[name], settings.tol
        promise = f"{NAMES[name]} is predicted to take {ipm.seconds:.2g} s"
        limit = min(AFFORDABLE_SECONDS, settings.time_limit or math.inf)
        if tol is None and _fits(ipm) and ipm.seconds <= limit:
            return "ipm", IPM_TOL, f"High accuracy is affordable: {promise}."
        admm = self._predictions["admm"] = self._admm_beside(name, tol or ADMM_TOL)
        if not _fits(ipm):
            why = f"The interior-point method would need {_size(ipm.bytes)} of memory."
            return "admm-primal", tol or ADMM_TOL, why
        why = f"ADMM is predicted to take {admm.seconds:.2g} s; {promise}."
        if _fits(admm) and ADMM_ADVANTAGE * admm.seconds < ipm.seconds:
            return "admm-primal", tol or ADMM_TOL, why
        return "ipm", tol or IPM_TOL, why

    def _admm_beside(self, name: str, tol: float) -> Prediction:
        """ADMM's prediction; on the tree form's own cliques, if merging could not make it win."""
        ipm = self._predictions[name]
        if name == "ipm:tree" and _fits(ipm):
            unmerged = self._admm_before_tree.predict(tol)
            if unmerged.seconds >= MERGING_GAIN * ipm.seconds:
                return unmerged
        return self.admm.predict(tol)

    def _required(self, route: Route, name: str, tol: float) -> Route:
        """The route, unless it does not fit in memory."""
        if name not in self._predictions:
            self._predictions[name] = route.predict(tol)
        needed = self._predictions[name]
        if _fits(needed):
            return route
        self._predictions.pop("admm", None)
        self._form("auto", tol)
        self._predictions["admm"] = self.admm.predict(tol)
        ways = {
            "admm": "method 'admm-primal'",
            "ipm:tree": "method 'ipm' with normal_equations 'tree'",
            "ipm:schur": "method 'ipm' with normal_equations 'schur'",
        }
        fitting = [
            f"{ways[other]} ({_size(prediction.bytes)})"
            for other, prediction in self._predictions.items()
            if _fits(prediction)
        ]
        raise InputError(
            f"{self.costs.problem.name or 'The problem'}: {NAMES[name]} needs "
            f"{_size(needed.bytes)} of memory, and {_size(available_memory())} is available. "
            + (f"What would fit: {' or '.join(fitting)}." if fitting else "No method would fit.")
        )


def _fits(prediction: Prediction) -> bool:
    return prediction.bytes < SMALL_BYTES or prediction.bytes < available_memory()


def _rank(prediction: Prediction) -> tuple[bool, float]:
    return not _fits(prediction), prediction.seconds


def _size(count: float) -> str:
    return f"about {count / 1e9:,.2f} GB" if count < math.inf else "an absurd amount"
