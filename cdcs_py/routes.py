"""The three ways to a solution. Each predicts its cost, and keeps what a re-solve can use again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from cdcs_py.admm import loop as admm
from cdcs_py.admm.consensus import Consensus
from cdcs_py.admm.factored import Dual, Primal
from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting
from cdcs_py.admm.track import LocalTrack
from cdcs_py.analysis import Prediction
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.costs import Costs, admm_clique_seconds
from cdcs_py.ipm import loop as ipm
from cdcs_py.ipm.folding import Folding
from cdcs_py.ipm.newton import Newton
from cdcs_py.ipm.schur import SchurNewton
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.symbolic import Symbolic
from cdcs_py.ipm.tree import TreeNewton
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.settings import Settings

Engine = Callable[[Iterate | None], None]  # runs from a scaled iterate, or cold


class Route(ABC):
    def __init__(self, costs: Costs, tree: CliqueTree, scale: bool) -> None:
        self.costs, self.tree, self._scale = costs, tree, scale
        self._prepared: Prepared | None = None

    @property
    def prepared(self) -> Prepared:
        problem = self.costs.problem
        if self._prepared is None or self._prepared.problem is not problem:
            layout = self.costs.patterns.layout(self.tree)
            self._prepared = Prepared.of(problem, layout, self._scale, self._prepared)
        return self._prepared

    def retry(self, prepared: Prepared) -> "Route":
        """A route for one more attempt, on the same problem prepared in another way."""
        route = type(self)(self.costs, self.tree, self._scale)
        route._prepared = prepared
        return route

    @abstractmethod
    def predict(self, tol: float) -> Prediction: ...

    @abstractmethod
    def engine(self, monitor: Monitor, settings: Settings, workers: Workers) -> Engine:
        """Set the method of `monitor.phase` up."""


class AdmmRoute(Route):
    kkt: KKT | None = None
    penalty: float | None = None  # where the last run left it

    @classmethod
    def of(cls, costs: Costs, settings: Settings) -> "AdmmRoute":
        merging = admm_clique_seconds if settings.merge else None
        tree = costs.patterns.cheapest(lambda tree: costs.admm(tree, 1e-3).seconds, merging)
        return cls(costs, tree, settings.scale)

    def predict(self, tol: float) -> Prediction:
        return self.costs.admm(self.tree, tol)

    def engine(self, monitor: Monitor, settings: Settings, workers: Workers) -> Engine:
        given = settings.penalty
        if given and monitor.phase == "admm-dual":
            given = 1 / given
        iterate: Callable[[Iterate | None, float | None], float | None]
        if settings.client is None:
            splitting = self._splitting(monitor, settings, workers)
            track = LocalTrack(splitting, settings.acceleration, settings.relaxation)
            iterate = partial(admm.run, track, monitor, settings)
        else:
            from cdcs_py.cluster import engine  # the one import upwards; it needs Dask

            iterate = partial(engine.run, monitor, settings, workers)

        def run(start: Iterate | None) -> None:
            self.penalty = iterate(start, given or (self.penalty if start else None))

        return run

    def _splitting(self, monitor: Monitor, settings: Settings, workers: Workers) -> Splitting:
        if monitor.phase == "admm-consensus":
            return Consensus(monitor.gauge, workers)
        if self.kkt is None or not self.kkt.serves(self.prepared.scaled):
            self.kkt = KKT(self.prepared.scaled, settings.factorization)
        return (Dual if monitor.phase == "admm-dual" else Primal)(monitor.gauge, workers, self.kkt)


class _InteriorRoute(Route):
    @abstractmethod
    def newton(self, workers: Workers) -> tuple[Standard, Newton]: ...

    def engine(self, monitor: Monitor, settings: Settings, workers: Workers) -> Engine:
        standard, newton = self.newton(workers)
        return lambda start: ipm.run(standard, newton, monitor, start)


class SchurRoute(_InteriorRoute):
    def predict(self, tol: float) -> Prediction:
        return self.costs.schur(tol)

    def newton(self, workers: Workers) -> tuple[Standard, Newton]:
        standard = Standard(self.prepared.scaled)
        return standard, SchurNewton(standard.data, workers)


class TreeRoute(_InteriorRoute):
    symbolic: Symbolic | None = None
    _folded: tuple[Standard, Folding] | None = None

    def _analyzed(self) -> tuple[Standard, Folding, Symbolic]:
        if self._folded is None or self._folded[0].source is not self.prepared.scaled:
            standard = Standard(self.prepared.scaled)
            self._folded = standard, Folding(standard.data)
        standard, folding = self._folded
        if self.symbolic is None or not self.symbolic.serves(standard.data):
            self.symbolic = Symbolic.best(standard.data, folding)
        return standard, folding, self.symbolic

    def predict(self, tol: float) -> Prediction:
        symbolic = self._analyzed()[2]
        if symbolic.seconds == np.inf:
            return Prediction(np.inf, np.inf)
        return self.costs.tree(self.tree, tol, symbolic.seconds, symbolic.numbers)

    def newton(self, workers: Workers) -> tuple[Standard, Newton]:
        standard, folding, symbolic = self._analyzed()
        return standard, TreeNewton(standard.data, workers, folding, symbolic)
