"""When a slow method should give way to a rival. It counts iterations, so runs repeat exactly."""

import math

# The rate is first judged after this share of the rival's cost. What has been done by then is not
# lost: as a start, it saves the rival about a third of its work.
FIRST_REVIEW, RIVAL_SHARE = 0.1, 0.7
FEWEST_ITERATIONS = 40


class Race:
    def __init__(self, rival: float, tol: float) -> None:
        """`rival` is its predicted cost, in iterations of the method that is watched."""
        self._rival, self._tol = rival, tol
        self._review = max(FIRST_REVIEW * rival, FEWEST_ITERATIONS) / 2
        self._least = self._before = math.inf

    def lost(self, iterations: int, error: float) -> bool:
        """Whether, at its rate over the latter half of the run, the rival would end first."""
        self._least = min(self._least, error)
        if iterations < self._review:
            return False
        before, self._before, self._review = self._before, self._least, 2 * iterations
        if before == math.inf or self._least <= self._tol:
            return False
        rate = math.log(before / self._least) / (iterations / 2)
        reach = rate * RIVAL_SHARE * self._rival
        return iterations > self._rival or reach < math.log(self._least / self._tol)
