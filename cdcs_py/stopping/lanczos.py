"""The Lanczos process, and what its Ritz values prove when its start is random."""

import math

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.blas import daxpy

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rates import Work
from cdcs_py.kernels.lowrank.symmetric import Symmetric
from cdcs_py.runtime.threads import Workers

FAILURE_PROBABILITY = 1e-9  # each further digit would take 4% more steps
STEP_CALLS = 10  # from Python, in `Lanczos.advance`


def step_seconds(numbers: int) -> float:
    """Of a step that reads so many numbers."""
    return Work(streamed=numbers, calls=STEP_CALLS).seconds()


def _exponent(order: int) -> float:
    """By Theorem 4.2 of Kuczynski and Wozniakowski, "Estimating the largest eigenvalue by the power
    and Lanczos algorithms with a random start" (1992), k steps miss an end of the spectrum by a
    share e of its spread with a probability of at most `1.648 sqrt(n) exp(-sqrt(e) (2k - 1))`.
    Both ends are used, so each gets half of the probability."""
    return math.log(2 * 1.648 * math.sqrt(order) / FAILURE_PROBABILITY)


def steps_for(order: int, share: float) -> float:
    """The steps after which `least_bound` is within this share of the Ritz values' spread."""
    if not share > 0:
        return math.inf
    return math.ceil(_exponent(order) * math.sqrt(1 / share + 2) / 2) + 1


class Lanczos:
    """It keeps no basis, unless it is given room for one.

    Without reorthogonalization it acts as the exact process does on a larger matrix, whose
    eigenvalues lie within rounding of the given one's (Greenbaum, 1989), so the bound still holds.
    """

    def __init__(
        self, matrix: Symmetric, start: Array, workers: Workers, basis: Array | None = None
    ) -> None:
        self._matrix, self._workers, self._basis = matrix, workers, basis
        # The two vectors are not normalized: their lengths are the last two betas.
        self._before, self._now = np.zeros_like(start), start.copy()
        self._alphas: list[float] = []
        self._betas = [1.0, norm(start)]

    @property
    def steps(self) -> int:
        return len(self._alphas)

    @property
    def exhausted(self) -> bool:
        return self.steps > 0 and not self._betas[-1] > 0

    def advance(self, steps: float) -> None:
        """Until it has made this many in all."""
        while self.steps < steps and not self.exhausted:
            image = self._before
            now = self._now
            last, beta = self._betas[-2:]
            if self._basis is not None:
                np.multiply(now, 1 / beta, out=self._basis[self.steps])
            self._matrix.update(1 / beta, now, -beta / last, image, self._workers)
            self._alphas.append(alpha := float(image @ now) / beta)
            daxpy(now, image, a=-alpha / beta)
            self._betas.append(math.sqrt(image @ image))
            self._before, self._now = now, image

    def _tridiagonal(self) -> tuple[Array, Array]:
        """One step counts as two equal ones, since SciPy wants an off-diagonal."""
        if self.steps == 1:
            return np.array(self._alphas * 2), np.zeros(1)
        return np.array(self._alphas), np.array(self._betas[2:-1])

    def extremes(self) -> tuple[float, float]:
        """The least and the greatest Ritz value."""
        matrix, ends = self._tridiagonal(), (0, self.steps - 1)
        low, high = (eigh_tridiagonal(*matrix, True, "i", (k, k))[0] for k in ends)
        return low, high

    def least_pairs(self, count: int) -> tuple[Array, Array]:
        """The least Ritz values, and their vectors as rows."""
        assert self._basis is not None
        if self.steps == 1:
            return np.array(self._alphas), self._basis[:1].copy()
        last = min(count, self.steps) - 1
        values, weights = eigh_tridiagonal(*self._tridiagonal(), False, "i", (0, last))
        return values, weights.T @ self._basis[: self.steps]

    def least_bound(self) -> float:
        """No eigenvalue is below this, but with `FAILURE_PROBABILITY` over a Gaussian start."""
        low, high = self.extremes()
        share = (_exponent(len(self._now)) / (2 * self.steps - 1)) ** 2 * (not self.exhausted)
        return low - share * (high - low) / (1 - 2 * share) if share < 0.5 else -math.inf
