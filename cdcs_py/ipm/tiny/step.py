"""A whole step of the embedding as one kernel, for problems so small that calls cost the most.

It is `ipm.step` with the solver of `ipm.dense.orthogonal`, on a dense A, and needs no refinement.
"""

import math
from typing import Any, NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import FEW_ROUNDINGS
from cdcs_py.cones import second_order
from cdcs_py.cones.triples import NEIGHBOURHOOD
from cdcs_py.ipm.dense.orthogonal import FREEDOM
from cdcs_py.ipm.directions import STEP_SHARES
from cdcs_py.ipm.step import BACKTRACKING, JAMMED, RECENTERING, SHORTEST_STEP
from cdcs_py.kernels import barrier, scaling
from cdcs_py.runtime.compiler import fast_kernel, inner
from cdcs_py.runtime.lapack import ADJOINT, PLAIN, geqrf
from cdcs_py.runtime.simd import address


class Vectors(NamedTuple):
    """The scaling of the nonnegative numbers `free:scalars`, and of the second-order cones."""

    free: int
    scalars: int
    starts: Array
    w: Array  # a stack; for a nonnegative number, its factor
    scales: Array


class Matrices(NamedTuple):
    """That of the real or of the Hermitian cliques, as `kernels.scaling` takes it."""

    jobs: Array
    scratch: Array
    factors: Array
    values: Array


class Barriers(NamedTuple):
    """That of the exponential and power cones, which lie together from `start` on."""

    start: int
    alphas: Array
    state: Array


# The rows of the work array. Each has a number for each one of the stack, then two for each row.
POINT, FEASIBLE, SHRINK, CORRECTED, ALONG, DU, DV, CORRECTION, RESIDUAL, TAUS, ROWS = range(11)


@fast_kernel
def update(
    s: Vectors, real: Matrices, hermitian: Any, triples: Any, first: bool, u: Array, v: Array
) -> bool:
    """As `Scaling.update`. `hermitian` and `triples` are None if there are no such cones."""
    for e in range(s.scalars):
        if e >= s.free and not (u[e] > 0 and v[e] > 0):
            return False
        ratio = math.sqrt(v[e] / u[e]) if e >= s.free else 0.0
        s.w[e], u[e] = s.w[e] * ratio, u[e] * ratio
    inside = second_order.update(s.starts, s.w, s.scales, u, v)
    if triples is not None:
        start, alphas, state = triples
        inside &= barrier.update(alphas, state, v[start:], u[start:], u[start:])
    if hermitian is not None:
        jobs, scratch, factors, values = hermitian
        inside &= scaling.update(jobs, scratch, factors, values, first, u, v)
    return inside & scaling.update(real.jobs, real.scratch, real.factors, real.values, first, u, v)


@inner
def _scale(s: Vectors, real: Matrices, hermitian: Any, triples: Any, op: int, stack: Array) -> None:
    """By F or its adjoint, in place. The free numbers are left alone."""
    for e in range(s.free, s.scalars):
        stack[e] *= s.w[e]
    second_order.transform(s.starts, s.w, s.scales, stack, stack)
    if triples is not None:
        own = stack[triples.start :]
        barrier.transform(triples.state, barrier.COLUMNS + 0 * op, op != PLAIN, own, own)
    scaling.transform(real.jobs, real.scratch, real.factors, op + 0, stack, stack)
    if hermitian is not None:
        scaling.transform(
            hermitian.jobs, hermitian.scratch, hermitian.factors, op + 0, stack, stack
        )


@inner
def _longest(
    s: Vectors, real: Matrices, hermitian: Any, triples: Any, work: Array, step: float
) -> float:
    for row in range(DU, DV + 1):
        direction = work[row]
        for e in range(s.free, s.scalars):
            if work[POINT, e] + step * direction[e] < 0:
                step = -work[POINT, e] / direction[e]
        step = second_order.longest_step(s.starts, work[POINT], direction, step)
        if triples is not None:
            start, alphas, state = triples
            side = barrier.Z if row == DU else barrier.X
            step = barrier.longest_step(alphas, state, side, direction[start:], step)
        step = scaling.longest_step(real.jobs, real.scratch, real.values, direction, step)
        if hermitian is not None:
            jobs, scratch, _, values = hermitian
            step = scaling.longest_step(jobs, scratch, values, direction, step)
    return step


