"""The barriers of exponential and power cones, and the primal-dual scaling that they give.

See Dahl and Andersen, "A primal-dual interior-point algorithm for nonsymmetric exponential-cone
optimization" (2022), and docs/interior-point.md, which derives what is computed here.

Both cones bound a number s by a concave function m of two positive numbers a and b:

    cone          a, b, s       m                   barrier f
    exponential   x1, x2, x0    a log(b / a)        -log(m - s) - log a - log b
    power         x0, x1, x2    a^alpha b^beta      -log(m^2 - s^2) - beta log a - alpha log b

A direction has three *local* coordinates at x. The first is along x itself, the second is
`da / a - db / b`, and the third is what those two leave of ds. In them, the Hessian of f has no
terms that cancel, however near x is to the boundary.
"""

import math
from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.base.rounding import ROOT_ERROR
from cdcs_py.kernels.triples import EXPONENTIAL, LAST_STEP, MOST_STEPS, Triple, is_inside
from cdcs_py.runtime.compiler import fast_kernel, inner

BISECTIONS = 10  # they take the step to the boundary from a factor of two to 0.1%
# The rows of a cone's state: x and z; F, where `F x = point`; and the transpose of its inverse.
# As arguments they get `+ 0 * k`, or Numba would compile the callee once for each constant.
X, Z, ROWS, COLUMNS, STATE = 0, 1, 2, 5, 8


class Local(NamedTuple):
    """The barrier at a point."""

    a: float
    b: float
    s: float
    share: float  # of `da / a` in the first local coordinate
    tilt: float  # the change of m along the second
    bend: float  # the second derivative of -m along it
    below: float  # 1 / (m - s)
    above: float  # 1 / (m + s), or zero
    weight_a: float  # of -log a
    weight_b: float


@inner
def _ordered(alpha: float, point: Array | Triple) -> Triple:
    """As a, b and s."""
    if alpha == EXPONENTIAL:
        return point[1], point[2], point[0]
    return point[0], point[1], point[2]


@inner
def _store(alpha: float, point: Triple, out: Array) -> None:
    a, b, s = point
    out[0], out[1], out[2] = (s, a, b) if alpha == EXPONENTIAL else (a, b, s)


@inner
def _local(alpha: float, x: Triple) -> Local:
    a, b, s = x
    if alpha == EXPONENTIAL:
        return Local(a, b, s, 1.0, -a, a, 1 / (a * math.log(b / a) - s), 0.0, 1.0, 1.0)
    m, beta = b * (a / b) ** alpha, 1 - alpha
    return Local(a, b, s, alpha, 0.0, alpha * beta * m, 1 / (m - s), 1 / (m + s), beta, alpha)


@inner
def _coordinates(at: Local, direction: Triple) -> Triple:
    da, db = direction[0] / at.a, direction[1] / at.b
    along = at.share * da + (1 - at.share) * db
    return along, da - db, direction[2] - at.s * along - at.tilt * (da - db)


@inner
def _dual_coordinates(at: Local, z: Triple) -> Triple:
    """The inner products of z with the three local directions."""
    za, zb = at.a * z[0], at.b * z[1]
    return za + zb + at.s * z[2], (1 - at.share) * za - at.share * zb + at.tilt * z[2], z[2]


@inner
def _derivatives(at: Local) -> tuple[float, float, float, float, float]:
    """In the last two local coordinates: `g = -f'`, and the three entries of `f'' - g g' / 3`."""
    rest = 1 - at.share
    g1, g2 = at.weight_a * rest - at.weight_b * at.share, at.above - at.below
    h11 = at.weight_a * rest * rest + at.weight_b * at.share * at.share
    h11, h22 = h11 + at.bend * (at.below + at.above), at.below * at.below + at.above * at.above
    return g1, g2, h11 - g1 * g1 / 3, -g1 * g2 / 3, h22 - g2 * g2 / 3


@inner
def _third(at: Local, p: Triple, q: Triple, r: Triple) -> float:
    """The third derivative of f along three directions, which are in local coordinates."""
    rest = 1 - at.share
    pa, qa, ra = p[0] + rest * p[1], q[0] + rest * q[1], r[0] + rest * r[1]
    pb, qb, rb = pa - p[1], qa - q[1], ra - r[1]
    total = -2 * (at.weight_a * pa * qa * ra + at.weight_b * pb * qb * rb)
    of_m = r[0] * p[1] * q[1] + (pb * rb - pa * ra) * q[1] + (qb * rb - qa * ra) * p[1]
    for side in (-at.below, at.above):
        if side != 0:
            ps, qs, rs = p[0] + side * p[2], q[0] + side * q[2], r[0] + side * r[2]
            mixed = p[1] * q[1] * rs + p[1] * r[1] * qs + q[1] * r[1] * ps
            total += abs(side) * at.bend * (of_m - mixed) - 2 * ps * qs * rs
    return total


