"""The projection of a large real clique from scratch, to a given accuracy and by a crew of threads.

The clique is reduced to a tridiagonal matrix. Only the eigenpairs on the smaller side of zero are
found, and multiplied out. All but the tridiagonal eigenproblem can run in single precision.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FEW_ROUNDINGS
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.spectral.householder import (
    BESIDE,
    DIAGONAL,
    STRIP,
    Numbers,
    Reflectors,
    column_of,
    record,
    sizes,
    transform_back,
    tridiagonalize,
)
from cdcs_py.kernels.spectral.subspace import basis_size
from cdcs_py.kernels.spectral.tridiagonal import Tridiagonal, bisect, count_above, eigenvectors
from cdcs_py.runtime.chunks import PANEL, load_panel, store, typed_like
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.crew import Crew, piece_of, size_of, take, wait
from cdcs_py.runtime.lapack import ADJOINT, LEFT, LOWER, PLAIN, gemm, herk, potrf, trsm
from cdcs_py.runtime.simd import Doubles, shift

SINGLE, DOUBLE = np.zeros(1, np.float32), np.zeros(1)
# Errors over the clique's norm: that of single precision, which grows as the root of the order,
# and that of an eigenvalue.
SINGLE_ERROR, VALUE_ERROR = 3e-8, 2e-16
INDEPENDENT = 0.1  # the squared sine of a vector with those before it, which keeps its digits
UNDERFLOW = 1e-305  # stands for a sum of squares that are all lost
LINE = 16  # singles in a line of the cache, and in the widest register
COLUMNS = 96  # of the product in one call: enough for BLAS, with little of the upper triangle
SIDE, RANK, KEPT, IS_SOLVED, SQUARES = range(5)  # the last is one number for each thread


class Request(NamedTuple):
    """A packed clique, and what is wanted of it."""

    n: int
    source: Doubles
    target: Doubles
    allowed: float  # the norm of the error
    basis: Doubles  # gets the eigenvectors, if they are few enough to be followed


class Team(NamedTuple):
    """One thread's place in the work. `shared` is the same for all, and `own` is its own."""

    crew: Crew
    shared: Doubles
    own: Doubles


