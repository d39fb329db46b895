"""The gather H from a vector on the pattern to the stack of its cones, and its transpose.

`H x` is `x[index]`. Each pass is shared among the threads that it deserves.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import address
from cdcs_py.runtime.threads import Workers

SCATTERED_SECONDS = 2.5e-9  # per number that is read or written out of order
_ONE_THREAD = Workers(1)


def gather(index: Array, x: Array, workers: Workers) -> Array:
    out = np.empty(len(index))
    workers.split(_gather, len(out), len(out) * SCATTERED_SECONDS, index, x, out)
    return out


def gather_difference(
    index: Array, x: Array, weight: float, stack: Array, units: Array, workers: Workers
) -> tuple[Array, tuple[float, float]]:
    """`weight * H x - stack`, and its squared norm as it is and times H units.

    If `stack` goes on after its end, so does the result, and the caller fills that part in.
    """
    out = np.empty_like(stack)

    def work(i: int, j: int) -> tuple[float, float]:
        return _gather_difference(index[i:j], x, weight, stack[i:j], units, out[i:j])

    plain, weighted = zip(*workers.split(work, len(index), len(index) * SCATTERED_SECONDS))
    return out, (sum(plain), sum(weighted))


def scatter(index: Array, size: int, *stacks: Array, workers: Workers = _ONE_THREAD) -> Array:
    """H' applied to one stack or, in the same pass, to two. The result has a row for each."""
    kernel = _scatter if len(stacks) == 1 else _scatter_pair

    def work(i: int, j: int) -> Array:
        sums = np.zeros(size * len(stacks))
        kernel(index[i:j], *[stack[i:j] for stack in stacks], sums)
        return sums

    seconds = (len(stacks) * len(index) - size) * SCATTERED_SECONDS
    sums, *others = workers.split(work, len(index), seconds)
    for other in others:
        sums += other
    return sums.reshape(size, len(stacks)).T


@fast_kernel
def _gather(start: int, stop: int, index: Array, x: Array, out: Array) -> None:
    for k in range(start, stop):
        address(out)[k] = address(x)[address(index)[k]]


@fast_kernel
def _scatter(index: Array, stack: Array, out: Array) -> None:
    sums = address(out)
    for k in range(len(index)):
        sums[index[k]] += stack[k]


@fast_kernel
def _scatter_pair(index: Array, first: Array, second: Array, out: Array) -> None:
    sums = address(out)
    for k in range(len(index)):
        at = 2 * index[k]
        sums[at] += first[k]
        sums[at + 1] += second[k]


@fast_kernel
def _gather_difference(
    index: Array, x: Array, weight: float, stack: Array, units: Array, out: Array
) -> tuple[float, float]:
    entries, worth = address(x), address(units)
    plain = weighted = 0.0
    for k in range(len(index)):
        difference = weight * entries[index[k]] - stack[k]
        out[k] = difference
        plain += difference * difference
        difference *= worth[index[k]]
        weighted += difference * difference
    return plain, weighted
