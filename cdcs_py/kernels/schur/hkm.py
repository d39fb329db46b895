"""The HKM direction on real cliques: `dX = target Z^-1 - X - sym((X dZ + second) Z^-1)`.

X, dX and the inverse of Z are dense and symmetric. Z and dZ are given on the *support*, the entries
that the data use, with the factor of `kernels.packing` off the diagonal. No eigenvector is needed.
"""

import math
from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.lanczos import least_ritz_value
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, gemm, potrf, potri, symv, trsv
from cdcs_py.runtime.simd import Doubles, address, shift, tile_at, zero

# The columns of a job, which is one clique. Its matrices start at OFFSET in their arrays, and its
# columns at VERTEX in `Columns`. With SPARSE set, products skip the entries off the support.
ORDER, STRIDE, OFFSET, VERTEX, SPARSE = range(5)
TILE = 16  # rows and columns that are transposed together: two lines of the cache
# At most so many, since a Cholesky test confirms the step; a look at the estimate is a bisection,
# so a few lie between two looks.
LANCZOS_STEPS, LANCZOS_REVIEW = 48, 3


class Columns(NamedTuple):
    """Both triangles by columns: the row of each entry, and its place in a vector."""

    starts: Array
    rows: Array
    places: Array


@inner
def _spread(job: Array, support: Columns, values: Array, out: Doubles) -> None:
    for j in range(job[ORDER]):
        column = shift(out, j * job[STRIDE])
        for i in range(job[ORDER]):
            column[i] = 0.0
        for e in range(support.starts[job[VERTEX] + j], support.starts[job[VERTEX] + j + 1]):
            i = address(support.rows)[e]
            column[i] = address(values)[address(support.places)[e]] * (1.0 if i == j else 1 / SQRT2)


@inner
def _cholesky(n: int, stride: int, a: Doubles) -> bool:
    """LAPACK may let a NaN pass, but then it reaches the last pivot."""
    return potrf((LOWER, n, a, stride, 0)) == 0 and 0 < a[(n - 1) * (stride + 1)] < math.inf


@fast_kernel
def move_primal(jobs: Array, x: Array, dx: Array, step: float, out: Array, roots: Array) -> bool:
    """`out = X + step dX`, and its Cholesky factor. False if there is none."""
    for job in jobs:
        n, stride, at = job[ORDER], job[STRIDE], job[OFFSET]
        old, change, new = shift(address(x), at), shift(address(dx), at), shift(address(out), at)
        root = shift(address(roots), at)
        for e in range(n * stride):
            new[e] = root[e] = old[e] + step * change[e]
        if not _cholesky(n, stride, root):
            return False
    return True


@fast_kernel
def invert_dual(jobs: Array, roots: Array, inverses: Array) -> bool:
    """Overwrite Z by its Cholesky factor, and write its inverse. False if there is none."""
    for job in jobs:
        n, stride = job[ORDER], job[STRIDE]
        root, inverse = shift(address(roots), job[OFFSET]), shift(address(inverses), job[OFFSET])
        if not _cholesky(n, stride, root):
            return False
        for e in range(n * stride):
            inverse[e] = root[e]
        potri((LOWER, n, inverse, stride, 0))
        for top in range(0, n, TILE):
            for j in range(top, n):
                for i in range(top, min(top + TILE, j)):
                    inverse[i + j * stride] = inverse[j + i * stride]
    return True


@fast_kernel
def multiply(
    jobs: Array, support: Columns, x: Array, dz: Array, keep: float, out: Array, work: Array
) -> None:
    """`out = X dZ`, plus what it held if `keep` is 1."""
    rows, places = address(support.rows), address(support.places)
    for job in jobs:
        n, stride, at = job[ORDER], job[STRIDE], job[OFFSET]
        left, product = shift(address(x), at), shift(address(out), at)
        if not job[SPARSE]:
            right = shift(address(work), at)
            _spread(job, support, dz, right)
            gemm((PLAIN, PLAIN, n, n, n, 1.0, left, stride, right, stride, keep, product, stride))
            continue
        for j in range(n):
            column = shift(product, j * stride)
            stop = support.starts[job[VERTEX] + j + 1]
            for i in range(0 if keep else n):
                column[i] = 0.0
            for e in range(support.starts[job[VERTEX] + j], stop, 3):
                f, g = min(e + 1, stop - 1), min(e + 2, stop - 1)
                u = dz[places[e]] * (1.0 if rows[e] == j else 1 / SQRT2)
                v = dz[places[f]] * (1.0 if rows[f] == j else 1 / SQRT2) if f > e else 0.0
                w = dz[places[g]] * (1.0 if rows[g] == j else 1 / SQRT2) if g > f else 0.0
                a, b = shift(left, rows[e] * stride), shift(left, rows[f] * stride)
                c = shift(left, rows[g] * stride)
                for i in range(n):
                    column[i] += u * a[i] + v * b[i] + w * c[i]


@inner
def _divide(job: Array, products: Array, inverses: Array, out: Array) -> None:
    n, stride, at = job[ORDER], job[STRIDE], job[OFFSET]
    left, right = shift(address(products), at), shift(address(inverses), at)
    target = shift(address(out), at)
    gemm((PLAIN, PLAIN, n, n, n, 1.0, left, stride, right, stride, 0.0, target, stride))