@register_jitable
def _stride(n: int) -> int:
    """An odd number of lines, or else the columns would fall into the same sets of the cache."""
    return LINE * ((n // LINE + 1) | 1)


@register_jitable
def shared_size(n: int, threads: int) -> int:
    """What is found, the reflectors, and the roots."""
    records, vectors, a = sizes(n, _stride(n), threads)
    return records + vectors + a + _stride(n) * (1 + n // 2 + 2 * PANEL)


@register_jitable
def own_size(n: int) -> int:
    return max(4 * PANEL, COLUMNS) * n


@inner
def project_direct(request: Request, team: Team) -> tuple[int, int]:
    """The side of the eigenvectors, and how many are in `basis`; the side is 0 on a failure."""
    n, crew, found, pieces = request.n, team.crew, team.shared, size_of(team.crew)
    while take(crew, pieces):
        size, piece = n * (n + 1) // 2, piece_of(crew)
        found[SQUARES + piece] = _squares(
            request.source, size * piece // pieces, size * (piece + 1) // pieces
        )
    wait(crew)
    squares = 0.0
    for piece in range(pieces):
        squares += found[SQUARES + piece]
    norm = squares**0.5 if squares != 0 else 1.0
    if not 1e-150 < norm < 1e150:
        return 0, 0
    if SINGLE_ERROR * n**0.5 * norm <= request.allowed:
        _project(SINGLE, request, team, norm)
    else:
        _project(DOUBLE, request, team, norm)
    return int(found[SIDE] * found[IS_SOLVED]), int(found[KEPT])


@inner
def _squares(numbers: Doubles, start: int, stop: int) -> float:
    """Their sum, which is zero only if they all are."""
    squares = magnitudes = 0.0
    for e in range(start, stop):
        squares += numbers[e] ** 2
        magnitudes += abs(numbers[e])
    return squares if squares != 0 or magnitudes == 0 else UNDERFLOW


@inner
def _project(precision: Array, request: Request, team: Team, norm: float) -> None:
    n, crew, found, stride = request.n, team.crew, team.shared, _stride(request.n)
    allowed, pieces = max(request.allowed / norm, FEW_ROUNDINGS), size_of(crew)
    lengths, records = sizes(n, stride, pieces), shift(found, stride)
    vectors = shift(records, lengths[0])
    a = shift(vectors, lengths[1])
    h = Reflectors(
        n, stride, pieces, records, typed_like(precision, vectors), typed_like(precision, a)
    )
    t = Tridiagonal(n, record(h, DIAGONAL, 0), record(h, BESIDE, 0))
    roots = typed_like(precision, shift(a, lengths[2]))  # by rows; their square is wanted

    while take(crew, pieces):
        _unpack(h, request.source, 1 / norm, piece_of(crew))
    tridiagonalize(h, crew)
    while take(crew, 1):
        _choose_side(t, allowed, found)
    wait(crew)

    rank, kept = int(found[RANK]), int(found[KEPT])
    panels = -(-max(rank, kept) // PANEL)
    values, z = vectors, typed_like(precision, team.own)
    while take(crew, panels):
        first = piece_of(crew) * PANEL
        bisect(t, first, shift(values, first))
        eigenvectors(t, shift(values, first), shift(team.own, n * PANEL), z)
        transform_back(h, z)
        for j in range(min(PANEL, kept - first)):
            for i in range(n):
                request.basis[(first + j) * n + i] = z[i * PANEL + j]
        factors = shift(z, n * PANEL)
        for j in range(PANEL):
            factors[j] = max(values[first + j], 0.0) ** 0.5
        for i in range(n):
            row = load_panel(z, i * PANEL) * load_panel(factors, 0)
            store(roots, i * panels * PANEL + first, row)
    while take(crew, 1):
        is_close = _error_of_clusters(values, rank) > allowed
        found[IS_SOLVED] = not is_close or _orthogonalize(h, roots, panels * PANEL, values, rank)
    while take(crew, -(-n // COLUMNS)):
        if found[IS_SOLVED]:
            _multiply_out(request, roots, panels * PANEL, piece_of(crew) * COLUMNS, found, norm, z)
    wait(crew)


@inner
def _unpack(h: Reflectors, packed: Doubles, scale: float, piece: int) -> None:
    """Every so many runs of LINE columns, with both triangles of their diagonal block."""
    n, stride = h.n, h.stride
    for first in range(piece * LINE, n + STRIP, h.pieces * LINE):
        for j in range(first, min(first + LINE, n + STRIP)):
            column, source = column_of(h, j), shift(packed, j * (2 * n - j - 1) // 2)
            for i in range(first, j):
                column[i] = column_of(h, i)[j] if j < n else 0.0
            for i in range(j, n):
                column[i] = source[i] * (scale / SQRT2)
            for i in range(max(j, n), stride):
                column[i] = 0.0
            if j < n:
                column[j] = source[j] * scale
            else:
                for i in range(max(first - LINE, 0), first):
                    column[i] = 0.0


@inner
def _choose_side(t: Tridiagonal, allowed: float, found: Doubles) -> None:
    """Negate `t` if it has fewer negative eigenvalues. Those too small to matter do not count."""
    small = 0.3 * allowed / t.n**0.5
    positive, negative = count_above(t, 1.0, small), count_above(t, -1.0, small)
    if negative < positive:
        for i in range(t.n):
            t.diagonal[i], t.beside[i] = -t.diagonal[i], -t.beside[i]
    found[SIDE], found[RANK] = -1.0 if negative < positive else 1.0, min(positive, negative)
    found[KEPT] = basis_size(t.n, min(positive, negative), False)


@inner
def _error_of_clusters(values: Doubles, rank: int) -> float:
    """What the vectors of close eigenvalues add to the error, by not being orthogonal."""
    squares = 0.0
    for j in range(1, rank):
        squares += (values[j] * VALUE_ERROR / max(values[j - 1] - values[j], VALUE_ERROR)) ** 2
    return squares**0.5


@inner
def _orthogonalize(h: Reflectors, roots: Numbers, width: int, values: Doubles, rank: int) -> bool:
    """By Cholesky QR, in the place of `h`. It fails where an eigenvalue is repeated."""
    herk((LOWER, PLAIN, rank, h.n, 1.0, roots, width, 0.0, h.a, rank))
    is_independent = potrf((LOWER, rank, h.a, rank, 0)) == 0
    for j in range(rank):
        is_independent &= h.a[j + j * rank] ** 2 > INDEPENDENT * values[j] > 0
        for i in range(j, rank):
            h.a[i + j * rank] /= values[j] ** 0.5
    if is_independent:
        trsm((LEFT, LOWER, PLAIN, PLAIN, rank, h.n, 1.0, h.a, rank, roots, width))
    return is_independent


@inner
def _multiply_out(
    request: Request, roots: Numbers, width: int, first: int, found: Doubles, norm: float, work: Any
) -> None:
    """Some columns of the result. On the negative side, that is the clique plus the product."""
    n, rows, rank = request.n, shift(roots, first * width), int(found[RANK])
    height, count, width = n - first, min(COLUMNS, n - first), max(width, 1)
    gemm((ADJOINT, PLAIN, height, count, rank, 1.0, rows, width, rows, width, 0.0, work, height))
    weight = 1.0 * (found[SIDE] < 0)
    for j in range(first, first + count):
        start, column = j * (2 * n - j - 1) // 2, shift(work, (j - first) * height - first)
        source, target = shift(request.source, start), shift(request.target, start)
        diagonal = norm * column[j] + weight * source[j]
        for i in range(j + 1, n):
            target[i] = (SQRT2 * norm) * column[i] + weight * source[i]
        target[j] = diagonal
