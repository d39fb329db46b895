"""The low-rank method as an engine: what it takes, what it costs, and where it starts."""

import math
from functools import partial

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.engine.costs import Prediction, Steps
from cdcs_py.engine.interface import Engine, Loops, Start
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.loop import Loop
from cdcs_py.lowrank.monitor import FactorMonitor
from cdcs_py.lowrank.rank import SWEEPING_RANK, VANISHED, largest_rank
from cdcs_py.lowrank.survey import Survey
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import Problem
from cdcs_py.result import Status
from cdcs_py.runtime.chunks import whole_chunks
from cdcs_py.runtime.simd import WIDTH
from cdcs_py.settings import Settings
from cdcs_py.solution.factored import truncated
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.run import Goal, Run

# On a mesh, a rank that is too low shows only late, and only at tolerances below the first number.
# The second, times the fourth root of the order, is a rank that leaves some columns to spare.
# From `SWEEPING_RANK`, Gset's G67 takes over four times the work.
TIGHT, MESH_RANK = 1e-5, 2.0


class LowRankEngine(Engine):
    """It builds no clique tree, unless a factorization of Z is cheap."""

    name, title, asked_for_by = "low-rank", "the low-rank method", "method 'low-rank'"
    methods, default_tol, max_iter = ("low-rank",), 1e-6, 10_000
    takes = "semidefinite, nonnegative and free blocks"

    def __init__(self, problem: Problem, patterns: Patterns, settings: Settings) -> None:
        self._patterns, self._settings = patterns, settings
        self.update(problem)

    def update(self, problem: Problem) -> None:
        self.problem, self.survey = problem, Survey(problem, self._patterns)
        self._form: Form | None = None

    @staticmethod
    def applies(problem: Problem) -> bool:
        return not problem.blocks.is_vector_cone.any()

    def predict(self, tol: float) -> Prediction:
        return self.survey.predict(tol, self._settings.rank)

    def steps(self) -> Steps:
        return self.survey.steps()

    def prepare(self, run: Run, goal: Goal) -> FactorMonitor:
        if self._form is None:
            layout, scale = self.survey.layout, self._settings.scale
            prepared = Prepared.of(self.problem, layout, scale, force=False, user=self.survey.data)
            self._form = Form(prepared, run.workers.count)
        return FactorMonitor(self._form, run, goal)

    def attempts(self, monitor: FactorMonitor, start: Start | None) -> Loops:
        yield self.name, partial(self._iterate, monitor, start)

    def _iterate(self, monitor: FactorMonitor, start: Start | None) -> None:
        if monitor.form.prepared.kept.conflict is not None:
            monitor.stop(Status.INACCURATE)
            return
        with monitor.run.timed("setup"):
            U, y = (None, None) if start is None else _start_of(start.solution, monitor.form)
            loop = Loop(monitor, self._patterns, y)
        loop.run(monitor.run.settings.rank or self._first_rank(monitor), U)

    def _first_rank(self, monitor: FactorMonitor) -> int:
        form = monitor.form
        if not form.has_only_spheres:
            return WIDTH  # fewer columns cost as much
        if monitor.goal.tol > TIGHT or self._patterns.is_expander:
            return SWEEPING_RANK
        return whole_chunks(max(SWEEPING_RANK, math.ceil(MESH_RANK * form.order**0.25)))


def _start_of(solution: Solution, form: Form) -> tuple[Array, Array]:
    """The factor and the general rows' multipliers, in the engine's terms."""
    prepared, real = form.prepared, form.real
    sizes = np.repeat(prepared.units.x[prepared.layout.places], real.widths) * form.scale**2
    rows = real.real_rows(*solution.factor()) / np.sqrt(sizes)[:, None]
    U = np.zeros((form.order, max(rows.shape[1], 1)))
    U[form.place, : rows.shape[1]] = rows
    y = prepared.scaled_multipliers(prepared.problem.sign * solution.y * ~form.vanishing.rows)
    return truncated(U, VANISHED)[:, : largest_rank(form)], y[form.general]