@inner
def _shadow(alpha: float, z: Triple) -> Triple:
    """The point at which `-f' = z`. It comes from one equation in a positive number w."""
    za, zb, zs = z
    if alpha == EXPONENTIAL:  # w + log(1 + w) = depth
        depth = 1 - za / zs + math.log(-zb / zs)
        w = max(depth / 2, depth - math.log1p(depth))
        for _ in range(MOST_STEPS):
            step = (depth - w - math.log1p(w)) * (1 + w) / (2 + w)
            w += step
            if not step > LAST_STEP * w:
                break
        a, b = -1 / (w * zs), (1 + 1 / w) / zb
        return a, b, a * math.log(b / a) + 1 / zs

    # 2 alpha log(1 + first w) + 2 beta log(1 + second w) - log(1 + 2 w) = depth
    beta = 1 - alpha
    first, second = 1 + 1 / alpha, 1 + 1 / beta
    ratio = abs(zs) * beta / zb * (zb * alpha / (za * beta)) ** alpha
    depth = -2 * math.log(max(ratio, 1e-30))
    w = math.expm1(depth) / 4
    for _ in range(MOST_STEPS):
        value = 2 * (alpha * math.log1p(first * w) + beta * math.log1p(second * w))
        slope = (1 + alpha) / (1 + first * w) + (1 + beta) / (1 + second * w) - 1 / (1 + 2 * w)
        step = (depth + math.log1p(2 * w) - value) / (2 * w * slope)
        w *= math.exp(step)
        if not abs(step) > LAST_STEP:
            break
    a, b = alpha * (first + 1 / w) / za, beta * (second + 1 / w) / zb
    m = b * (a / b) ** alpha
    return a, b, -zs * m * m / (2 + 1 / w)


@inner
def _dot(p: Triple, q: Triple) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@inner
def _combined(state: Array, first: int, stack: Array, k: int) -> Triple:
    """Three rows of cone k's state, added up with the cone's numbers in `stack` as weights."""
    p, q, r = stack[3 * k], stack[3 * k + 1], stack[3 * k + 2]
    return (
        p * state[k, first, 0] + q * state[k, first + 1, 0] + r * state[k, first + 2, 0],
        p * state[k, first, 1] + q * state[k, first + 1, 1] + r * state[k, first + 2, 1],
        p * state[k, first, 2] + q * state[k, first + 1, 2] + r * state[k, first + 2, 2],
    )


@fast_kernel
def update(alphas: Array, state: Array, x: Array, z: Array, point: Array) -> bool:
    """Move to a pair that is given in the present scaling; False unless it is interior.

    In local coordinates `F' F = z z' / (x . z) + M`, where M acts on the last two. M is
    `mu (f'' - g g' / 3)` after the BFGS update that takes the shadow of z to that of x.
    """
    for k in range(len(alphas)):
        alpha, own = alphas[k], state[k]
        own[X, 0], own[X, 1], own[X, 2] = _combined(state, COLUMNS + 0 * k, x, k)
        own[Z, 0], own[Z, 1], own[Z, 2] = _combined(state, ROWS + 0 * k, z, k)
        for side in range(2):
            if not is_inside(alpha, side == Z, own[side, 0], own[side, 1], own[side, 2]):
                return False
        at = _local(alpha, _ordered(alpha, own[X]))
        dual = _ordered(alpha, own[Z])
        gap, z1, z2 = _dual_coordinates(at, dual)
        shadow = _coordinates(at, _shadow(alpha, dual))
        g1, g2, h11, h12, h22 = _derivatives(at)
        if not gap > 0:
            return False

        # M = R' R.
        mu = gap / 3
        r11 = math.sqrt(mu * h11)
        r12 = mu * h12 / r11
        r21 = 0.0
        r22 = math.sqrt(mu * (h22 - h12 * h12 / h11))
        s1, s2, y1, y2 = -mu * shadow[1], -mu * shadow[2], z1 - mu * g1, z2 - mu * g2
        curvature = s1 * y1 + s2 * y2
        if curvature > ROOT_ERROR * mu:  # nearer the central path, the second pair is rounding
            p1, p2 = r11 * s1 + r12 * s2, r22 * s2
            across = r11 * r22 / math.sqrt(p1 * p1 + p2 * p2)
            r11, r12 = y1 / math.sqrt(curvature), y2 / math.sqrt(curvature)
            r21, r22 = -across * s2, across * s1

        root = math.sqrt(gap)
        determinant = r11 * r22 - r12 * r21
        _store(alpha, (dual[0] / root, dual[1] / root, dual[2] / root), own[ROWS])
        _store(alpha, (at.a / root, at.b / root, at.s / root), own[COLUMNS])
        for i in range(1, 3):
            r1, r2 = (r11, r12) if i == 1 else (r21, r22)
            turn, back = r1 - at.tilt * r2, at.s * r2
            row = (turn - at.share * back) / at.a, (-turn - (1 - at.share) * back) / at.b, r2
            _store(alpha, row, own[ROWS + i])
            c1, c2 = (r22, -r21) if i == 1 else (-r12, r11)
            c1, c2 = c1 / determinant, c2 / determinant
            c0 = -(z1 * c1 + z2 * c2) / gap
            a, b = at.a * (c0 + (1 - at.share) * c1), at.b * (c0 - at.share * c1)
            _store(alpha, (a, b, at.s * c0 + at.tilt * c1 + c2), own[COLUMNS + i])
        point[3 * k], point[3 * k + 1], point[3 * k + 2] = root, 0.0, 0.0
    return True


