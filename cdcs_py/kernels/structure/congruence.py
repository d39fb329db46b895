"""The diagonal blocks of `W' A W`, for many sparse symmetric A and one sparse W."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import kernel


class SparseBasis(NamedTuple):
    """W by compressed rows, and what is known of each column. Entry `(p, q)` of the result, with
    `q <= p` in one block, has the number `base[p] + q`."""

    starts: Array
    column: Array
    value: Array
    block: Array  # ascending
    base: Array
    largest: Array


@kernel
def congruences(
    starts: Array, u: Array, v: Array, value: Array, W: SparseBasis, noise: float, most: int
) -> tuple[Array, Array]:
    """Matrix r has the entries from `starts[r]` on, each pair once. Returns the r, p and q of the
    nonzeros, and their values; no more than `most`, and none below a share `noise` of its terms."""
    size = W.base[-1] + len(W.base)
    sums, terms = np.zeros(size), np.zeros(size)
    touched = np.empty((size, 2), np.int64)
    places, values, total = np.empty((most, 3), np.int32), np.empty(most), 0
    for r in range(len(starts) - 1):
        count = 0
        for k in range(starts[r], starts[r + 1]):
            weight = value[k] / 2 if u[k] == v[k] else value[k]
            first, stop = W.starts[v[k]], W.starts[v[k] + 1]
            for a in range(W.starts[u[k]], W.starts[u[k] + 1]):
                block = W.block[W.column[a]]
                while first < stop and W.block[W.column[first]] < block:
                    first += 1
                for b in range(first, stop):
                    if W.block[W.column[b]] != block:
                        break
                    p, q = max(W.column[a], W.column[b]), min(W.column[a], W.column[b])
                    at = W.base[p] + q
                    if terms[at] == 0 and weight != 0:
                        touched[count, 0], touched[count, 1] = p, q
                        count += 1
                    sums[at] += weight * W.value[a] * W.value[b]
                    terms[at] += abs(weight)
        for t in range(count):
            p, q = touched[t, 0], touched[t, 1]
            at = W.base[p] + q
            if abs(sums[at]) > noise * terms[at] * W.largest[p] * W.largest[q] and total < most:
                places[total, 0], places[total, 1], places[total, 2] = r, p, q
                values[total] = 2 * sums[at] if p == q else sums[at]
                total += 1
            sums[at] = terms[at] = 0.0
    return places[:total], values[:total]