@inner
def _central(
    triples: Barriers, work: Array, mu: float, slope: float, curve: float, length: float
) -> float:
    """As `step._central_length`. A step multiplies `mu` by `1 + slope length + curve length^2`."""
    start, alphas, state = triples
    while length > SHORTEST_STEP:
        shadow = barrier.largest_shadow(alphas, state, work[DV, start:], work[DU, start:], length)
        if NEIGHBOURHOOD * mu * (1 + length * (slope + length * curve)) * shadow < 1:
            break
        length *= BACKTRACKING
    return length


@inner
def _dot(a: Array, b: Array, start: int, stop: int) -> float:
    total, left, right = 0.0, address(a), address(b)
    for e in range(start, stop):
        total += left[e] * right[e]
    return total


@inner
def _add(out: Array, weight: float, other: Array, start: int, stop: int) -> None:
    target, source = address(out), address(other)
    for e in range(start, stop):
        target[e] += weight * source[e]


@inner
def _project(work: Array, share: float, v: Array) -> None:
    """Move the stack `v` to where `Q' v = share * wanted`, and put its moves along Q after it.

    Here the stack goes on with `sqrt(S) dy`.
    """
    qr, taus = work[ROWS:], work[TAUS]
    m = len(qr)
    length = len(v) - m
    wanted, moved = work[RESIDUAL, length - m :], v[length:]
    for sweep in range(2 * m):
        k = sweep if sweep < m else 2 * m - 1 - sweep
        weight = taus[k] * (v[k] + _dot(qr[k], v, k + 1, length))
        v[k] -= weight
        _add(v, -weight, qr[k], k + 1, length)
        if sweep < m:
            moved[k], v[k] = share * wanted[k] - v[k], share * wanted[k]


