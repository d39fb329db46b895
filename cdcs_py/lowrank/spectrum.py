"""An estimate of Z's least eigenvalues. It steers the engine, and proves nothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.kernels.symmetric import ENTRY_SECONDS
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.solution.factored import principal_axes
from cdcs_py.stopping.definite import STEP_SECONDS
from cdcs_py.stopping.lanczos import Lanczos

# Directions of the factor whose squares are below this share of the largest are rounding noise.
NOISE = 1e-13
FEWEST_STEPS = 6
FAR = 3e-2  # with a gradient above this, the eigenvalues say nothing yet
SHARED_PRODUCT = 1e8  # multiplications that are worth BLAS's threads
DIRECTIONS = 4  # of descent, for new columns
BASIS_NUMBERS = 2**26  # that a Lanczos process may keep


class Spectrum(NamedTuple):
    """What is known of a point's way to optimality."""

    shift: float  # about the least multiple of the metric that makes Z semidefinite
    negative: float  # the same for the diagonal of Z's sizes
    gradient: float  # |Z U| / |U|, on the same scale
    directions: Array  # rows along which Z is negative
    squares: Array  # the factor's squared singular values, descending
    axes: Array


class Probe:
    """Ritz values on the factor's columns, improved by Lanczos steps from the least of them."""

    def __init__(self, lagrangian: Lagrangian, metric: Array) -> None:
        self._lagrangian, self._metric = lagrangian, metric
        self._random = np.random.default_rng(1)

    def look(
        self, at: Evaluation, noise: float, effort: int, matters: Callable[[float], bool]
    ) -> Spectrum:
        """`noise` is the share of the start that is random, and finds what the factor lacks.

        The steps are multiplied by `effort` if the first shift found is one that `matters`.
        """
        U, G, sizes, workers = at.U, at.gradient, at.sizes, self._lagrangian.workers
        weight = np.einsum("ij,ij->i", U, U) @ sizes or 1.0
        gradient = math.sqrt(np.einsum("ij,ij->i", G, G) @ (1 / sizes) / weight)
        with workers.blas(U.size * U.shape[1] > SHARED_PRODUCT):
            (squares, axes), projected = principal_axes(U), U.T @ G
        start, inverse = self._random.standard_normal(len(U)), sizes**-0.5
        start *= noise / norm(start)
        if (live := squares > NOISE * squares[0]).any():
            whitened = axes[:, live] / np.sqrt(squares[live])
            least = np.linalg.eigh(whitened.T @ projected @ whitened)[1][:, 0]
            inside = U @ (whitened @ least) / inverse
            start += inside / norm(inside)

        def product(x: Array) -> Array:
            self._lagrangian.seconds += STEP_SECONDS + ENTRY_SECONDS * len(at.Z.rows.values)
            return at.Z.times_vector(x, workers)

        # As many steps as columns cost about as much as a few products with the factor.
        first = FEWEST_STEPS if gradient > FAR else FEWEST_STEPS + U.shape[1] // 2
        most = min(effort * first, len(U), max(BASIS_NUMBERS // len(U), first))
        process = Lanczos(lambda x: inverse * product(inverse * x), start, np.empty((most, len(U))))
        for steps in (min(first, most), most):
            process.advance(steps)
            values, vectors = process.least_pairs(DIRECTIONS)
            vectors *= inverse
            # Without reorthogonalization their lengths are not 1, but their quotients are right.
            weights = (vectors**2 @ sizes) / (vectors**2 @ self._metric)
            shift, negative = max(0.0, *(-values * weights)), max(0.0, -values[0])
            if not matters(shift) and gradient > noise**2:
                break
        return Spectrum(shift, negative, gradient, vectors[values < 0], squares, axes)
