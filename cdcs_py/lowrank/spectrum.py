"""An estimate of Z's least eigenvalues. It steers the engine, and proves nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.limits import BASIS_NUMBERS
from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.solution.factored import principal_axes
from cdcs_py.stopping.lanczos import Lanczos, step_seconds

FEWEST_STEPS = 6  # from a start near the least eigenvector; each gives a direction for a new column
SCRUTINY = 4  # a point that seems optimal gets this many times the steps, to spare a failed proof
FAR = 3e-2  # with a gradient above this, the eigenvalues say nothing yet
SHARED_PRODUCT = 1e8  # multiplications, some milliseconds, that are worth BLAS's threads


class Spectrum(NamedTuple):
    """What is known of a point's way to optimality."""

    shift: float  # about the least multiple of the metric that makes Z semidefinite
    negative: float  # the same for the diagonal of Z's sizes
    gradient: float  # |Z U| / |U|, on the same scale
    directions: Array  # rows along which Z is negative
    squares: Array  # the factor's squared singular values, descending
    axes: Array


class Probe:
    """Ritz values on the factor's columns, improved by Lanczos steps from the least of them.

    All work on Z scaled by `Evaluation.sizes`. `caution` multiplies the effort, and the share of
    the start that is random and finds what the factor lacks.
    """

    def __init__(self, lagrangian: Lagrangian, metric: Array, tol: float) -> None:
        self._lagrangian, self._metric, self._tol = lagrangian, metric, tol
        self._random = np.random.default_rng(1)

    def look(self, at: Evaluation, caution: int, suffices: Callable[[float], bool]) -> Spectrum:
        """It looks harder if the first shift that it finds `suffices`, or at a stationary point."""
        U, G, sizes = at.U, at.gradient, at.sizes
        weight = np.einsum("ij,ij->i", U, U) @ sizes or 1.0
        gradient = math.sqrt(np.einsum("ij,ij->i", G, G) @ (1 / sizes) / weight)
        with self._lagrangian.workers.blas(U.size * U.shape[1] > SHARED_PRODUCT):
            (squares, axes), projected = principal_axes(U), U.T @ G
        start, roots = self._random.standard_normal(len(U)), np.sqrt(sizes)
        noise = min(math.sqrt(self._tol) * caution**2, 1.0)
        start *= noise / norm(start)
        if (live := squares > FACTOR_ERROR * squares[0]).any():
            whitened = axes[:, live] / np.sqrt(squares[live])
            least = np.linalg.eigh(whitened.T @ projected @ whitened)[1][:, 0]
            inside = roots * (U @ (whitened @ least))
            start += inside / norm(inside)

        # As many steps as columns cost about as much as a few products with the factor.
        first = FEWEST_STEPS + U.shape[1] // 2
        most = min(SCRUTINY * caution * first, len(U), max(BASIS_NUMBERS // len(U), FEWEST_STEPS))
        matrix = at.Z.scaled(1 / roots)
        process = Lanczos(matrix, start, self._lagrangian.workers, np.empty((most, len(U))))
        for steps in (min(first, most), most):
            process.advance(steps)
            values, vectors = process.least_pairs(FEWEST_STEPS)
            vectors /= roots
            worth = (vectors**2 @ sizes) / (vectors**2 @ self._metric)
            shift = max(0.0, *(-values * worth))
            if gradient > noise**2 and not suffices(shift):
                break
        self._lagrangian.seconds += process.steps * step_seconds(len(matrix.rows.values))
        negative = max(0.0, -values[0])
        return Spectrum(shift, negative, gradient, vectors[values < 0], squares, axes)
