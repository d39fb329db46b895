"""The two passes of Anderson acceleration over its stored differences.

Those are held in single precision: they only steer the extrapolation, and shrink as it converges.
"""

from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import address, shift

Pair = tuple[Array, Array]  # a vector and its residual
Span = tuple[int, int]
CHUNK = 1024  # entries that stay in the first-level cache while every row visits them


class Differences(NamedTuple):
    """One row per remembered step: the change of the residual, and of the plain next vector."""

    residuals: Array
    images: Array


@fast_kernel
def record(
    store: Differences, slot: int, now: Pair, before: Pair, alpha: float, span: Span, out: Array
) -> None:
    """Store the step between two pairs in row `slot`. Add to `out[k]` the
    products of row k's change of residual with the new change and with the new residual. `alpha`
    is the relaxation."""
    size = store.residuals.shape[1]
    for at in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - at)
        vector, residual = shift(address(now[0]), at), shift(address(now[1]), at)
        old_vector, old_residual = shift(address(before[0]), at), shift(address(before[1]), at)
        change = shift(address(store.residuals), slot * size + at)
        image = shift(address(store.images), slot * size + at)
        for e in range(count):
            difference = residual[e] - old_residual[e]
            change[e] = difference
            image[e] = (vector[e] - old_vector[e]) + alpha * difference
        for k in range(len(out)):
            row = shift(address(store.residuals), k * size + at)
            with_change = with_residual = 0.0
            for e in range(count):
                value = row[e] * 1.0
                with_change += value * change[e]
                with_residual += value * residual[e]
            out[k, 0] += with_change
            out[k, 1] += with_residual


@fast_kernel
def extrapolate(
    store: Differences, weights: Array, now: Pair, relaxation: float, span: Span, out: Array
) -> None:
    """`out = vector + relaxation * residual - weights @ images`."""
    size = store.images.shape[1]
    for at in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - at)
        vector, residual = shift(address(now[0]), at), shift(address(now[1]), at)
        target = shift(address(out), at)
        for e in range(count):
            target[e] = vector[e] + relaxation * residual[e]
        for k in range(len(weights)):
            row = shift(address(store.images), k * size + at)
            weight = weights[k]
            for e in range(count):
                target[e] -= weight * row[e]
