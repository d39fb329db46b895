"""Whether a sparse Hermitian matrix is semidefinite, or how far off, in plain NumPy and SciPy."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm
from scipy.linalg import eigvalsh_tridiagonal
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

# All eigenvalues of a matrix of this order take about a second.
LARGEST_DENSE_ORDER = 1500

# An eigenvalue this far below zero, relative to the largest row sum, is put down to rounding.
ROUNDING = 1e-13

# The Lanczos bound is looked at whenever the run has grown by this factor, so fewer than 100 times
# in 1e9 steps. The chance that any of those looks is wrong is then below 1e-9.
FIRST_LOOK = 64
GROWTH = 1.2
CHANCE_PER_LOOK = 1e-11


def has_positive_pivots(Z: Any, shift: float, ordering: str) -> bool:
    """Whether Z + shift I is eliminated with positive pivots on the diagonal, and so is definite.

    `ordering` is one of SuperLU's.
    """
    shifted = sp.csc_array(Z + shift * sp.eye_array(Z.shape[0]))
    try:
        factors = splu(shifted, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # a zero pivot
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal().real > 0).all())


def distance_bound(Z: Any, harmless: float) -> float:
    """An upper bound on the norm of the negative eigenvalues of a Hermitian CSR matrix.

    It is exact for a moderate order n. Otherwise it is t sqrt(n), where Z + t I is shown to be
    semidefinite; no work is spent on bringing t below `harmless`.
    """
    order = Z.shape[0]
    radius = float(abs(Z).sum(axis=1).max())  # of the spectrum, at most
    if radius == 0:
        return 0.0
    if order <= LARGEST_DENSE_ORDER:
        return float(norm(np.minimum(np.linalg.eigvalsh(Z.toarray()), 0)))
    # Which test is cheaper depends on the lowest eigenvalue. So Lanczos gets as much work as a
    # factorization would take, and the factorization follows if that was not enough.
    shift = lanczos_shift(Z, radius, harmless, _steps_worth_a_factorization(Z))
    return math.sqrt(order) * (factored_shift(Z, radius) if shift is None else shift)


def factored_shift(Z: Any, radius: float) -> float:
    """The least t >= 0 that makes Z + t I semidefinite, rounded up by at most a fifth."""
    low, high = ROUNDING * radius, 2 * radius
    if has_positive_pivots(Z, low, "MMD_AT_PLUS_A"):
        return 0.0
    while high > 1.2 * low:
        middle = math.sqrt(low) * math.sqrt(high)
        definite = has_positive_pivots(Z, middle, "MMD_AT_PLUS_A")
        low, high = (low, middle) if definite else (middle, high)
    return high


def lanczos_shift(Z: Any, radius: float, harmless: float, most_steps: int) -> float | None:
    """A t >= 0 that makes Z + t I semidefinite, but for a chance of 1e-9.

    It is at most `harmless`, or twice the least such t. None if that takes too many steps.

    By Kuczynski and Wozniakowski (1992), k steps from a random start find the largest eigenvalue
    of the semidefinite matrix `radius I - Z` to a relative error e, but for a chance of
    1.648 sqrt(n) exp(-sqrt(e) (2 k - 1)).
    """
    real_order = Z.shape[0] * (2 if np.iscomplexobj(Z) else 1)
    exponent = math.log(1.648 * math.sqrt(real_order) / CHANCE_PER_LOOK)
    recurrence = _lanczos(Z)
    coefficients: list[tuple[float, float]] = []
    steps = FIRST_LOOK
    while steps <= most_steps:
        coefficients += islice(recurrence, steps - len(coefficients))
        alpha, beta = np.transpose(coefficients)
        (ritz,) = eigvalsh_tridiagonal(alpha, beta[:-1], select="i", select_range=(0, 0))
        error = (exponent / (2 * steps - 1)) ** 2 if beta[-1] else 0.0
        shift = (radius - ritz) / (1 - error) - radius
        if shift <= max(harmless, -2 * ritz):
            return max(float(shift), 0.0)
        steps = math.ceil(GROWTH * steps)
    return None


def _lanczos(Z: Any) -> Iterator[tuple[float, float]]:
    """The diagonal and the subdiagonal of the tridiagonal matrix, until the latter is zero."""
    real, imaginary = np.random.default_rng(1992).standard_normal((2, Z.shape[0]))
    vector = real + 1j * imaginary if np.iscomplexobj(Z) else real
    previous, beta = np.zeros_like(vector), float(norm(vector))
    while beta:
        vector /= beta
        following = Z @ vector - beta * previous
        alpha = float(np.vdot(vector, following).real)
        following -= alpha * vector
        previous, vector, beta = vector, following, float(norm(following))
        yield alpha, beta


def _steps_worth_a_factorization(Z: Any) -> int:
    """The work of a factorization, judged by a narrow envelope, over that of a Lanczos step."""
    order = Z.shape[0]
    place = np.argsort(reverse_cuthill_mckee(abs(Z), symmetric_mode=True))
    i, j = (place[index] for index in Z.tocoo().coords)
    widths = np.zeros(order)
    np.maximum.at(widths, i, (i - j).astype(float))
    return int(widths @ widths / (2 * Z.nnz + 10 * order))
