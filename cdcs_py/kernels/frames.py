"""Nesterov-Todd scaling of cliques.

A clique's *frame* F takes a pair U, V of positive definite matrices to one diagonal matrix:
F U F^H = diag(values) and F^H diag(values) F = V. Steps are taken in that frame, where the pair
stays well conditioned, and the frame is then updated by a product; nothing is ever inverted.
"""

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel, inner
from cdcs_py.kernels.cones import COUNT, FRAME, ORDER, START, VALUES
from cdcs_py.kernels.lanczos import least_eigenvalue
from cdcs_py.kernels.lanes import (
    address,
    all_positive,
    conj,
    reals_at,
    shift,
    sqrt,
    tile_at,
    zero,
)
from cdcs_py.kernels.lapack import ADJOINT, PLAIN
from cdcs_py.kernels.tiles import (
    Tile,
    by_type,
    cholesky,
    congruence,
    eigen,
    multiply,
    pack,
    unpack,
)

BISECTIONS = 8  # a step length is found to 0.2%
SMALLEST_LANCZOS_ORDER = 80  # below it, a few more Cholesky tests are cheaper


@fast_kernel
def transform(
    jobs: Array, scratch: Array, frames: Array, op: int, stack: Array, out: Array
) -> None:
    """`out = op(F) stack op(F)^H`."""
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        unpack(a, n, shift(address(stack), start), count)
        congruence(a, n, tile_at(scratch, frames, jobs[k, FRAME]), op, shift(a, n * n))
        pack(a, n, shift(address(out), start), count)


@fast_kernel
def gram(jobs: Array, scratch: Array, frames: Array, out: Array) -> None:
    """`out = F^H F`."""
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, frame = jobs[k, ORDER], tile_at(scratch, frames, jobs[k, FRAME])
        multiply(a, n, frame, ADJOINT, frame, PLAIN, 1)
        pack(a, n, shift(address(out), jobs[k, START]), jobs[k, COUNT])


@fast_kernel
def reframe(
    jobs: Array, scratch: Array, frames: Array, values: Array, first: bool, u: Array, v: Array
) -> bool:
    """Move the frames to a pair given in them, or on the `first` call in the identity frame.

    With V = L L^H and L^H U L = Q D^2 Q^H, the new frame is D^(-1/2) Q^H L^H F. `u` is overwritten
    by D. False if the pair is not positive definite, or the eigensolver fails.
    """
    a = tile_at(scratch, scratch, 0)
    for k in range(len(jobs)):
        n, count, start = jobs[k, ORDER], jobs[k, COUNT], jobs[k, START]
        factor, work = shift(a, n * n), shift(a, 2 * n * n)
        frame = tile_at(scratch, frames, jobs[k, FRAME])
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(u), start), count)
        unpack(factor, n, shift(address(v), start), count)
        if not cholesky(factor, n):
            return False
        for j in range(n):
            for i in range(j):
                factor[i + j * n] = zero(a)
        congruence(a, n, factor, ADJOINT, work)
        if not eigen(a, n, d, work):
            return False
        for j in range(n):
            if not all_positive(d[j]):
                return False
            d[j] = sqrt(d[j])
            scale = 1.0 / sqrt(d[j])
            for i in range(n):
                a[i + j * n] = a[i + j * n] * scale
        multiply(frame if first else work, n, a, ADJOINT, factor, ADJOINT, 0)
        if not first:
            multiply(a, n, work, PLAIN, frame, PLAIN, 0)
            for e in range(n * n):
                frame[e] = a[e]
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
        n, work = jobs[k, ORDER], shift(a, jobs[k, ORDER] ** 2)
        d = reals_at(scratch, values, jobs[k, VALUES])
        unpack(a, n, shift(address(direction), jobs[k, START]), jobs[k, COUNT])
        step = high = _guess(a, n, d, step, work)
        while not _inside(a, n, d, step, work):
            high, step = step, 0.7 * step
            if not step > 1e-12:
                return 0.0
        for _ in range(BISECTIONS if step < high else 0):
            middle = 0.5 * (step + high)
            if _inside(a, n, d, middle, work):
                step = middle
            else:
                high = middle
    return step
