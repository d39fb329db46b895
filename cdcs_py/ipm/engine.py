"""The two forms of the interior-point method as engines."""

import math
from abc import abstractmethod
from functools import partial
from itertools import chain

from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.cones.block import Free, Nonnegative
from cdcs_py.cones.product import FAMILIES, Scaling
from cdcs_py.engine.cliques import CliqueEngine
from cdcs_py.engine.costs import (
    AFFORDABLE_SECONDS,
    IPM_SETUP_PASSES,
    Prediction,
    Steps,
)
from cdcs_py.engine.interface import Loops
from cdcs_py.ipm import loop
from cdcs_py.ipm.dense.newton import SchurNewton
from cdcs_py.ipm.embedding import Embedding
from cdcs_py.ipm.hkm.path import InfeasibleStart
from cdcs_py.ipm.newton import Newton
from cdcs_py.ipm.schur_work import SchurWork, can_follow
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.start import mixtures, near_nominal
from cdcs_py.ipm.step import NewtonStepper
from cdcs_py.ipm.tiny import stepper as short
from cdcs_py.ipm.tree.condensation import Condensation
from cdcs_py.ipm.tree.newton import TreeNewton
from cdcs_py.ipm.tree.symbolic import Symbolic
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.patterns import HOPELESS
from cdcs_py.problem import Nominal, Problem, nominal_of
from cdcs_py.runtime.deadline import require_time
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import FINE_TOL, Settings
from cdcs_py.stopping.cliques import CliqueMonitor

# The tree form tries minimum fill and nested dissection once each. It then anneals the best tree,
# for as long as so many factorizations, since a longer search gains no more than it costs, and for
# at most this share of the time of another method.
ORDERINGS_TRIED, ANNEALING_FACTORIZATIONS, RIVAL_SHARE = 2, 2.2, 0.12

DEFINITE_SHARE = 0.15  # of the time of a check, if it needs no eigenvalues


class InteriorEngine(CliqueEngine):
    """The forms differ in how they solve the Newton equations."""

    methods, default_tol, max_iter = ("ipm",), FINE_TOL, 300
    distrusts_starts = True
    _standard: Standard | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        return all(FAMILIES[block.kind].scaling for block in set(problem.blocks.types()) - {Free})

    def steps(self) -> Steps:
        """Finding the start costs about an iteration. A definite clique is checked by Cholesky."""
        each = self.predict(self.default_tol).seconds / self._costs.ipm_iterations(self.default_tol)
        steps = self._costs.steps(self.tree, each, IPM_SETUP_PASSES)
        return steps._replace(setup=steps.setup + each, check=DEFINITE_SHARE * steps.check)

    @abstractmethod
    def _newton(self, data: Decomposed, workers: Workers, scaling: Scaling) -> Newton: ...

    def _standardize(self, source: Decomposed) -> Standard:
        if self._standard is None or self._standard.source is not source:
            self._standard = Standard(source)
        return self._standard

    def set_up(self, source: Decomposed, workers: Workers) -> tuple[Standard, Newton]:
        standard = self._standardize(source)
        return standard, self._newton(standard.data, workers, Scaling(standard.data.cones, workers))

    def _embed(
        self, monitor: CliqueMonitor, start: Iterate | None, nominal: Nominal | None = None
    ) -> None:
        prepared, workers = monitor.prepared, monitor.run.workers
        with monitor.run.timed("setup"):
            standard, newton = self.set_up(prepared.scaled, workers)
        guess = near_nominal(standard, prepared, nominal, workers) if nominal else ()
        starts = chain(mixtures(standard, start), guess)
        loop.run(Embedding(standard, NewtonStepper(newton), monitor.estimator, starts), monitor)


class SchurEngine(InteriorEngine):
    """It keeps each connected block whole, and factors a dense matrix of the order of the rows.

    A tiny problem first takes the short path, and one whose cones cost the most the infeasible
    start. Any other starts with the embedding. If one method stalls, a second starts afresh.
    """

    name, title = "ipm:schur", "ipm on the Schur complement"
    asked_for_by = "method 'ipm' with normal_equations 'schur'"
    form = "schur"
    keeps_blocks_whole = True

    def _choose_tree(self, settings: Settings) -> CliqueTree:
        return self._patterns.whole()

    def update(self, problem: Problem) -> None:
        super().update(problem)
        self._short = short.iteration_work(problem)
        self._work = None if self._short else SchurWork.of(problem, self._patterns, self._threads)

    def predict(self, tol: float) -> Prediction:
        if self._work is not None:
            return self._costs.schur(self.tree, tol, self._work.order, self._work.seconds)
        assert self._short is not None
        return self._costs.short(self._short, tol)

    def _newton(self, data: Decomposed, workers: Workers, scaling: Scaling) -> Newton:
        return SchurNewton(data, workers, scaling)

    def _loops(self, monitor: CliqueMonitor, start: Iterate | None) -> Loops:
        may_follow = can_follow(self.problem)
        follows_first = may_follow and self._work is not None and not self._work.is_embedded
        if self._work is None:
            yield "ipm: short path", partial(self._take_short_path, monitor, start)
        if follows_first:
            yield from self._following(monitor, start)
        yield "ipm: embedding", partial(self._embed, monitor, start)
        if may_follow and not follows_first and monitor.prepared.is_first:
            yield from self._following(monitor, start)

    def set_up(self, source: Decomposed, workers: Workers) -> tuple[Standard, Newton]:
        """After the infeasible start, the embedding's iterations can be far longer."""
        if self._work is not None and not self._work.is_embedded:
            each = self._work.embedded_seconds
            require_time("The embedding", Steps(each, each).first_answer)
        return super().set_up(source, workers)

    def _finish(self, monitor: CliqueMonitor, reached: Iterate) -> None:
        with monitor.run.timed("setup"):
            standard, newton = self.set_up(monitor.prepared.scaled, monitor.run.workers)
        newton.refine_further()
        loop.run(Embedding(standard, NewtonStepper(newton), monitor.estimator, [reached]), monitor)

    def _take_short_path(self, monitor: CliqueMonitor, start: Iterate | None) -> None:
        with monitor.run.timed("setup"):
            standard = self._standardize(monitor.prepared.scaled)
            stepper = short.ShortStepper(standard.data)
        loop.run(
            Embedding(standard, stepper, monitor.estimator, mixtures(standard, start)), monitor
        )

    def _following(self, monitor: CliqueMonitor, start: Iterate | None) -> Loops:
        reached: list[Iterate] = []

        def follow() -> None:
            workers = monitor.run.workers
            with monitor.run.timed("setup"):
                standard = self._standardize(monitor.prepared.scaled)
                path = InfeasibleStart(standard, monitor.estimator, workers, start)
            loop.run(path, monitor)
            if not monitor.stopped and (iterate := path.reached()) is not None:
                reached.append(iterate)

        yield "ipm: infeasible start", follow
        if reached:
            yield "ipm: embedding from there", partial(self._finish, monitor, reached.pop())


