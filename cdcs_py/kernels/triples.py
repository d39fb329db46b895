"""Exponential and power cones: membership, and the projection by a root search in one variable.

Both have three numbers, and the kernels take them as one list. A cone's `alpha` is its exponent, or
EXPONENTIAL. Cone k is `stack[3 k : 3 k + 3]`.
"""

import math

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import fast_kernel, inner

Triple = tuple[float, float, float]

EXPONENTIAL = 0.0
# Beyond these roots, the two parts of a point no longer change in double precision.
LARGEST_SLOPE, LARGEST_LOGIT = 50.0, 150.0
# Newton's method squares the error, so after a step this short the root is exact.
LAST_STEP = 1e-9
MOST_STEPS = 100  # enough for bisection alone to reach double precision
# The changes, as shares of each number's size, by which a ray may be moved into its cone.
SHARES = 0.0, 1e-15, 1e-14, 1e-13, 1e-11, 1e-9, 3e-8, 1e-6, 1e-4, 1e-2


@inner
def is_inside(alpha: float, dual: bool, x: float, y: float, z: float) -> bool:
    """Whether a point lies in the interior of its cone, or of the dual cone."""
    if alpha == EXPONENTIAL:
        if dual:
            x, y = x - y, -x
        return y > 0 and z > 0 and y * math.log(z / y) > x
    if dual:
        x, y = x / alpha, y / (1 - alpha)
    return x > 0 and y > 0 and y * (x / y) ** alpha > abs(z)


@inner
def _equation(alpha: float, x: float, y: float, z: float, root: float) -> tuple[float, float]:
    """The function whose root gives the projection, which changes sign upwards, and its slope."""
    growth = math.exp(root)
    if alpha == EXPONENTIAL:
        square = root * (root - 1) + 1
        up, down = ((root - 1) * x + y) * growth, (x - root * y) / growth
        slope = up + down + x * growth + y / growth - (up - down) * (2 * root - 1) / square
        return (up - down) / square - z, slope / square
    lost = 1 / (1 + growth)
    kept = growth * lost
    product = z * z * kept * lost
    a, b = _raised(x, alpha * product)[0], _raised(y, (1 - alpha) * product)[0]
    share = alpha * (a - x) / (2 * a - x) + (1 - alpha) * (b - y) / (2 * b - y)
    value = math.log(abs(z) * kept / b) - alpha * math.log(a / b)
    return value, lost - share * (lost - kept)


@inner
def _raised(x: float, product: float) -> tuple[float, float]:
    """The two positive numbers with this difference and this product."""
    larger = 0.5 * (abs(x) + math.sqrt(x * x + 4 * product))
    return (larger, product / larger) if x > 0 else (product / larger, larger)


@inner
def _root(alpha: float, point: Triple, low: float, high: float, root: float) -> float:
    """By Newton's method, which bisects where it would leave the bracket or does not speed up."""
    x, y, z = point
    root, last = root if low < root < high else 0.5 * (low + high), high - low
    for _ in range(MOST_STEPS):
        value, slope = _equation(alpha, x, y, z, root)
        low, high = (low, root) if value > 0 else (root, high)
        step = -value / slope
        if slope > 0 and abs(step) < LAST_STEP:
            return root + step
        if not (low < root + step < high and abs(step) < 0.7 * last):
            step = 0.5 * (low + high) - root
        if abs(step) <= 1e-16 * (1 + abs(root)):
            break
        root = root + step
        last = abs(step)
    return root


@inner
def _exponential_parts(x: float, y: float, z: float, root: float) -> tuple[Triple, Triple, float]:
    """The two parts lie on the rays `(root, 1, exp(root))` and `(-1, root - 1, exp(-root))`.

    See Friberg, "Projection onto the exponential cone: a univariate root-finding problem" (2023).
    """
    above, below = max(z, 0.0), max(-z, 0.0)
    if x <= 0 and y <= 0:
        return (x, 0.0, above), (0.0, -y, below), root
    low = max(1 - y / x, -LARGEST_SLOPE) if x > 0 else -LARGEST_SLOPE
    high = min(x / y, LARGEST_SLOPE) if y > 0 else LARGEST_SLOPE
    if low >= LARGEST_SLOPE:
        return (0.0, 0.0, above), (-x, -y, max(below, x * math.exp(-low))), root
    if high <= -LARGEST_SLOPE:
        return (x, y, max(above, y * math.exp(high))), (0.0, 0.0, below), root
    root = _root(EXPONENTIAL, (x, y, z), low, high, root)
    up = math.exp(root)
    down = 1 / up
    p = max(root * x + y + up * z, 0.0) / (root * root + 1 + up * up)
    d = max(x + (1 - root) * y - down * z, 0.0) / (1 + (1 - root) * (1 - root) + down * down)
    return (p * root, p, p * up), (-d, d * (root - 1), d * down), root


