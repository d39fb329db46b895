"""From a factor and its multipliers to a checked solution.

The Z of the multipliers has slightly negative eigenvalues, so it is shifted. On the vertices of the
exact rows the shift goes into y, and counts as gap. A block with other vertices gets a multiple of
the identity instead, which counts as dual error.
"""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, norm
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.rates import CACHED
from cdcs_py.errors import InputError
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.lagrangian import Evaluation
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import Status
from cdcs_py.runtime.deadline import seconds_left
from cdcs_py.solution.factored import FactoredSolution, principal_axes
from cdcs_py.solution.solution import Solution
from cdcs_py.stopping.definite import ROUNDING
from cdcs_py.stopping.estimates import Estimate, Estimator
from cdcs_py.stopping.factored import SHIFT_GROWTH, FactoredCheck
from cdcs_py.stopping.monitor import Monitor
from cdcs_py.stopping.residuals import Measured, Ray
from cdcs_py.stopping.run import Goal, Run

# The shift is at least this multiple of the estimated eigenvalue, since a proof needs room.
MARGIN = 1.6
# Of the shift that the tolerance allows, at least the first share is used, and at most the second.
# A larger one is quicker to prove, and the rest allows for the error of the estimate.
LEAST_USED, MOST_USED = 0.25, 0.97
# Directions of the factor are dropped if no row of it loses more than this share of `tol`,
# which the errors then hardly show.
DROPPED = 1e-2
# A proof that would take this many times the work so far is put off: iterating makes it shorter.
PROOF_SHARE = 3.0
# Any proof may take this many seconds. For a point that is not optimal, the shift grows to suit.
SHORT_PROOF = 0.5
LAST_SHARE = 0.25  # of what a time limit has left, for one such proof, and for those that fail
EASY_SHARE = 0.04  # a shift of this share of Z's diagonal is quick to prove


class Point(NamedTuple):
    """An iterate of the scaled problem, before the shift."""

    U: Array
    objective: float
    values: Array  # of all the rows
    y: Array
    trace: Array  # by vertex, the squares of its rows of U
    shift: float  # the estimate of the least
    seconds: float  # the work that it has taken


class _Primal(NamedTuple):
    """A point's X in the user's terms."""

    U: Array
    numbers: Array  # of the blocks that are not matrices
    x: Array  # on the pattern
    rows: Array  # of the real factor


class _Trial(NamedTuple):
    """The Z of one shift, and the errors that the point has if that is semidefinite."""

    z: Array
    spare: Array  # by vertex, what could be taken off its diagonal
    measured: Measured


