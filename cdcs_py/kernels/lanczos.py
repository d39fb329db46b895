"""An estimate of the least eigenvalue of one large clique."""

import math

from cdcs_py.kernels.dense import Tile
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.lapack import PLAIN, gemv
from cdcs_py.runtime.simd import abs2, conj, first_lane, real, shift, sqrt, zero

STEPS = 24  # enough for a guess at a step length, which a Cholesky test then confirms


@inner
def least_eigenvalue(a: Tile, n: int, d: Tile, work: Tile) -> float:
    """The least Ritz value of D^(-1/2) a D^(-1/2), which is no less than its least eigenvalue."""
    before, now, scaled, image = work, shift(work, n), shift(work, 2 * n), shift(work, 3 * n)
    diagonal, squares = shift(work, 4 * n), shift(work, 4 * n + STEPS)
    size = 0.0
    for i in range(n):
        before[i], now[i] = zero(a), zero(a)
        image[i] = zero(a) + math.sin(1.0 + i * i)
        size += first_lane(abs2(image[i]))
    steps, radius = 0, 0.0
    while steps < STEPS and size > 1e-24 * radius * radius:
        beta = math.sqrt(size)
        for i in range(n):
            before[i], now[i] = now[i], image[i] / beta
            scaled[i] = now[i] / sqrt(d[i])
        gemv((PLAIN, n, n, 1.0, a, n, scaled, 1, 0.0, image, 1))
        alpha = 0.0
        for i in range(n):
            image[i] = image[i] / sqrt(d[i]) - before[i] * beta
            alpha += first_lane(real(conj(now[i]) * image[i]))
        diagonal[steps], squares[steps] = zero(a) + alpha, zero(a) + (size if steps else 0.0)
        size = 0.0
        for i in range(n):
            image[i] = image[i] - now[i] * alpha
            size += first_lane(abs2(image[i]))
        steps += 1
        radius = max(radius, abs(alpha) + 2 * math.sqrt(size))
    return least_ritz_value(diagonal, squares, steps, radius, 0.0)


@inner
def least_ritz_value(
    diagonal: Tile, squares: Tile, steps: int, radius: float, error: float
) -> float:
    """That of a tridiagonal matrix, from below, by bisection on whether a shift is definite."""
    low, high = -2 * radius, 2 * radius
    while high - low > max(error, 4e-12 * radius):
        middle = 0.5 * (low + high)
        pivot = 1.0
        for k in range(steps):
            pivot = first_lane(real(diagonal[k]) - real(squares[k]) / pivot) - middle
            if not pivot > 0:
                break
        low, high = (middle, high) if pivot > 0 else (low, middle)
    return low