@fast_kernel
def transform(state: Array, first: int, adjoint: bool, stack: Array, out: Array) -> None:
    """By the matrix whose rows start at `first`, or by its transpose. The two may be one array."""
    for k in range(len(state)):
        p, q, r = stack[3 * k], stack[3 * k + 1], stack[3 * k + 2]
        if adjoint:
            out[3 * k], out[3 * k + 1], out[3 * k + 2] = _combined(state, first, stack, k)
            continue
        for i in range(3):
            row = first + i
            out[3 * k + i] = p * state[k, row, 0] + q * state[k, row, 1] + r * state[k, row, 2]


@fast_kernel
def gram(state: Array, first: int, diagonal: Array, beside: Array) -> None:
    """Of that matrix: its diagonal, and its entries (0, 1), (1, 2) and (2, 0)."""
    for k in range(len(state)):
        for i in range(3):
            diagonal[3 * k + i] = beside[3 * k + i] = 0.0
            for row in range(first, first + 3):
                diagonal[3 * k + i] += state[k, row, i] * state[k, row, i]
                beside[3 * k + i] += state[k, row, i] * state[k, row, (i + 1) % 3]


@fast_kernel
def correct(alphas: Array, state: Array, target: float, dx: Array, dz: Array, out: Array) -> None:
    """`out` is `target * g + f'''[dx, inverse(f'') dz] / 2`; all three are in the scaling."""
    for k in range(len(alphas)):
        alpha = alphas[k]
        at = _local(alpha, _ordered(alpha, state[k, X]))
        g1, g2, h11, h12, h22 = _derivatives(at)
        p = _coordinates(at, _ordered(alpha, _combined(state, COLUMNS + 0 * k, dx, k)))
        z0, z1, z2 = _dual_coordinates(at, _ordered(alpha, _combined(state, ROWS + 0 * k, dz, k)))
        z1, z2, determinant = z1 - g1 * z0 / 3, z2 - g2 * z0 / 3, h11 * h22 - h12 * h12
        q1, q2 = (h22 * z1 - h12 * z2) / determinant, (h11 * z2 - h12 * z1) / determinant
        q = (z0 - g1 * q1 - g2 * q2) / 3, q1, q2
        for i in range(3):
            r = _coordinates(at, _ordered(alpha, state[k, COLUMNS + i]))
            out[3 * k + i] = target * _dot((3.0, g1, g2), r) + 0.5 * _third(at, p, q, r)


@inner
def _moved(state: Array, k: int, side: int, change: Triple, step: float) -> Triple:
    return (
        state[k, side, 0] + step * change[0],
        state[k, side, 1] + step * change[1],
        state[k, side, 2] + step * change[2],
    )


@fast_kernel
def longest_step(alphas: Array, state: Array, side: int, direction: Array, step: float) -> float:
    """How far, up to `step`, X or Z can move along a scaled direction inside its cones."""
    for k in range(len(alphas)):
        change = _combined(state, ROWS if side == Z else COLUMNS, direction, k)
        outside = 0.0
        for _ in range(MOST_STEPS):
            x, y, z = _moved(state, k, side, change, step)
            if is_inside(alphas[k], side == Z, x, y, z):
                break
            step, outside = step / 2, step
        for _ in range(BISECTIONS if outside else 0):
            middle = (step + outside) / 2
            x, y, z = _moved(state, k, side, change, middle)
            inside = is_inside(alphas[k], side == Z, x, y, z)
            step, outside = (middle, outside) if inside else (step, middle)
    return step


@fast_kernel
def largest_shadow(alphas: Array, state: Array, dx: Array, dz: Array, step: float) -> float:
    """After a step, the most that the shadows of a cone's x and z have as a third of their inner
    product. On the central path it is `1 / mu`."""
    largest = 0.0
    for k in range(len(alphas)):
        alpha = alphas[k]
        x = _moved(state, k, X + 0 * k, _combined(state, COLUMNS + 0 * k, dx, k), step)
        z = _moved(state, k, Z + 0 * k, _combined(state, ROWS + 0 * k, dz, k), step)
        at = _local(alpha, _ordered(alpha, x))
        g1, g2, _, _, _ = _derivatives(at)
        product = _dot((3.0, g1, g2), _coordinates(at, _shadow(alpha, _ordered(alpha, z))))
        largest = max(largest, product / 3) if product > 0 else math.inf
    return largest
