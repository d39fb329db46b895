"""Which signs the unknowns of a homogeneous system of inequalities can have."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import kernel


@kernel
def rule_out_signs(
    unknown: Array, condition: Array, value: Array, gains: Array, bounded: Array, passes: int
) -> tuple[Array, Array, Array]:
    """A term of a sum that must not be negative can be so only if another can be positive.

    The arguments are those of a `System`. Returns the directions that are left to each unknown, the
    terms that still count, and by condition how many can be positive and negative.
    """
    allowed = gains > -np.inf
    terms, count = np.arange(len(value)), len(value)
    can = np.zeros(bounded.shape, np.int32)
    work, has_changed = passes * count, True
    while has_changed and work >= 0:
        has_changed = False
        can[:] = 0
        last, count = count, 0
        for k in terms[:last]:
            i, e, flip = unknown[k], condition[k], int(value[k] < 0)
            if (allowed[0, i] or allowed[1, i]) and (bounded[0, e] or bounded[1, e]):
                can[0, e] += allowed[flip, i]
                can[1, e] += allowed[1 - flip, i]
                terms[count] = k
                count += 1
        work -= last + 1
        counted = allowed.copy()
        for k in terms[:count]:
            i, e, flip = unknown[k], condition[k], int(value[k] < 0)
            for side in range(2):
                helps, harms = side ^ flip, 1 ^ side ^ flip
                if bounded[side, e] and allowed[harms, i] and can[side, e] == counted[helps, i]:
                    allowed[harms, i], has_changed = False, True
        gaining = 0
        for i in range(allowed.shape[1]):
            gaining += (allowed[0, i] and gains[0, i] > 0) or (allowed[1, i] and gains[1, i] > 0)
        for i in range(allowed.shape[1] if gaining < 2 else 0):
            own = (allowed[0, i] and gains[0, i] > 0) or (allowed[1, i] and gains[1, i] > 0)
            for side in range(2):
                if allowed[side, i] and gains[side, i] < 0 and gaining == own:
                    allowed[side, i], has_changed = False, True
    return allowed, terms[:count], can
