"""Eigenpairs of a symmetric tridiagonal matrix of norm at most 1, a panel of them at a time.

Each lane finds its eigenvalue by bisection, and its vector by a twisted factorization (Parlett and
Dhillon, "Fernando's solution to Wilkinson's problem", 1997). The lanes know nothing of each other,
so two vectors are orthogonal only to the error of their values over the gap between these.
"""

from typing import NamedTuple

from cdcs_py.kernels.spectral.householder import Numbers
from cdcs_py.runtime.chunks import PANEL, if_below, load_panel, store, zero_panel
from cdcs_py.runtime.compiler import inner
from cdcs_py.runtime.simd import Doubles, magnitude, shift, sqrt

BISECTIONS = 52
# Added to pivots and to the vectors' entries, which would otherwise decay into the denormal
# numbers, whose arithmetic is slow. The second is for single precision.
TINY, FLOOR = 1e-100, 1e-18


class Tridiagonal(NamedTuple):
    """`beside[i]` lies between rows i and i + 1, and its last number is zero."""

    n: int
    diagonal: Doubles
    beside: Doubles


@inner
def count_above(t: Tridiagonal, sign: float, bound: float) -> int:
    """How many eigenvalues of `sign * t` exceed `bound`."""
    count, passed = 0, 0.0
    for i in range(t.n):
        pivot = bound - sign * t.diagonal[i] - passed
        count += pivot < 0
        passed = (t.beside[i] ** 2 + TINY) / pivot
    return count


@inner
def bisect(t: Tridiagonal, first: int, values: Doubles) -> None:
    """The eigenvalues of a panel, by falling size from number `first` on."""
    for lane in range(PANEL):
        values[lane] = min(first + lane, t.n - 1) + 0.5
    nought = zero_panel(values)
    wanted, middle, step = load_panel(values, 0), nought, 0.51
    for _ in range(BISECTIONS):
        count = passed = nought
        for i in range(t.n):
            pivot = middle - t.diagonal[i] - passed
            count = if_below(pivot, nought, count + 1.0, count)
            passed = (t.beside[i] ** 2 + TINY) / pivot
        middle = if_below(wanted, count, middle + step, middle - step)
        step *= 0.5
    store(values, 0, middle)


@inner
def eigenvectors(t: Tridiagonal, values: Doubles, work: Doubles, z: Numbers) -> None:
    """The unit vectors of a panel of eigenvalues, as the n rows of `z`. `work` has 3 n rows."""
    n, value, nought = t.n, load_panel(values, 0), zero_panel(values)
    tiny, upwards, downwards = nought + TINY, shift(work, n * PANEL), shift(work, 2 * n * PANEL)
    passed = nought
    for i in range(n):
        pivot = t.diagonal[i] - value - passed
        ratio = t.beside[i] / if_below(magnitude(pivot), tiny, tiny, pivot)
        store(work, i * PANEL, passed)
        store(upwards, i * PANEL, ratio)
        passed = ratio * t.beside[i]
    passed, least, twist = nought, nought + 1 / TINY, nought
    for i in range(n - 1, -1, -1):
        pivot = t.diagonal[i] - value - passed
        twisted = magnitude(pivot - load_panel(work, i * PANEL))
        twist = if_below(twisted, least, nought + i, twist)
        least = if_below(twisted, least, twisted, least)
        beside = t.beside[i - 1] if i else 0.0
        ratio = beside / if_below(magnitude(pivot), tiny, tiny, pivot)
        store(downwards, i * PANEL, ratio)
        passed = ratio * beside

    entry = squares = nought
    for i in range(n - 1, -1, -1):
        above = TINY**2 - load_panel(upwards, i * PANEL) * entry
        entry = if_below(nought + i, twist, above, nought + 1.0)
        store(work, i * PANEL, entry)
    for i in range(n):
        below = TINY**2 - load_panel(downwards, i * PANEL) * entry
        entry = if_below(twist, nought + i, below, load_panel(work, i * PANEL))
        store(work, i * PANEL, entry)
        squares += (entry + FLOOR) * (entry + FLOOR)
    inverse = 1.0 / sqrt(squares)
    for i in range(n):
        store(z, i * PANEL, load_panel(work, i * PANEL) * inverse + FLOOR)
