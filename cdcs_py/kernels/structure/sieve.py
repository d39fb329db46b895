"""What the signs alone say about a homogeneous system of inequalities.

The arguments are those of a `presolve.faces.system.System`.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import inner, kernel

PASSES = 20  # over the terms; the rest is left to the later tests


@kernel
def rule_out_signs(
    unknown: Array, condition: Array, value: Array, gains: Array, bounded: Array, watched: Array
) -> tuple[Array, ...]:
    """A term of a sum that must not be negative can be so only if another can be positive.

    Returns the system that is left, and which of the `watched` first sums can be positive.
    """
    gains, counted = gains.copy(), np.empty(gains.shape, np.bool_)
    terms, count = np.empty(len(value), np.int32), len(value)
    for k in range(count):
        terms[k] = k
    can = np.empty(bounded.shape, np.int32)
    work, has_changed = PASSES * count, True
    while has_changed:
        has_changed = _rule_out_losses(gains)
        for i in range(gains.shape[1]):
            counted[0, i], counted[1, i] = gains[0, i] > -np.inf, gains[1, i] > -np.inf
        can[:] = 0
        last, count = count, 0
        for k in terms[:last]:
            i, e, flip = unknown[k], condition[k], int(value[k] < 0)
            if (counted[0, i] or counted[1, i]) and (bounded[0, e] or bounded[1, e]):
                can[0, e] += counted[flip, i]
                can[1, e] += counted[1 - flip, i]
                terms[count] = k
                count += 1
        work -= last + 1
        if work < 0:
            break
        for k in terms[:count]:
            i, e, flip = unknown[k], condition[k], int(value[k] < 0)
            for side in range(2):
                helps, harms = side ^ flip, 1 ^ side ^ flip
                if bounded[side, e] and counted[harms, i] and can[side, e] == counted[helps, i]:
                    gains[harms, i], has_changed = -np.inf, True
    is_open = np.empty(len(watched), np.bool_)
    for e in range(len(watched)):
        is_open[e] = watched[e] and can[0, e] > 0 and not bounded[1, e]
    terms = terms[:count]
    return unknown[terms], condition[terms], value[terms], gains, bounded, is_open


@inner
def _rule_out_losses(gains: Array) -> bool:
    """The same for the sum that is the gain."""
    gaining, has_changed = 0, False
    for i in range(gains.shape[1]):
        gaining += max(gains[0, i], gains[1, i]) > 0
    for i in range(gains.shape[1] if gaining < 2 else 0):
        if gaining == (max(gains[0, i], gains[1, i]) > 0):
            for side in range(2):
                if -np.inf < gains[side, i] < 0:
                    gains[side, i], has_changed = -np.inf, True
    return has_changed


@kernel
def single_solutions(
    unknown: Array, condition: Array, value: Array, gains: Array, bounded: Array, watched: int
) -> Array:
    """Of the unknowns that solve it by themselves, the one that gains the most; or else the sum of
    those that make one of so many first sums positive. It is zero if there is none."""
    solves, w = gains >= 0, np.zeros(gains.shape[1])
    for k in range(len(value)):
        flip = int(value[k] < 0)
        for side in range(2):
            solves[1 ^ side ^ flip, unknown[k]] &= not bounded[side, condition[k]]
    best, most = 0, 0.0
    for i in range(len(w)):
        for side in range(2):
            if solves[side, i] and gains[side, i] > abs(most):
                best, most = i, gains[side, i] * (1 - 2 * side)
    if most:
        w[best] = 1 / most
        return w
    for k in range(len(value)):
        i = unknown[k]
        if condition[k] < watched and solves[int(value[k] < 0), i]:
            w[i] = 1 / value[k] if w[i] == 0 or abs(w[i] * value[k]) > 1 else w[i]
    return w
