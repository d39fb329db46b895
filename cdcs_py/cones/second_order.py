"""Second-order cones: `x0 >= |x1|` for the *head* x0 and the *tail* x1.

With J = diag(1, -I), a cone's scaling is `scale * B(w)`, where `w' J w = 1` and B(w) is the
symmetric root of `2 w w' - J`. The Jordan product is `a o b = (a . b, a0 b1 + b0 a1)`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, owners, shares
from cdcs_py.base.rates import CONE_SECONDS
from cdcs_py.cones.family import Family, FamilyScaling, Hessian, Projection
from cdcs_py.kernels.box import Box, pull
from cdcs_py.kernels.frontal.elements import SECOND_ORDER
from cdcs_py.kernels.passes import Rows
from cdcs_py.runtime.compiler import fast_kernel, inlined
from cdcs_py.runtime.threads import Workers


class SecondOrderScaling(FamilyScaling):
    """The vectors w, as a stack, and the scales."""

    def __init__(self, family: Family, workers: Workers, dual_leads: bool) -> None:
        super().__init__(family, workers, dual_leads)
        self._starts, self._heads = family.starts, family.starts[:-1]
        self._w, self._scales = np.zeros(self.span.stop), np.ones(len(self._heads))
        self._w[self._heads], self._split = 1.0, workers.split

    def _run(self, kernel: Callable[[Array, Array], Any]) -> list[Any]:
        """The results of `kernel(starts, scales)` on each thread's share of the cones."""
        starts, scales = self._starts, self._scales
        seconds = CONE_SECONDS * len(scales)
        return self._split(
            lambda i, j: kernel(starts[i : j + 1], scales[i:j]), len(scales), seconds
        )

    def update(self, u: Array, v: Array) -> bool:
        return all(self._run(lambda s, scales: update(s, self._w, scales, u, v)))

    def forward(self, stack: Array, out: Array) -> None:
        self._run(lambda s, scales: transform(s, self._w, scales, stack, out))

    def metric(self, out: Array) -> None:
        """F' F is `2 m m' - s J`, with `m0^2 = s + |m1|^2`. Write m, with s in place of m0."""
        out[self.span], out[self._heads] = 0.0, 1.0
        self.forward(out, out)
        out[self._heads] = self._scales**2

    def hessian(self, metric: Array) -> Hessian:
        cone, heads, s = owners(self._starts), self._heads - self.span.start, metric[self._heads]
        m, diagonal = metric[self.span].copy(), s[cone]
        m[heads], diagonal[heads] = 0.0, -s
        m[heads] = np.sqrt(s + np.bincount(cone, m * m))
        dyads = Rows(self._starts - self.span.start, np.arange(len(m), dtype=np.int32), m)
        return Hessian(diagonal, dyads, 2.0)

    def correction(self, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
        self._run(lambda s, _: correct(s, point, target, du, dv, out))

    def centering(self, point: Array, box: Box, du: Array, dv: Array, out: Array) -> None:
        self._run(lambda s, _: _center(s, point, box, du, dv, out))

    def longest_step(self, point: Array, direction: Array, step: float) -> float:
        return min(self._run(lambda s, _: longest_step(s, point, direction, step)))


class SecondOrderCones(Family):
    """Each block is one cone."""

    scaling = SecondOrderScaling
    element = SECOND_ORDER

    def projection(self, workers: Workers) -> Projection:
        return lambda stack, out, _: _project(self.starts, stack, out)

    def move_into_dual(self, stack: Array, sizes: Array) -> float:
        """Only the heads rise, since a small entry of a tail may be all that its equation has."""
        heads, squares = self.starts[:-1], stack**2
        squares[heads] = 0.0
        gain = np.maximum(np.sqrt(self.by_cone(np.add, squares)) - stack[heads], 0.0)
        stack[heads] += gain
        return float(shares(gain, sizes[heads]).max())

    def precision(self, stack: Array) -> float:
        """The least `1 - (v[j] / v[0])^2` over the cones with more than those two entries.

        A rotated cone, `(v[0] + v[j]) (v[0] - v[j]) >= |rest|^2`, has units of its own for the two
        factors. The smaller is known only as a difference, so residuals weigh that much more.
        """
        tails = abs(stack)
        heads, tails[self.starts[:-1]] = tails[self.starts[:-1]], 0.0
        wide = self.by_cone(np.add, 1 * (tails > 0)) > 1
        largest = self.by_cone(np.maximum, tails) / np.where(heads > 0, heads, 1.0)
        return max(1 - largest[wide].max(initial=0.0) ** 2, np.finfo(float).tiny)


@fast_kernel
def _project(starts: Array, stack: Array, out: Array) -> None:
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        squares = 0.0
        for e in range(head + 1, stop):
            squares += stack[e] * stack[e]
        top = stack[head]
        radius = math.sqrt(squares)
        out[head] = top if radius <= top else max(0.5 * (top + radius), 0.0)
        scale = out[head] / radius if radius > abs(top) else 1.0 if top > 0 else 0.0
        for e in range(head + 1, stop):
            out[e] = scale * stack[e]


@inlined
def _tails(a: Array, b: Array, head: int, stop: int) -> float:
    if stop - head == 3:  # the commonest cone is done before a vectorized loop has started
        return a[head + 1] * b[head + 1] + a[head + 2] * b[head + 2]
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
def update(starts: Array, w: Array, scales: Array, u: Array, v: Array) -> bool:
    """Compose the scaling with that of a pair given in it."""
    for k in range(len(scales)):
        head, stop = starts[k], starts[k + 1]
        a2 = u[head] * u[head] - _tails(u, u, head, stop)
        b2 = v[head] * v[head] - _tails(v, v, head, stop)
        if not (a2 > 0 and b2 > 0 and u[head] > 0 and v[head] > 0):
            return False
        a, b = math.sqrt(a2), math.sqrt(b2)
        for e in range(head, stop):
            u[e], v[e] = u[e] / a, v[e] / b
        # The pair's own scaling, composed with the old one. The unscaled heads are large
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


@inlined
def _divide(point: Array, head: int, stop: int, out: Array) -> None:
    """Overwrite `out` by the d with `point o d = out`."""
    determinant = point[head] * point[head] - _tails(point, point, head, stop)
    out[head] = (point[head] * out[head] - _tails(point, out, head, stop)) / determinant
    for e in range(head + 1, stop):
        out[e] = (out[e] - out[head] * point[e]) / point[head]


@fast_kernel
def correct(starts: Array, point: Array, target: float, du: Array, dv: Array, out: Array) -> None:
    """Solve point o out = target e - du o dv."""
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        out[head] = target - du[head] * dv[head] - _tails(du, dv, head, stop)
        for e in range(head + 1, stop):
            out[e] = -(du[head] * dv[e] + dv[head] * du[e])
        _divide(point, head, stop, out)


@fast_kernel
def _center(starts: Array, point: Array, box: Box, du: Array, dv: Array, out: Array) -> None:
    """The eigenvalues of a product are its head plus and minus the norm of its tail."""
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        u0, v0 = point[head] + box.step * du[head], point[head] + box.step * dv[head]
        top = u0 * v0
        for e in range(head + 1, stop):
            u, v = point[e] + box.step * du[e], point[e] + box.step * dv[e]
            top, out[e] = top + u * v, u0 * v + v0 * u
        radius = math.sqrt(_tails(out, out, head, stop))
        above, below = pull(box, top + radius), pull(box, top - radius)
        out[head] = 0.5 * (above + below)
        for e in range(head + 1, stop):
            out[e] *= 0.5 * (above - below) / radius if radius > 0 else 0.0
        _divide(point, head, stop, out)


@fast_kernel
def longest_step(starts: Array, point: Array, direction: Array, step: float) -> float:
    for k in range(len(starts) - 1):
        head, stop = starts[k], starts[k + 1]
        size = math.sqrt(point[head] * point[head] - _tails(point, point, head, stop))
        # The direction in the scaling that takes the point to the identity.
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
