"""When a slow method should give way to another. It counts iterations, so runs repeat exactly."""

import math

# The rate is first reviewed after this share of the alternative's cost. What has been done by then
# is not lost: as a start, it saves the alternative about a third of its work.
FIRST_REVIEW, REMAINING_SHARE = 0.1, 0.7
FEWEST_ITERATIONS = 40


class SwitchingRule:
    """`alternative` is the other's predicted cost, in iterations of the method that is watched."""

    def __init__(self, alternative: float, tol: float) -> None:
        self._alternative, self._tol = alternative, tol
        self._review = max(FIRST_REVIEW * alternative, FEWEST_ITERATIONS) / 2
        self._least = self._before = math.inf

    def is_due(self, iterations: int, error: float) -> bool:
        """Whether, at its rate over the latter half of the run, the alternative would end first."""
        self._least = min(self._least, error)
        if iterations < self._review:
            return False
        before, self._before, self._review = self._before, self._least, 2 * iterations
        if before == math.inf or self._least <= self._tol:
            return False
        rate = math.log(before / self._least) / (iterations / 2)
        reach = rate * REMAINING_SHARE * self._alternative
        return iterations > self._alternative or reach < math.log(self._least / self._tol)