class FactorMonitor(Monitor[Point]):
    """`metric` is the diagonal matrix that a shift of 1 adds to the engine's Z."""

    cuts_iterations_short = True

    def __init__(self, form: Form, run: Run, goal: Goal) -> None:
        prepared, real, blocks = form.prepared, form.real, form.prepared.layout.blocks
        super().__init__(prepared.problem, run, goal)
        self.form, self._estimator = form, Estimator(prepared.scaled, prepared.units)
        self.primal_ratio = 1.0
        self._found: FactoredSolution | None = None

        # By vertex, what a unit of the engine's X and of its Z are worth to the user.
        first, self._units = real.first[:-1], prepared.units.x[prepared.layout.places]
        self._sizes = form.scale[first] ** 2 * self._units
        worth, held = prepared.units.objective / self._sizes, form.place[first] < form.manifold.held
        loose = np.where(held, 0.0, worth)
        by_block = blocks.by_vertex(np.maximum.reduceat(loose, blocks.starts[:-1]))
        self._in_matrix = blocks.by_vertex(blocks.is_matrix)
        self._identity = np.where(self._in_matrix, by_block, loose)
        self._total = held * worth + self._identity
        self.metric = np.repeat(self._total / worth, real.widths)[inverse(form.place)]

    def point(self, at: Evaluation, seconds: float) -> Point:
        form, lower = self.form, self.form.prepared.scaled.lower
        values, y = lower.copy(), np.empty(len(lower))
        values[form.general], y[form.general], y[form.exact] = at.rows, at.y, at.exact_y
        squares = np.einsum("ij,ij->i", at.U, at.U)[form.place]
        trace = np.add.reduceat(squares, form.real.first[:-1])
        return Point(at.U, at.objective, values, y, trace, 0.0, seconds)

    def estimate(self, point: Point, shift: float) -> Estimate:
        """The errors that the point has if this shift is enough."""
        residual = shift * self._identity
        x = point.trace * self._sizes
        y = self._shifted(point.y, shift)
        return self._estimator.of_shifted(
            point.objective, y, point.values, x, residual, self._units
        )

    def _shifted(self, y: Array, shift: float) -> Array:
        y = y.copy()
        y[self.form.exact] -= shift * self.form.identity
        return y

    def _shift(self, point: Point, tol: float) -> float:
        """A shift with room for a proof, and within the tolerance if that is possible."""
        low, high = ROUNDING, 1 / ROUNDING
        while high > 1.01 * low:
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if self.estimate(point, middle).merit <= tol else (low, middle)
            )
        least = MARGIN * point.shift
        if least > low:
            return least
        return min(max(2 * least, LEAST_USED * low), MOST_USED * low)

    def _check(self, estimate: Estimate, iterate: Point) -> Measured:
        """One attempt, at the tolerance."""
        run, tol = self.run, self.goal.tol
        with run.timed("check"):
            primal = self._primal(iterate)
            trial = self._trial(primal, iterate.y, self._shift(iterate, tol))
            seconds = max(PROOF_SHARE * iterate.seconds, SHORT_PROOF) * 2**self.failed_checks
            seconds = min(seconds, run.time_limit - run.seconds)
            if trial.measured.meets(tol) and (proved := self._prove(primal, trial, seconds)):
                self._settle(self._ending(Status.OPTIMAL, iterate, proved))
                return proved
        self.failed_checks += 1
        return trial.measured

    def _measure(self, iterate: Point | None) -> Measured:
        """Raise the shift until Z is proved."""
        point = iterate or self._origin()
        primal, shift = self._primal(point), self._shift(point, self.goal.loosest)
        ended = math.inf  # of the last attempt; the first has the analysis to do, and is no guide
        while shift < math.inf:
            trial = self._trial(primal, point.y, shift)
            if proved := self._prove(primal, trial, min(SHORT_PROOF, LAST_SHARE * seconds_left())):
                return proved
            shift *= _growth(self._easy_shift(trial.z, shift) / shift, self.run.seconds - ended)
            ended = self.run.seconds
        raise InputError("The multipliers overflow double precision; scale the problem.")

    def _easy_shift(self, z: Array, failed: float) -> float:
        """One that is quick to prove: a share of the diagonal or, after that, twice Z's norm."""
        diagonal = abs(z[self.form.prepared.layout.places]) @ ~self.form.vanishing.vertices
        usual = EASY_SHARE * diagonal / self._total.sum()
        return float(usual if 2 * failed < usual else 2 * norm(z) / self._total.min())

    def _origin(self) -> Point:
        rows, U = len(self.form.prepared.scaled.lower), np.zeros((self.form.order, 1))
        return Point(U, 0.0, np.zeros(rows), np.zeros(rows), np.zeros(len(self._sizes)), 1.0, 0.0)

    def _solution(self, iterate: Point | None, found: Measured | Ray) -> Solution:
        assert self._found is not None
        return self._found

    @cached_property
    def _checker(self) -> FactoredCheck:
        return FactoredCheck(self.form.prepared, self.form.real, self.run.workers)

    def _primal(self, point: Point) -> _Primal:
        layout, (U, numbers) = self.form.prepared.layout, self._factor(point.U)
        X = FactoredSolution(layout.blocks, layout.pattern, U, numbers, point.y, np.zeros(0))
        x = layout.vector(X.primal(*X.pattern()))
        return _Primal(U, numbers, x, self.form.real.real_rows(U, numbers))

    def _trial(self, primal: _Primal, y: Array, shift: float) -> _Trial:
        prepared, vanishing = self.form.prepared, self.form.vanishing
        data, shifts = prepared.user, shift * self._total
        y = vanishing.multipliers(prepared.multipliers(self._shifted(y, shift)), shifts)
        z = data.c - data.transpose @ data.admissible(y)
        z[prepared.layout.places] += shift * self._identity * self._in_matrix
        measured = self._checker.unproved(Iterate(primal.x, y, z), self.goal.tol)
        return _Trial(z, vanishing.spare(shifts, z), measured)

    def _prove(self, primal: _Primal, trial: _Trial, seconds: float) -> Measured | None:
        """If Z is proved in about that time, the trial becomes the solution."""
        if not (test := self._checker.prove(trial.z, trial.spare, primal.rows, seconds)):
            return None
        layout, (_, y, z) = self.form.prepared.layout, trial.measured.iterate
        y = self.problem.sign * y + 0.0
        self._found = FactoredSolution(
            layout.blocks, layout.pattern, primal.U, primal.numbers, y, layout.values(z)
        )
        return trial.measured._replace(proof=test)

    def _factor(self, V: Array) -> tuple[Array, Array]:
        """In the user's terms, on its principal axes, and without those that have vanished."""
        form = self.form
        U, numbers = form.real.factor(V.take(form.place, axis=0))
        U[form.vanishing.vertices], numbers[form.vanishing.vertices] = 0.0, 0.0
        # Restoring the diagonal keeps spheres exact, but not blocks.
        share = ROUNDING if form.manifold.blocks else max(DROPPED * self.goal.tol, ROUNDING)
        blocks = self.problem.blocks
        if np.iscomplexobj(U) and not blocks.is_hermitian.all():  # real blocks must stay real
            hermitian = blocks.by_vertex(blocks.is_hermitian)
            parts = _compressed(U[hermitian], share), _compressed(U[~hermitian].real, share)
            U = np.zeros((len(U), max(part.shape[1] for part in parts)), dtype=complex)
            for rows, part in zip((hermitian, ~hermitian), parts):
                U[rows, : part.shape[1]] = part
        else:
            U = _compressed(U, share)
        U *= np.sqrt(self._sizes)[:, None]
        return U, numbers * self._sizes


def _growth(to_easy: float, seconds: float) -> float:
    """Of the shift after a failed attempt that took so long. Under a time limit, it reaches an easy
    shift in the attempts that are left."""
    attempts = LAST_SHARE * seconds_left() / max(seconds, ROUNDING)
    return max(SHIFT_GROWTH, to_easy ** (1 / max(attempts, 1.0)))


def _compressed(U: Array, share: float) -> Array:
    """Without the last principal axes, in which no row has more than that share of a mean one."""
    before, U = np.vecdot(U, U).real, U @ principal_axes(U)[1]
    peaks = np.max(
        [abs(part).max(axis=0) for part in np.array_split(U, min(1 + U.size // CACHED, len(U)))], 0
    )
    lost = np.cumsum(peaks[::-1] ** 2)[::-1]
    U = np.ascontiguousarray(U[:, : max(1, np.count_nonzero(lost > share * before.mean()))])
    after = np.vecdot(U, U).real
    restored = np.divide(before, after, where=after > (1 - share) * before, out=np.ones(len(U)))
    U *= np.sqrt(restored)[:, None]
    return U
