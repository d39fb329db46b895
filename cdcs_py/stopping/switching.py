"""When a slow method should give way to another. It counts iterations, so runs repeat exactly."""

import math

# A method is given this share of the alternative's cost, and at least so many iterations, before it
# is judged. ADMM often starts with a plateau of about that length.
BUDGET, FEWEST_ITERATIONS = 0.05, 80
# Against a cheap alternative they are cut to this share of it.
LARGEST_BUDGET = 0.12
# An error that falls like a power of the iterations halves its rate whenever they double, and so
# always seems some way from its goal. A rate that has fallen below this share of the one before is
# trusted only for this multiple of the iterations so far, or else for this share of the
# alternative: the few iterations that an interior-point method needs from the best of starts.
SLOWING, HORIZON, NEAR = 0.8, 3.5, 0.25
# The errors of a cold start fall for so many iterations on any problem. A gain halves them again.
SETTLING, GAIN = 10, 0.5


class SwitchingRule:
    """`alternative` is the other's predicted cost, in iterations of the method that is watched."""

    def __init__(self, alternative: float, tol: float) -> None:
        self._alternative, self._tol = alternative, tol
        fewest = min(FEWEST_ITERATIONS, LARGEST_BUDGET * alternative)
        self._trial = max(BUDGET * alternative, fewest, 4)  # the rates need four quarters
        self._least: list[float] = []  # by iteration, the least error up to it

    @property
    def has_gained(self) -> bool:
        """Whether it has left its first plateau. The solution may lie very far from that, and a
        successor then does better from its own start."""
        return len(self._least) <= SETTLING or self._least[-1] < GAIN * self._least[SETTLING - 1]

    def is_due(self, error: float) -> bool:
        """Whether, at its rate over the latter half of the run, the end is out of reach."""
        if self._alternative == math.inf:
            return False
        self._least.append(least := min([*self._least[-1:], error]))
        iterations = len(self._least)
        if iterations < self._trial or least <= self._tol:
            return False
        quarter, half = (self._least[iterations // parts - 1] for parts in (4, 2))
        rate, before = 2 * math.log(half / least), 4 * math.log(quarter / half)
        ahead = self._alternative / iterations
        trusted = max(HORIZON, NEAR * ahead) if rate < SLOWING * before else math.inf
        reach = rate * min(ahead, trusted)
        return iterations > self._alternative or not reach >= math.log(least / self._tol)