class TreeEngine(InteriorEngine):
    """It works on the unmerged cliques, and keeps its symbolic factorization."""

    name, title = "ipm:tree", "ipm on the tree"
    asked_for_by = "method 'ipm' with normal_equations 'tree'"
    form = "tree"
    symbolic: Symbolic | None = None
    _rival = math.inf  # the predicted time of the Schur form, if that may be taken
    _is_local = True  # whether local rows may go early
    _condensed: tuple[Decomposed, Condensation] | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        cones = set(problem.blocks.types()) - {Free, Nonnegative}
        return InteriorEngine.applies(problem) and all(FAMILIES[b.kind].element >= 0 for b in cones)

    def _choose_tree(self, settings: Settings) -> CliqueTree:
        costs, tol = self._costs, self.default_tol
        if settings.normal_equations != "tree":
            work = SchurWork.of(self.problem, self._patterns, self._threads)
            self._rival = costs.schur(self._patterns.whole(), tol, work.order, work.seconds).seconds

        def seconds(tree: CliqueTree) -> float:
            return costs.tree_without_rows(tree, tol).seconds

        tree = self._patterns.cheapest(seconds, rival=self._rival, orderings=ORDERINGS_TRIED)
        rival = min(self._rival, settings.time_limit or math.inf)
        is_certain = settings.tol is None and seconds(tree) <= AFFORDABLE_SECONDS
        if settings.method == "auto" and not is_certain and nominal_of(self.problem) is None:
            rival = min(rival, costs.admm(tree, settings.tol or tol).seconds)
        if seconds(tree) > HOPELESS * rival:
            return tree
        budget = min(ANNEALING_FACTORIZATIONS * costs.front_arithmetic(tree), RIVAL_SHARE * rival)
        return min(tree, self._patterns.narrowed(tree, budget), key=seconds)

    def predict_at_least(self, tol: float) -> Prediction:
        return self._costs.tree_without_rows(self.tree, tol)

    def predict(self, tol: float) -> Prediction:
        _, symbolic = self._analyze(self._standardize(self.prepare_problem().scaled).data)
        if symbolic.seconds == math.inf:
            return Prediction(math.inf, math.inf)
        return self._costs.tree(self.tree, tol, symbolic.seconds, symbolic.count_numbers())

    def _analyze(self, data: Decomposed) -> tuple[Condensation, Symbolic]:
        if self._condensed is None or self._condensed[0] is not data:
            self._condensed = data, Condensation(data)
        if self.symbolic is None or not self.symbolic.serves(data):
            rival = self._rival / self._costs.ipm_iterations(self.default_tol)
            self.symbolic = Symbolic.best(*self._condensed, rival, self._is_local)
        return self._condensed[1], self.symbolic

    def _newton(self, data: Decomposed, workers: Workers, scaling: Scaling) -> Newton:
        condensation, symbolic = self._analyze(data)

        def safer() -> Symbolic:
            self._give_up_local_rows()
            return self._analyze(data)[1]

        other = safer if symbolic.order.has_local_rows else None
        return TreeNewton(data, workers, scaling, condensation, symbolic, other)

    def _give_up_local_rows(self) -> None:
        self.symbolic, self._is_local = None, False

    def _loops(self, monitor: CliqueMonitor, start: Iterate | None) -> Loops:
        """After a stall it tries again without local rows and without the model's start."""
        nominal = nominal_of(self.problem) if start is None and monitor.prepared.is_first else None
        name = "ipm: tree from the model's start" if nominal else "ipm: tree"
        yield name, partial(self._embed, monitor, start, nominal)
        if nominal or (self.symbolic is not None and self.symbolic.order.has_local_rows):
            yield "ipm: tree in a safer order", partial(self._embed_safely, monitor, start)

    def _embed_safely(self, monitor: CliqueMonitor, start: Iterate | None) -> None:
        self._give_up_local_rows()
        self._embed(monitor, start)
