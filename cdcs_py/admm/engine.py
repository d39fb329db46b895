"""ADMM as an engine: its tree, its cost, and the factor and the penalty that it keeps."""

from functools import partial

from cdcs_py.admm import loop
from cdcs_py.admm.bounds import Bounds
from cdcs_py.admm.consensus import Consensus
from cdcs_py.admm.coupling import factor_work
from cdcs_py.admm.face_search import FaceSearch
from cdcs_py.admm.factored import DualSplitting, PrimalSplitting
from cdcs_py.admm.iterates import LocalIterates
from cdcs_py.admm.kkt import KKT
from cdcs_py.admm.splitting import Splitting
from cdcs_py.base.rates import Work
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.engine.cliques import CliqueEngine
from cdcs_py.engine.costs import (
    ADMM_SETUP_PASSES,
    Prediction,
    Steps,
    admm_iterations,
    merging_seconds,
)
from cdcs_py.engine.interface import Loops
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.settings import ADMM_METHODS, COARSE_TOL, Settings
from cdcs_py.stopping.cliques import CliqueMonitor


class AdmmEngine(CliqueEngine):
    """The three variants of ADMM, in this process."""

    name, title, asked_for_by = "admm", "ADMM", "method 'admm-primal'"
    methods, default_tol, max_iter = ADMM_METHODS, COARSE_TOL, 100_000
    kkt: KKT | None = None
    _penalty: float | None = None  # where the last run left it

    def _choose_tree(self, settings: Settings) -> CliqueTree:
        hermitian = self.problem.blocks.is_hermitian.any()
        merging = partial(merging_seconds, hermitian=hermitian) if settings.merge else None
        return self._patterns.cheapest(lambda tree: self._costs.admm(tree, 1e-3).seconds, merging)

    def predict(self, tol: float) -> Prediction:
        return self._costs.admm(self.tree, tol)

    def steps(self) -> Steps:
        """The factorization asks for its own time."""
        iteration = self._costs.slow_admm_iteration(self.tree)
        return self._costs.steps(self.tree, iteration, ADMM_SETUP_PASSES)

    def predict_with_factor(self, tol: float, patience: float) -> tuple[Prediction, float] | None:
        """And the time of a slow iteration. None if that takes over `patience` seconds to count."""
        if (work := factor_work(self.problem, patience)) is None:
            return None
        (seconds, memory), solving = self.predict(tol), Work(streamed=2 * work.streamed).seconds()
        seconds += work.seconds() + admm_iterations(tol) * solving
        whole = Prediction(seconds, memory + 8 * work.streamed)
        return whole, solving + self._costs.slow_admm_iteration(self.tree)

    def _loops(self, monitor: CliqueMonitor, start: Iterate | None) -> Loops:
        yield monitor.goal.phase, partial(self._iterate, monitor, start)

    def _iterate(self, monitor: CliqueMonitor, start: Iterate | None) -> None:
        given = monitor.run.settings.penalty
        if given and monitor.goal.phase == "admm-dual":
            given = 1 / given
        penalty = self._loop(monitor, start, given or (self._penalty if start else None))
        if monitor.prepared.is_first:  # that of a restart is in other units
            self._penalty = penalty

    def _loop(
        self, monitor: CliqueMonitor, start: Iterate | None, penalty: float | None
    ) -> float | None:
        settings = monitor.run.settings
        with monitor.run.timed("setup"):
            splitting, faces = self._splitting(monitor)
        iterates = LocalIterates(splitting, settings.acceleration, settings.relaxation)
        return loop.run(iterates, monitor, start, penalty, faces)

    def _splitting(self, monitor: CliqueMonitor) -> tuple[Splitting, FaceSearch | None]:
        """Without acceleration it is the papers' own, with no bounds apart and no face."""
        estimator, run, variant = monitor.estimator, monitor.run, monitor.goal.phase
        if variant == "admm-consensus":
            return Consensus(estimator, run.workers), None
        is_plain = run.settings.acceleration == 0
        bounds = None if is_plain else Bounds.of(estimator.data)
        factored = bounds.rest if bounds else estimator.data
        if self.kkt is None or not self.kkt.serves(factored):
            self.kkt = KKT(factored, run.settings.factorization)
        kind = DualSplitting if variant == "admm-dual" else PrimalSplitting
        splitting = kind(estimator, run.workers, self.kkt, bounds)
        if is_plain or not FaceSearch.applies(monitor):
            return splitting, None
        return splitting, FaceSearch(splitting, self.kkt, monitor)