@fast_kernel
def divide(jobs: Array, products: Array, inverses: Array, out: Array) -> None:
    """`out = product Z^-1`."""
    for job in jobs:
        _divide(job, products, inverses, out)


@fast_kernel
def sample(
    jobs: Array, support: Columns, products: Array, inverses: Array, out: Array, work: Array
) -> None:
    """`out = sym(product Z^-1)` on the support."""
    for job in jobs:
        n, stride, at = job[ORDER], job[STRIDE], job[OFFSET]
        product, inverse = shift(address(products), at), shift(address(inverses), at)
        whole = shift(address(work), at)
        if not job[SPARSE]:
            _divide(job, products, inverses, work)
        for top in range(0, n if job[SPARSE] else 0, TILE):
            for j in range(n):
                for i in range(top, min(top + TILE, n)):
                    whole[j + i * stride] = product[i + j * stride]
        for j in range(n):
            own, right = shift(whole, j * stride), shift(inverse, j * stride)
            for e in range(support.starts[job[VERTEX] + j], support.starts[job[VERTEX] + j + 1]):
                i = address(support.rows)[e]
                if i < j:
                    continue
                other, left = shift(whole, i * stride), shift(inverse, i * stride)
                total = 0.0 if job[SPARSE] else own[i] + other[j]
                for k in range(n if job[SPARSE] else 0):
                    total += own[k] * left[k] + other[k] * right[k]
                address(out)[address(support.places)[e]] = total * (0.5 if i == j else 1 / SQRT2)


@fast_kernel
def combine(
    jobs: Array, base: Array, sign: float, target: float, inverses: Array, work: Array, out: Array
) -> None:
    """`out = sign * base + target Z^-1 - sym(work)`. `base` may be `out`."""
    for job in jobs:
        n, stride, at = job[ORDER], job[STRIDE], job[OFFSET]
        old, inverse = shift(address(base), at), shift(address(inverses), at)
        term, new = shift(address(work), at), shift(address(out), at)
        for top in range(0, n, TILE):
            for j in range(top, n):
                for i in range(top, min(top + TILE, j + 1)):
                    e, mirrored = i + j * stride, j + i * stride
                    value = sign * old[e] + target * inverse[e] - 0.5 * (term[e] + term[mirrored])
                    new[e] = new[mirrored] = value


@fast_kernel
def spread(jobs: Array, support: Columns, values: Array, out: Array) -> None:
    """The dense matrices that have these values on the support."""
    for job in jobs:
        _spread(job, support, values, shift(address(out), job[OFFSET]))


@fast_kernel
def longest_step(
    jobs: Array, roots: Array, changes: Array, step: float, accuracy: float, vectors: Array
) -> float:
    """About how far, up to `step`, `L L'` can move along a change and stay definite.

    That is the least eigenvalue of `L^-1 change L^-T`, by the Lanczos process. It ends once its
    estimate moves by less than a share `accuracy`. `vectors` has `room(n)` numbers.
    """
    diagonal = tile_at(vectors, vectors, 0)
    squares, before = shift(diagonal, LANCZOS_STEPS), shift(address(vectors), 2 * LANCZOS_STEPS)
    for job in jobs:
        n, stride = job[ORDER], job[STRIDE]
        root, change = shift(address(roots), job[OFFSET]), shift(address(changes), job[OFFSET])
        now, solved, image = shift(before, n), shift(before, 2 * n), shift(before, 3 * n)
        size, seed = 0.0, 1
        for i in range(n):
            seed = 48271 * seed % 2147483647
            now[i] = 0.0
            image[i] = seed % 1024 - 511.5
            size += image[i] * image[i]
        steps, radius, least = 0, 0.0, math.inf
        while True:
            beta = math.sqrt(size)
            for i in range(n):
                before[i], now[i] = now[i], image[i] / beta
                solved[i] = now[i]
            trsv((LOWER, ADJOINT, PLAIN, n, root, stride, solved, 1))
            symv((LOWER, n, 1.0, change, stride, solved, 1, 0.0, image, 1))
            trsv((LOWER, PLAIN, PLAIN, n, root, stride, image, 1))
            alpha = 0.0
            for i in range(n):
                image[i] -= beta * before[i]
                alpha += now[i] * image[i]
            diagonal[steps] = zero(squares) + alpha
            squares[steps] = zero(squares) + size * (steps > 0)
            size = 0.0
            for i in range(n):
                image[i] -= alpha * now[i]
                size += image[i] * image[i]
            if not size < math.inf:
                return 0.0
            steps += 1
            radius = max(radius, abs(alpha) + 2 * math.sqrt(size))
            ended = steps >= min(LANCZOS_STEPS, n + n // 4) or size <= 1e-24 * radius * radius
            if ended or (steps % LANCZOS_REVIEW == 0 and n > 4 * LANCZOS_REVIEW):
                earlier = least
                least = least_ritz_value(diagonal, squares, steps, radius, 1e-4 / step)
                allowed = accuracy * max(-least, 1 / step) * min(1, 1 / (radius * step * 1e-3))
                if ended or earlier - least < allowed:
                    break
        if least * step < -1:
            step = -1 / least
    return step


def room(order: int) -> int:
    return 2 * LANCZOS_STEPS + 4 * order