@inner
def _power_parts(
    alpha: float, x: float, y: float, z: float, root: float
) -> tuple[Triple, Triple, float]:
    """The root is the logarithm of the ratio in which the two parts share z."""
    if abs(z) < 1e-30:
        return (max(x, 0.0), max(y, 0.0), 0.0), (max(-x, 0.0), max(-y, 0.0), 0.0), root
    root = _root(alpha, (x, y, z), -LARGEST_LOGIT, LARGEST_LOGIT, root)
    kept, lost = z / (1 + math.exp(-root)), z / (1 + math.exp(root))
    (a, u), (b, v) = _raised(x, alpha * kept * lost), _raised(y, (1 - alpha) * kept * lost)
    return (a, b, kept), (u, v, -lost), root


@fast_kernel
def project(alphas: Array, dual: bool, stack: Array, roots: Array, out: Array) -> None:
    """Onto the cones or their duals. Each search starts from `roots`, which it updates.

    By Moreau's decomposition, a point is its part in the cone less its part in the dual cone.
    """
    sign = -1.0 if dual else 1.0
    for k in range(len(alphas)):
        alpha = alphas[k]
        x = sign * stack[3 * k]
        y = sign * stack[3 * k + 1]
        z = stack[3 * k + 2]
        z, size = sign * z, max(abs(x), abs(y), abs(z))
        if is_inside(alpha, size < 0, x, y, z) or not 0 < size < math.inf:
            own = (x, y, z)
            other = (0.0, 0.0, 0.0)
            size = 1.0
        elif is_inside(alpha, size > 0, -x, -y, -z):
            own = (0.0, 0.0, 0.0)
            other = (-x, -y, -z)
            size = 1.0
        elif alpha == EXPONENTIAL:
            own, other, roots[k] = _exponential_parts(x / size, y / size, z / size, roots[k])
        else:
            own, other, roots[k] = _power_parts(alpha, x / size, y / size, z / size, roots[k])
        for i in range(3):
            out[3 * k + i] = size * (other[i] if dual else own[i])


@inner
def _holds(alpha: float, dual: bool, x: float, y: float, z: float) -> bool:
    """Whether a point is inside its cone, or on the flat part of the boundary."""
    if alpha != EXPONENTIAL:
        flat = x >= 0 and y >= 0 and z == 0
    else:
        flat = z >= 0 and ((x == 0 and y >= 0) if dual else (x <= 0 and y == 0))
    return flat or is_inside(alpha, dual, x, y, z)


@inner
def _moved(value: float, room: float, way: int) -> float:
    """To zero if that is within reach, or else nowhere; up; or down."""
    if way == 0:
        return 0.0 if abs(value) <= room else value
    return value + room if way == 1 else value - room


@fast_kernel
def move_entrywise(alphas: Array, dual: bool, sizes: Array, stack: Array) -> float:
    """Each number moves by the least of SHARES of its size that is enough. Returns the largest."""
    largest = 0.0
    for k in range(len(alphas)):
        for trial in range(27 * len(SHARES)):
            share = SHARES[trial // 27]
            x = _moved(stack[3 * k], share * sizes[3 * k], trial % 3)
            y = _moved(stack[3 * k + 1], share * sizes[3 * k + 1], trial // 3 % 3)
            z = _moved(stack[3 * k + 2], share * sizes[3 * k + 2], trial // 9 % 3)
            if _holds(alphas[k], dual, x, y, z):
                stack[3 * k], stack[3 * k + 1], stack[3 * k + 2] = x, y, z
                largest = max(largest, share)
                break
        else:
            return math.inf
    return largest
