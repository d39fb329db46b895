"""Nesterov-Todd scaling of cliques.

A clique's *factor* F takes a pair U, V of positive definite matrices to one diagonal matrix:
F U F^H = diag(values) and F^H diag(values) F = V. Steps are taken in that scaling, where the pair
stays well conditioned, and the factor is then updated by a product; nothing is ever inverted.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.box import Box
from cdcs_py.kernels.dense import Tile, by_type, cholesky, congruence, eigen, multiply, pack, unpack
from cdcs_py.kernels.lanczos import least_eigenvalue
from cdcs_py.kernels.schedule import COMPLEX, COUNT, FACTOR, ORDER, START, VALUES
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.lapack import ADJOINT, PLAIN
from cdcs_py.runtime.simd import (
    address,
    all_positive,
    conj,
    maximum,
    reals_at,
    shift,
    sqrt,
    tile_at,
    zero,
)

BISECTIONS = 8  # a step length is found to 0.2%
SMALLEST_LANCZOS_ORDER = 80  # below it, a few more Cholesky tests are cheaper


def job_seconds(orders: Array, batched: Array, hermitian: Array) -> Array:
    """The time of `transform` on a batch or on one large clique."""
    n = orders.astype(float)
    seconds = np.where(batched, 6e-9 * n**2 + 3e-10 * n**3, 2e-9 * n**2 + 7e-11 * n**3)
    return seconds * np.where(hermitian, COMPLEX, 1.0)


@fast_kernel
def transform(
    jobs: Array, scratch: Array, factors: Array, op: int, stack: Array, out: Array
) -> None:
    """`out = op(F) stack op(F)^H`."""
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        unpack(a, n, shift(address(stack), start), count)
        congruence(a, n, tile_at(scratch, factors, jobs[k, FACTOR]), op, shift(a, n * n))
        pack(a, n, shift(address(out), start), count)


@fast_kernel
def gram(jobs: Array, scratch: Array, factors: Array, out: Array) -> None:
    """`out = F^H F`."""
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n = jobs[k, ORDER]
        factor = tile_at(scratch, factors, jobs[k, FACTOR])
        multiply(a, n, factor, ADJOINT, factor, PLAIN, 1)
        pack(a, n, shift(address(out), jobs[k, START]), jobs[k, COUNT])


@fast_kernel
def update(
    jobs: Array, scratch: Array, factors: Array, values: Array, first: bool, u: Array, v: Array
) -> bool:
    """Move to a pair given in the present scaling, which on the `first` call is the identity.

    With V = L L^H and L^H U L = Q D^2 Q^H, the new factor is D^(-1/2) Q^H L^H F. `u` is overwritten
    by D. False if the pair is not positive definite, or the eigensolver fails.
    """
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        root, work = shift(a, n * n), shift(a, 2 * n * n)
        factor = tile_at(scratch, factors, jobs[k, FACTOR])
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(u), start), count)
        unpack(root, n, shift(address(v), start), count)
        if not cholesky(root, n):
            return False
        for j in range(n):
            for i in range(j):
                root[i + j * n] = zero(a)
        congruence(a, n, root, ADJOINT, work)
        if not eigen(a, n, d, work):
            return False
        for j in range(n):
            if not all_positive(d[j]):
                return False
            d[j] = sqrt(d[j])
            scale = 1.0 / sqrt(d[j])
            for i in range(n):
                a[i + j * n] = a[i + j * n] * scale
        multiply(factor if first else work, n, a, ADJOINT, root, ADJOINT, 0)
        if not first:
            multiply(a, n, work, PLAIN, factor, PLAIN, 0)
            for e in range(n * n):
                factor[e] = a[e]
        for j in range(n):
            for i in range(j, n):
                a[i + j * n] = zero(a)
            a[j + j * n] = zero(a) + d[j]
        pack(a, n, shift(address(u), start), count)
    return True


@fast_kernel
def correct(
    jobs: Array, scratch: Array, values: Array, target: float, du: Array, dv: Array, out: Array
) -> None:
    """Solve D o out = target I - du o dv, where o is the symmetrized product."""
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        b, product = shift(a, n * n), shift(a, 2 * n * n)
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(du), start), count)
        unpack(b, n, shift(address(dv), start), count)
        multiply(product, n, a, PLAIN, b, PLAIN, 0)
        for j in range(n):
            product[j + j * n] = product[j + j * n] - target
            for i in range(j, n):
                a[i + j * n] = -(product[i + j * n] + conj(product[j + i * n])) / (d[i] + d[j])
        pack(a, n, shift(address(out), start), count)


@fast_kernel
def center(
    jobs: Array,
    scratch: Array,
    values: Array,
    spare: Array,
    box: Box,
    du: Array,
    dv: Array,
    out: Array,
) -> None:
    """Solve D o out = the pull of `box` on (D + step du) o (D + step dv).

    `spare` is shaped like `values`.
    """
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        b, work = shift(a, n * n), shift(a, 2 * n * n)
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(du), start), count)
        unpack(b, n, shift(address(dv), start), count)
        for e in range(2 * n * n):
            a[e] = a[e] * box.step
        for j in range(n):
            a[j + j * n], b[j + j * n] = a[j + j * n] + d[j], b[j + j * n] + d[j]
        multiply(work, n, a, PLAIN, b, PLAIN, 0)
        for j in range(n):
            for i in range(j, n):
                a[i + j * n] = (work[i + j * n] + conj(work[j + i * n])) * 0.5
        products = reals_at(scratch, spare, jobs[k, VALUES])
        eigen(a, n, products, b)
        for j in range(n):  # `box.pull`, in the arithmetic that a batch has
            excess = maximum(products[j] - box.high, 0.0)
            weight = maximum(box.low - products[j], 0.0) + maximum(excess * -1.0, -box.high)
            for i in range(n):
                b[i + j * n] = a[i + j * n] * weight
        multiply(work, n, b, PLAIN, a, ADJOINT, 1)
        for j in range(n):
            for i in range(j, n):
                work[i + j * n] = work[i + j * n] * (2.0 / (d[i] + d[j]))
        pack(work, n, shift(address(out), start), count)


@inner
def _inside(a: Tile, n: int, d: Tile, step: float, work: Tile) -> bool:
    """Whether D + step * a is positive definite."""
    for j in range(n):
        for i in range(j, n):
            work[i + j * n] = a[i + j * n] * step
        work[j + j * n] = work[j + j * n] + d[j]
    return cholesky(work, n)


def _guess_none(a: Tile, n: int, d: Tile, step: float, work: Tile) -> float:
    return step


def _guess_by_lanczos(a: Tile, n: int, d: Tile, step: float, work: Tile) -> float:
    if n < SMALLEST_LANCZOS_ORDER:
        return step
    least = least_eigenvalue(a, n, d, work)
    return min(step, -0.998 / least) if least < 0 else step


_guess = by_type(_guess_none, _guess_by_lanczos)


@fast_kernel
def longest_step(
    jobs: Array, scratch: Array, values: Array, direction: Array, step: float
) -> float:
    """Nearly the longest step, up to `step`, that keeps D + step * direction positive definite.

    A Cholesky test costs a small part of an eigenvalue, and few cliques shorten the step.
    """
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n = jobs[k, ORDER]
        work = shift(a, jobs[k, ORDER] ** 2)
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(direction), jobs[k, START]), jobs[k, COUNT])
        step = high = _guess(a, n, d, step, work)
        while not _inside(a, n, d, step, work):
            high = step
            step = 0.7 * step
            if not step > 1e-12:
                return 0.0
        for _ in range(BISECTIONS if step < high else 0):
            middle = 0.5 * (step + high)
            if _inside(a, n, d, middle, work):
                step = middle
            else:
                high = middle
    return step
