"""Nesterov-Todd scaling of second-order cones, with the operations of `frames`.

A cone's frame is `scale * B(w)`, where w has w0^2 - |w1|^2 = 1 and the boost B(w) is the symmetric
root of 2 w w' - J. Its pair meets at a point that is kept in the stack `point`.
"""

import math

from cdcs_py.arrays import Array
from cdcs_py.kernels.compiler import fast_kernel, inner


@inner
def _tails(a: Array, b: Array, head: int, stop: int) -> float:
    total = 0.0
    for e in range(head + 1, stop):
        total += a[e] * b[e]
    return total


@fast_kernel
def transform(starts: Array, w: Array, scales: Array, stack: Array, out: Array) -> None:
    """`out = scale * B(w) stack`; the two may be one array."""
    for k in range(len(scales)):
        head, stop = starts[k], starts[k + 1]
        product = _tails(w, stack, head, stop)
        along = stack[head] + product / (1 + w[head])
        out[head] = scales[k] * (w[head] * stack[head] + product)
        for e in range(head + 1, stop):
            out[e] = scales[k] * (stack[e] + along * w[e])


@fast_kernel
def reframe(starts: Array, w: Array, scales: Array, u: Array, v: Array) -> bool:
    """Move the frames to a pair given in them. `u` becomes the new point; `v` is spoilt."""
    for k in range(len(scales)):
        head, stop = starts[k], starts[k + 1]
        a2 = u[head] * u[head] - _tails(u, u, head, stop)
        b2 = v[head] * v[head] - _tails(v, v, head, stop)
        if not (a2 > 0 and b2 > 0 and u[head] > 0 and v[head] > 0):
            return False
        a, b = math.sqrt(a2), math.sqrt(b2)
        for e in range(head, stop):
            u[e], v[e] = u[e] / a, v[e] / b
        # The pair's own frame, composed with the old one. The heads of the unscaled pair are large
        # near a solution; the terms in which they would cancel have been removed by hand.
        u0, v0, w0 = u[head], v[head], w[head]
        gamma = math.sqrt(0.5 + 0.5 * (u0 * v0 + _tails(u, v, head, stop)))
        big_u, big_v = w0 * u0 - _tails(w, u, head, stop), w0 * v0 + _tails(w, v, head, stop)
        along = (gamma * (v0 - u0 + big_v - big_u) + big_u * v0 - big_v * u0) / (1 + w0)
        size = math.sqrt(a * b) / (big_u + big_v + 2 * gamma)
        for e in range(head + 1, stop):
            point = size * ((gamma + big_v) * u[e] + (gamma + big_u) * v[e] + along * w[e])
            w[e] = (v[e] - u[e] + (u0 + v0 + big_u + big_v) / (1 + w0) * w[e]) / (2 * gamma)
            u[e] = point
        w[head] = math.sqrt(1 + _tails(w, w, head, stop))
        u[head] = math.sqrt(a * b + _tails(u, u, head, stop))
        scales[k] *= math.sqrt(b / a)
    return True


@fast_kernel
def correct(starts: Array, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
    """Solve point o out = target e - du o dv, where a o b = (a . b, a0 b1 + b0 a1)."""
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        top = target - du[head] * dv[head] - _tails(du, dv, head, stop)
        for e in range(head + 1, stop):
            out[e] = -(du[head] * dv[e] + dv[head] * du[e])
        determinant = point[head] * point[head] - _tails(point, point, head, stop)
        out[head] = (point[head] * top - _tails(point, out, head, stop)) / determinant
        for e in range(head + 1, stop):
            out[e] = (out[e] - out[head] * point[e]) / point[head]


@fast_kernel
def longest_step(starts: Array, point: Array, direction: Array, step: float) -> float:
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        size = math.sqrt(point[head] * point[head] - _tails(point, point, head, stop))
        # The direction in the frame that takes the point to the identity.
        top = (point[head] * direction[head] - _tails(point, direction, head, stop)) / size
        along = (top + direction[head]) / (point[head] + size)
        squares = 0.0
        for e in range(head + 1, stop):
            rest = direction[e] - along * point[e]
            squares += rest * rest
        fall = (math.sqrt(squares) - top) / size
        if fall * step > 1:
            step = 1 / fall
    return step