@fast_kernel
def advance(
    s: Vectors,
    real: Matrices,
    hermitian: Any,
    triples: Any,
    data: Array,
    work: Array,
    old: Array,
    new: Array,
) -> bool:
    """`data` is `[A, b, softness; c, degree, 0]`. An iterate is `[x, z, y, tau, kappa]`.

    Its x is stacked. `work` has ROWS rows, then one for each row of A. Its POINT is kept from step
    to step.
    """
    m, size, free = data.shape[0] - 1, data.shape[1] - 2, s.free
    z, y, tau, kappa = old[size:], old[2 * size :], old[2 * size + m], old[2 * size + m + 1]
    point, residual, qr, taus = work[POINT], work[RESIDUAL], work[ROWS:], work[TAUS]
    feasible, shrink, corrected, along = work[FEASIBLE], work[SHRINK], work[CORRECTED], work[ALONG]
    du, dv, correction, wanted = work[DU], work[DV], work[CORRECTION], residual[size:]

    # 1. Residuals, and 2. the factorization of the scaled rows.
    largest = 0.0
    for e in range(size):
        residual[e] = tau * data[m, e] - z[e]
    for i in range(m):
        row = qr[i]
        _add(residual, -y[i], data[i], 0, size)
        for e in range(size + m):
            row[e] = data[i, e] if e < size else 0.0
        _scale(s, real, hermitian, triples, PLAIN, row)
        row[size + i] = math.sqrt(_dot(row, row, free, size))
        largest = max(largest, row[size + i])
    freedom = FREEDOM * (largest if largest > 0 else 1.0)
    for i in range(m):
        least = FEW_ROUNDINGS * (qr[i, size + i] if qr[i, size + i] > 0 else freedom)
        qr[i, size + i] = max(least, math.sqrt(data[i, size + 1]))
        for e in range(free):
            qr[i, e] *= freedom
    geqrf((size + m, m, address(qr), size + 2 * m, address(taus), address(du), size + m, 0))
    for i in range(m):
        miss = tau * data[i, size] - _dot(data[i], old, 0, size) - data[i, size + 1] * y[i]
        wanted[i] = (miss - _dot(qr[i], wanted, 0, i)) / qr[i, i]

    # 3. The two solves of (2), each as its dv.
    for e in range(size + 2 * m):
        feasible[e] = -residual[e] * (freedom if e < free else 1.0) if e < size else 0.0
        shrink[e] = point[e]
        corrected[e] = 0.0
        correction[e] = 0.0
    _scale(s, real, hermitian, triples, PLAIN, feasible)
    _project(work, 1.0, feasible)
    _project(work, 0.0, shrink)
    whole = size + m
    for e in range(whole):
        along[e] = 2 * shrink[e] - feasible[e] - point[e] if e >= free else 0.0
    pair, (least, most) = tau * kappa, STEP_SHARES
    denominator = _dot(along, along, free, whole) + pair

    # 4. Predictor, 5. centering, 6. corrector and 7. step length: (3) and (4) two or three times.
    now, degree = _dot(point, point, free, size) + pair, data[m, size] + 1
    eta, change, sigma, length, t, k = 1.0, -pair, 0.0, 0.0, 0.0, 0.0
    for corrects in range(3):
        for e in range(whole):
            dv[e] = correction[e] - point[e]
            du[e] = dv[e] - corrected[e] - eta * feasible[e] + shrink[e] if e >= free else 0.0
        t = eta + (change - 2 * _dot(along, du, 0, whole) + _dot(along, dv, 0, size)) / denominator
        if not math.isfinite(t):
            return False
        _add(du, t, along, 0, size)
        _add(dv, -1.0, du, 0, size)
        k = change / pair - t
        longest = _longest(
            s, real, hermitian, triples, work, 1 / max(most if corrects else 1.0, -t, -k)
        )
        if not corrects:
            sigma = (1 - longest) ** 3
        else:
            length = uncut = min(1.0, longest * (least + (most - least) * min(longest, 1.0)))
            if triples is not None:
                slope = _dot(point, du, free, size) + _dot(point, dv, free, size) + pair * (t + k)
                curve = _dot(du, dv, free, size) + pair * t * k
                length = _central(triples, work, now / degree, slope / now, curve / now, length)
            if corrects == 2 or not length < JAMMED * uncut:
                break
            sigma = max(sigma, RECENTERING)
            t = 0.0
            k = 0.0
            for e in range(len(du)):
                du[e] = dv[e] = corrected[e] = 0.0
        target = sigma * now / degree
        eta, change = 1 - sigma, target - pair * (1 + t * k)
        for e in range(free, s.scalars):
            correction[e] = (target - du[e] * dv[e]) / point[e]
        second_order.correct(s.starts, point, target, du, dv, correction)
        if triples is not None:
            start, alphas, state = triples
            barrier.correct(alphas, state, target, dv[start:], du[start:], correction[start:])
        scaling.correct(real.jobs, real.scratch, real.values, target, du, dv, correction)
        if hermitian is not None:
            jobs, scratch, _, values = hermitian
            scaling.correct(jobs, scratch, values, target, du, dv, correction)
        _add(corrected, 1.0, correction, 0, size)
        _project(work, 0.0, corrected)

    # 8. The update of the iterate and of the scaling.
    if not length > SHORTEST_STEP:
        return False
    _add(corrected, eta + t, feasible, 0, whole + m)
    _add(corrected, -1 - 2 * t, shrink, 0, whole + m)
    _scale(s, real, hermitian, triples, ADJOINT, corrected)
    for e in range(len(old)):
        new[e] = (1 + length * t) * old[e]
    new[2 * size + m + 1], dy, new_z = (1 + length * k) * kappa, corrected[whole:], new[size:]
    for i in range(m - 1, -1, -1):
        dy[i] /= qr[i, i]
        _add(dy, -dy[i], qr[i], 0, i)
        new[2 * size + i] += length * dy[i]
        _add(new_z, -length * dy[i], data[i], free, size)
    _add(new_z, length * (eta + t), residual, free, size)
    for e in range(size):
        new[e] += length * corrected[e] * (freedom if e < free else 1.0)
        point[e], dv[e] = point[e] + length * du[e], point[e] + length * dv[e]
    return update(s, real, hermitian, triples, length < 0, point, dv)
