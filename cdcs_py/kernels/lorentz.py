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


@inner
def _boost(w: Array, sign: float, scale: float, v: Array, out: Array, head: int, stop: int) -> None:
    """`out = scale * B(w) v`, or with sign -1 its inverse boost. `out` may be `v`."""
    inner_product = sign * _tails(w, v, head, stop)
    along = sign * (v[head] + inner_product / (1 + w[head]))
    out[head] = scale * (w[head] * v[head] + inner_product)
    for e in range(head + 1, stop):
        out[e] = scale * (v[e] + along * w[e])


@fast_kernel
def transform(starts: Array, w: Array, scales: Array, stack: Array, out: Array) -> None:
    for k in range(len(scales)):
        _boost(w, 1.0, scales[k], stack, out, starts[k], starts[k + 1])


@fast_kernel
def reframe(starts: Array, w: Array, scales: Array, u: Array, v: Array) -> bool:
    """Move the frames to a pair given in them. Overwrites `v`, and `u` by the new point."""
    for k in range(len(scales)):
        head, stop = starts[k], starts[k + 1]
        a2 = u[head] * u[head] - _tails(u, u, head, stop)
        b2 = v[head] * v[head] - _tails(v, v, head, stop)
        if not (a2 > 0 and b2 > 0 and u[head] > 0 and v[head] > 0):
            return False
        a, b = math.sqrt(a2), math.sqrt(b2)
        double = math.sqrt(2 + 2 * (u[head] * v[head] + _tails(u, v, head, stop)) / (a * b))
        for e in range(head, stop):  # the pair's own w
            v[e] = (v[e] / b + (u[e] if e == head else -u[e]) / a) / double
        _boost(w, 1.0, 1.0, v, v, head, stop)
        _boost(w, -1.0, 1.0, u, u, head, stop)
        for e in range(head + 1, stop):
            w[e] = v[e]
        w[head] = math.sqrt(1 + _tails(w, w, head, stop))
        _boost(w, 1.0, math.sqrt(b / a), u, u, head, stop)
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
