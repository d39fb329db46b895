"""Dense linear algebra on tiles: plain loops across the lanes of a batch, LAPACK for one clique."""

from collections.abc import Callable
from typing import Any

from numba.extending import overload

from cdcs_py.base.rounding import FEW_ROUNDINGS
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.runtime import simd
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, VECTORS, gemm, heevd, potrf
from cdcs_py.runtime.simd import abs2, all_positive, conj, flip, parts, real, shift, sqrt, zero

Tile = Any  # a pointer to lanes

MAX_SWEEPS = 30  # Jacobi converges quadratically; only NaN gets this far
SPARSE = 0.08  # below this share of nonzeros, a product that skips the zeros beats BLAS
PANEL = 128  # columns for each call, enough for BLAS to reach its full speed


def by_type(batched: Callable[..., Any], single: Any, single_complex: Any = None) -> Any:
    """One name for versions of a routine, chosen at compile time by its first argument, a tile."""

    def routine(*_: Any) -> None:
        raise TypeError("Operations on tiles exist only inside kernels.")

    options: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}

    @overload(routine, strict=False, jit_options=options)
    def choose(*arguments: Any) -> Any:
        lanes = arguments[0].dtype
        if lanes.width > 1:
            return batched
        return single_complex if lanes.is_complex and single_complex else single

    return routine


