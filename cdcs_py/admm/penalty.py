"""The adaptive penalty.

It should be the distance that the multipliers have still to go, over that of the copies. From a
cold start these are their norms, whose ratio sets its *level*. Later one side may have arrived
while the other still creeps along. Then its *tilt* from that level follows their moves over a
window of iterations. The residuals of single iterations would say little under acceleration.
"""

import math
from typing import NamedTuple

from cdcs_py.stopping.estimates import OBJECTIVE_SLACK, SCALED_SLACK, Estimate

FIRST = 0.5  # the scaled data have entries of about 1
RATIO = 0.55  # of the best fixed penalty to that of the norms
# A change costs the acceleration its memory, so it is considered ever more rarely, and made only if
# it is large. The windows are in iterations, and bounded so that a late runaway still shows.
FIRST_WINDOW, WINDOW_GROWTH, MAX_WINDOW = 4.0, 1.5, 200.0
DEAD_ZONE, MAX_FACTOR = 1.5, 10.0
# Moves count from windows of this length on, and as far as they differ by more than a factor that
# is usual in a good run. Each window keeps so much of the tilt, which thus cannot wander off.
LEAST_WINDOW, BALANCED, RETAINED = 10, 2.0, 0.8
# Between overlapping cliques the multipliers travel in bursts, which say nothing of the balance. To
# follow them doubles the iterations on power flow.
MOST_OVERLAP = 1.1
LIMITS = 1e-6, 1e6  # beyond them, copies or multipliers are lost in the rounding of their sum
RUNAWAY = 100.0  # changes in one direction by this factor in all suggest that there is no solution
TRAVELLING = 5.0  # after so much of that, a tilt would only hurry the level, and spoil a ray


class Sizes(NamedTuple):
    """Squared norms, and those of the changes since they were last taken."""

    copies: float
    multipliers: float
    copies_moved: float
    multipliers_moved: float


class Penalty:
    """The policy that sets `value`. It is a *runaway* while its level keeps moving one way.

    `overlap` is the mean number of cones that hold an entry.
    """

    def __init__(self, value: float | None, adaptive: bool, overlap: float = 1.0) -> None:
        self._heeds_moves = overlap < MOST_OVERLAP
        self.value = self._level = value or FIRST
        self._window, self._count = FIRST_WINDOW if adaptive else math.inf, 0
        self._trend = 0.0  # the logarithm of the level's changes in a row, in one direction
        self._tilt = 0.0  # a logarithm too

    @property
    def runaway(self) -> bool:
        return abs(self._trend) > math.log(RUNAWAY)

    def is_due(self, lean: float | None = None) -> bool:
        """Count an iteration; True if it ends a window, as a large `lean` may do early."""
        self._count += 1
        if lean is not None and LEAST_WINDOW <= self._count < self._window < math.inf:
            return abs(math.log(lean)) > math.log(DEAD_ZONE)
        return self._count >= self._window

    def update(self, sizes: Sizes, lean: float | None = None) -> bool:
        """At the end of a window; True if the penalty has changed.

        `lean` is a factor that the errors ask for (see `final_lean`), which goes before the moves.
        """
        change = _step(self._level, RATIO * _ratio(sizes.multipliers, sizes.copies, 1e-24))
        change *= abs(change) > math.log(DEAD_ZONE)
        self._trend = change + (self._trend if self._trend * change > 0 else 0.0)
        self._level = _within_limits(self._level * math.exp(change))
        if self._window >= LEAST_WINDOW:
            moves = _ratio(sizes.multipliers_moved, sizes.copies_moved, 1e-60)
            may_pull = self._heeds_moves and abs(self._trend) < math.log(TRAVELLING)
            self._tilt = RETAINED * self._tilt + may_pull * _step(self.value, moves, BALANCED)
            if lean is not None:
                self._tilt = math.log(self.value / self._level) + _step(1.0, lean)
        self._window, self._count = min(self._window * WINDOW_GROWTH, MAX_WINDOW), 0
        wanted = _within_limits(self._level * math.exp(self._tilt))
        if has_changed := abs(math.log(wanted / self.value)) > math.log(DEAD_ZONE):
            self.value = wanted
        return has_changed


def final_lean(estimate: Estimate, tol: float, ratio: float) -> float | None:
    """The factor that would balance the primal and the dual error, if that brings both to `tol`.

    The first falls with a larger penalty, and the second grows as much. `ratio` is the true
    primal error over its estimate.
    """
    errors, scaled = estimate.errors, estimate.scaled
    primal = max(ratio * errors.primal, scaled.primal / SCALED_SLACK)
    dual = max(errors.dual, scaled.dual / SCALED_SLACK)
    if not (0 < primal * dual <= tol**2 and errors.gap <= max(primal, dual)):
        return None
    lean = math.sqrt(primal / dual)
    # The gap may only be crossing zero. The bound on it may grow as much as the smaller error.
    grown = estimate.objective_error * max(lean, 1 / lean)
    return lean if grown <= OBJECTIVE_SLACK * tol else None


def _ratio(upper: float, lower: float, floor: float) -> float:
    """Of two norms, given their squares. Those far below the floor count as equal."""
    return math.sqrt(upper + floor) / math.sqrt(lower + floor)


def _step(value: float, wanted: float, near: float = 1.0) -> float:
    """The logarithm of the factor that takes `value` to within the factor `near` of `wanted`."""
    factor = min(max(value, wanted / near), wanted * near) / value
    return math.log(min(max(factor, 1 / MAX_FACTOR), MAX_FACTOR))


def _within_limits(value: float) -> float:
    return min(max(value, LIMITS[0]), LIMITS[1])
