"""Projection of a large clique by following its smaller eigenspace from one call to the next.

Near a solution few eigenvalues lie on one side of zero. A basis for them and a few spare vectors is
improved by Rayleigh-Ritz steps on the basis and its residuals, at O(n^2 k) a step. A full
decomposition starts it, renews it now and then, and takes over when the space is not small.
"""

from typing import Any

from numba.extending import register_jitable

from cdcs_py.kernels.dense import Tile, eigen
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, RIGHT, gemm, herk, potrf, trsm
from cdcs_py.runtime.simd import abs2, all_positive, parts, real, shift, sqrt, zero

# What a clique remembers: the basis's columns (0 if none), +1 or -1 for its side, and its age.
COLUMNS, SIDE, AGE = range(3)

SPARE = 6  # vectors past zero, beside an eighth of the rank, that catch crossing eigenvalues
# Of the order; a wider basis costs as much as a projection from scratch.
REAL_SHARE, HERMITIAN_SHARE = 0.04, 0.3
MAX_AGE = 100  # calls between full decompositions, which find what the basis has missed
MAX_STEPS = 4  # in one call; on a wide basis, more would cost as much as the full decomposition


@inner
def basis_size(n: int, rank: int, is_hermitian: bool) -> int:
    """How many vectors to follow; none if they would be too many."""
    k = rank + SPARE + rank // 8
    return k if k <= (HERMITIAN_SHARE if is_hermitian else REAL_SHARE) * n else 0


@register_jitable
def may_follow(memory: Any) -> bool:
    return memory[COLUMNS] > 0 and memory[AGE] + 1 < MAX_AGE


def follow(
    a: Tile, n: int, basis: Tile, values: Tile, work: Tile, memory: Any, accuracy: float
) -> bool:
    """Overwrite the lower triangle of `a` by its projection, or give up and return False."""
    k, side = memory[COLUMNS], float(memory[SIDE])
    rank = _improve(a, n, basis, k, side, values, work, accuracy)
    if rank >= 0:
        memory[COLUMNS] = min(k, basis_size(n, rank, parts(a) > 1) or k)
        memory[AGE] += 1
        _multiply_out(a, n, basis, values, rank, side, work)
    return rank >= 0


def project_exactly(
    a: Tile, n: int, basis: Tile, values: Tile, work: Tile, memory: Any, accuracy: float
) -> None:
    """Overwrite the lower triangle of `a` by its projection, from all its eigenpairs.

    If the eigensolver fails, the result is zero. That is still in the cone, so a check that
    measures the distance to it can only overstate the error.
    """
    rank, side = _decompose(a, n, basis, values, work)
    memory[COLUMNS] = basis_size(n, rank, parts(a) > 1) if side else 0
    memory[SIDE], memory[AGE] = int(side), 0
    _multiply_out(a, n, basis, values, rank, side, work)


@inner
def _multiply_out(
    a: Tile, n: int, basis: Tile, values: Tile, rank: int, side: float, work: Tile
) -> None:
    for j in range(rank):
        root = sqrt(values[j])
        for i in range(n):
            work[i + j * n] = basis[i + j * n] * root
    herk((LOWER, PLAIN, n, rank, 1.0, work, n, 1.0 if side < 0 else 0.0, a, n))


@inner
def _decompose(a: Tile, n: int, basis: Tile, values: Tile, work: Tile) -> tuple[int, float]:
    """All eigenpairs of `side * a`, largest first, for the side with fewer positive ones.

    Returns how many are positive, and the side. Both are 0 if the eigensolver fails.
    """
    for e in range(n * n):
        basis[e] = a[e]
    if not eigen(basis, n, values, work):
        return 0, 0.0
    positive = negative = 0
    for j in range(n):
        positive += all_positive(values[j])
        negative += all_positive(-values[j])
    if negative < positive:
        for j in range(n):
            values[j] = -values[j]
        return negative, -1.0
    for j in range(n // 2):
        other = n - 1 - j
        values[j], values[other] = values[other], values[j]
        for i in range(n):
            basis[i + j * n], basis[i + other * n] = basis[i + other * n], basis[i + j * n]
    return positive, 1.0


@inner
def _improve(
    a: Tile, n: int, basis: Tile, k: int, side: float, values: Tile, work: Tile, accuracy: float
) -> int:
    """Improve k Ritz pairs of `side * a`; return how many are positive, or -1 on giving up."""
    m = 2 * k
    search, image = shift(basis, n * k), work
    turned, small = shift(work, n * m), shift(work, n * (m + k))
    gemm((PLAIN, PLAIN, n, k, n, side, a, n, basis, n, 0.0, image, n))
    for _ in range(MAX_STEPS):
        for e in range(n * k):
            search[e] = image[e]
        if not _orthonormalize(basis, n, k, small):
            return -1
        gemm((PLAIN, PLAIN, n, k, n, side, a, n, search, n, 0.0, shift(image, n * k), n))
        # Negated, so that LAPACK's ascending order puts the wanted pairs first.
        gemm((ADJOINT, PLAIN, m, m, n, -1.0, basis, n, image, n, 0.0, small, m))
        if not eigen(small, m, values, shift(small, m * m)):
            return -1
        for block in (basis, image):
            gemm((PLAIN, PLAIN, n, k, m, 1.0, block, n, small, m, 0.0, turned, n))
            for e in range(n * k):
                block[e] = turned[e]

        rank = 0
        error = real(zero(a))
        for j in range(k):
            values[j] = -values[j]
            rank += all_positive(values[j])
        if rank > k - 2:
            return -1
        for j in range(rank):
            residual = real(zero(a))
            for i in range(n):
                residual = residual + abs2(image[i + j * n] - basis[i + j * n] * values[j])
            # The vector is off by about its residual over the gap to the eigenvalues left out.
            error = error + residual * abs2(values[j] / (values[j] - values[k - 1]))
        if all_positive(0.5 * (n * accuracy) ** 2 - error):
            return rank
    return -1


@inner
def _orthonormalize(basis: Tile, n: int, k: int, gram: Tile) -> bool:
    """Make columns k to 2k orthonormal, and orthogonal to the first k, by repeated Cholesky QR."""
    search = shift(basis, n * k)
    for attempt in range(5):
        gemm((ADJOINT, PLAIN, k, k, n, 1.0, basis, n, search, n, 0.0, gram, k))
        gemm((PLAIN, PLAIN, n, k, k, -1.0, basis, n, gram, k, 1.0, search, n))
        herk((LOWER, ADJOINT, k, n, 1.0, search, n, 0.0, gram, k))
        for j in range(k):  # residuals may be dependent; the next pass undoes the shift
            gram[j + j * k] = gram[j + j * k] * (1 + 1e-14) + 1e-300
        if potrf((LOWER, k, gram, k, 0)) != 0:
            return False
        trsm((RIGHT, LOWER, ADJOINT, PLAIN, n, k, 1.0, gram, k, search, n))
        settled = attempt > 0
        for j in range(k):
            settled &= all_positive(real(gram[j + j * k]) - 0.5)
        if settled:
            return True
    return False