@inner
def unpack(a: Tile, n: int, packed: simd.Doubles, count: int) -> None:
    """Fill both triangles of `a` from `count` consecutive cliques, packed as in `packing`."""
    size = n + parts(a) * (n * (n - 1) // 2)
    nought = zero(a)
    for j in range(n):
        a[j + j * n] = nought + simd.gather(real(nought), packed, size, count)
        packed = shift(packed, 1)
        for i in range(j + 1, n):
            value = simd.gather(nought, packed, size, count) * (1 / SQRT2)
            a[i + j * n] = value
            a[j + i * n] = conj(value)
            packed = shift(packed, parts(a))


@inner
def pack(a: Tile, n: int, packed: simd.Doubles, count: int) -> None:
    """The inverse of `unpack`; reads the lower triangle."""
    size = n + parts(a) * (n * (n - 1) // 2)
    for j in range(n):
        simd.scatter(real(a[j + j * n]), packed, size, count)
        packed = shift(packed, 1)
        for i in range(j + 1, n):
            simd.scatter(a[i + j * n] * SQRT2, packed, size, count)
            packed = shift(packed, parts(a))


@inner
def set_identity(a: Tile, n: int) -> None:
    for k in range(n * n):
        a[k] = zero(a)
    for k in range(n):
        a[k + k * n] = zero(a) + 1.0


def _multiply_batch(out: Tile, n: int, a: Tile, op_a: int, b: Tile, op_b: int, lower: int) -> None:
    a_i, a_k, a_sign = (n, 1, -1.0) if op_a == ADJOINT else (1, n, 1.0)
    b_j, b_k, b_sign = (1, n, -1.0) if op_b == ADJOINT else (n, 1, 1.0)
    for half_j in range((n + 1) // 2):  # two by two: one load per multiply-add
        j0 = 2 * half_j
        j1 = min(j0 + 1, n - 1)
        for half_i in range(half_j * lower, (n + 1) // 2):
            i0 = 2 * half_i
            i1 = min(i0 + 1, n - 1)
            s00 = s10 = s01 = s11 = zero(out)
            for k in range(n):
                a0, a1 = flip(a[i0 * a_i + k * a_k], a_sign), flip(a[i1 * a_i + k * a_k], a_sign)
                b0, b1 = flip(b[j0 * b_j + k * b_k], b_sign), flip(b[j1 * b_j + k * b_k], b_sign)
                s00, s10, s01, s11 = s00 + a0 * b0, s10 + a1 * b0, s01 + a0 * b1, s11 + a1 * b1
            out[i0 + j0 * n], out[i1 + j0 * n] = s00, s10
            out[i0 + j1 * n], out[i1 + j1 * n] = s01, s11


def _multiply_single(out: Tile, n: int, a: Tile, op_a: int, b: Tile, op_b: int, lower: int) -> None:
    width = PANEL if lower else n
    for j in range(0, n, width):
        rows = shift(a, j * n if op_a == ADJOINT else j)
        columns = shift(b, j if op_b == ADJOINT else j * n)
        corner = shift(out, j + j * n)
        gemm((op_a, op_b, n - j, min(width, n - j), n, 1.0, rows, n, columns, n, 0.0, corner, n))


_multiply = by_type(_multiply_batch, _multiply_single)


@inner
def multiply(out: Tile, n: int, a: Tile, op_a: int, b: Tile, op_b: int, lower: int) -> None:
    """`out = op_a(a) op_b(b)`. With `lower` 1, only its lower triangle is sure to be set."""
    _multiply(out, n, a, op_a, b, op_b, lower)


def _cholesky_batch(a: Tile, n: int) -> bool:
    for j in range(n):
        for k in range(j):
            factor = conj(a[j + k * n])
            for i in range(j, n):
                a[i + j * n] = a[i + j * n] - a[i + k * n] * factor
        pivot = real(a[j + j * n])
        if not all_positive(pivot):
            return False
        scale = 1.0 / sqrt(pivot)
        for i in range(j, n):
            a[i + j * n] = a[i + j * n] * scale
    return True


def _cholesky_single(a: Tile, n: int) -> bool:
    return potrf((LOWER, n, a, n, 0)) == 0 and all_positive(real(a[n * n - 1]))


# cholesky(a, n): overwrite the lower triangle by its factor; False unless all are definite.
cholesky = by_type(_cholesky_batch, _cholesky_single)


@inner
def _rotate(a: Tile, v: Tile, n: int, p: int, q: int) -> None:
    """Zero a[q, p], for p < q, by a rotation of the lower triangle; `v` gathers the rotations."""
    b, a_pp, a_qq = a[q + p * n], real(a[p + p * n]), real(a[q + q * n])
    half = (a_qq - a_pp) * 0.5
    radius = simd.copysign(sqrt(half * half + abs2(b) + 1e-300), half)
    adjacent = half + radius
    scale = simd.copysign(1.0 / sqrt(adjacent * adjacent + abs2(b)), half)
    c, s = adjacent * scale, b * scale
    # This is `radius - half`, which as a difference would lose the small one of a graded pair.
    moved = (radius + radius) * abs2(s)
    a[p + p * n] = zero(a) + (a_pp - moved)
    a[q + q * n] = zero(a) + (a_qq + moved)
    a[q + p * n] = zero(a)
    for k in range(p):
        left, right = a[p + k * n], a[q + k * n]
        a[p + k * n], a[q + k * n] = c * left - conj(s) * right, s * left + c * right
    for k in range(p + 1, q):
        left = a[k + p * n]
        right = conj(a[q + k * n])
        a[k + p * n] = c * left - s * right
        a[q + k * n] = conj(conj(s) * left + c * right)
    for k in range(q + 1, n):
        left, right = a[k + p * n], a[k + q * n]
        a[k + p * n], a[k + q * n] = c * left - s * right, conj(s) * left + c * right
    for k in range(n):
        left, right = v[k + p * n], v[k + q * n]
        v[k + p * n], v[k + q * n] = c * left - s * right, conj(s) * left + c * right


@inner
def jacobi(a: Tile, v: Tile, n: int, accuracy: float) -> bool:
    """Diagonalize a batch, multiplying `v` by the rotations from the right.

    Sweeps until the root mean square of the off-diagonal entries is below `accuracy`, and returns
    whether it got there.
    """
    for _ in range(MAX_SWEEPS):
        on = off = real(zero(a))
        for j in range(n):
            on = on + abs2(a[j + j * n])
            for i in range(j + 1, n):
                off = off + abs2(a[i + j * n])
        allowed = simd.maximum(on * FEW_ROUNDINGS**2, 0.5 * (n * accuracy) ** 2 + 1e-290)
        if all_positive(allowed - off):
            return True
        # By antidiagonals: the same as cyclic by rows, but neighbours do not wait for each other.
        for total in range(1, 2 * n - 2):
            for p in range(max(0, total - n + 1), (total + 1) // 2):
                _rotate(a, v, n, p, total - p)
    return False


def _eigen_batch(a: Tile, n: int, values: Tile, work: Tile) -> bool:
    for k in range(n * n):
        work[k] = a[k]
    set_identity(a, n)
    converged = jacobi(work, a, n, 0.0)
    for k in range(n):
        values[k] = real(work[k + k * n])
    return converged


@inner
def _solved(info: int, n: int, values: Tile) -> bool:
    """LAPACK can report success on a matrix that holds NaN."""
    solved = info == 0
    for k in range(n):
        solved &= all_positive(abs2(values[k]) + 1.0)
    return solved


def _eigen_real(a: Tile, n: int, values: Tile, work: Tile) -> bool:
    size = 2 * n * n + 6 * n + 1
    info = heevd((VECTORS, LOWER, n, a, n, values, work, size, shift(work, size), 5 * n + 3, 0))
    return _solved(info, n, values)


def _eigen_complex(a: Tile, n: int, values: Tile, work: Tile) -> bool:
    size, reals = n * n + 2 * n, 2 * n * n + 5 * n + 1
    real_work, integers = shift(work, size), shift(work, size + reals // 2 + 1)
    spaces = work, size, real_work, reals, integers, 5 * n + 3
    return _solved(heevd((VECTORS, LOWER, n, a, n, values, *spaces, 0)), n, values)


# eigen(a, n, values, work): overwrite `a`, given by its lower triangle, by its eigenvectors;
# False if that fails. `work` holds 2 n^2 + 9 n + 4 entries. Only a single clique's values come
# sorted.
eigen = by_type(_eigen_batch, _eigen_real, _eigen_complex)


def _right_product_batch(out: Tile, n: int, f: Tile, op: int, a: Tile) -> None:
    multiply(out, n, f, op, a, PLAIN, 0)


def _right_product_single(out: Tile, n: int, f: Tile, op: int, a: Tile) -> None:
    """A dual slack keeps the data's sparsity, even where its clique is a whole block."""
    nonzeros = 0
    for e in range(n * n if op == PLAIN else 0):
        nonzeros += all_positive(abs2(a[e]))
        if nonzeros > SPARSE * n * n:
            break
    if op != PLAIN or nonzeros > SPARSE * n * n:
        multiply(out, n, f, op, a, PLAIN, 0)
        return
    for j in range(n):
        column = shift(out, j * n)
        for i in range(n):
            column[i] = zero(a)
        for k in range(n):
            weight = a[k + j * n]
            source = shift(f, k * n)
            for i in range(n if all_positive(abs2(weight)) else 0):
                column[i] = column[i] + source[i] * weight


_right_product = by_type(_right_product_batch, _right_product_single)


@inner
def congruence(a: Tile, n: int, f: Tile, op: int, work: Tile) -> None:
    """Overwrite the lower triangle of `a` by that of `op(f) a op(f)^H`."""
    _right_product(work, n, f, op, a)
    multiply(a, n, work, PLAIN, f, PLAIN + ADJOINT - op, 1)
