"""The refinements by which symmetries are found. Keys are unsigned 64-bit integers."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.kernels.structure.hashing import ONE, ZERO, mixed, signed_mix
from cdcs_py.runtime.compiler import kernel

# Entries of this many bits have exact products in double precision, up to an order of 2^15.
BITS = 19
_SMALL = np.uint64(64 - BITS)


@kernel
def split_by_rows(
    row: Array, place: Array, mirror: Array, value: Array, salts: Array, rows: Array, keys: Array
) -> None:
    """The keys of the rows take in `A(X)`, and those of the entries `A*(y)`."""
    for k in range(len(row)):
        rows[row[k]] += value[k] * keys[place[k]]
    for i in range(len(rows)):
        rows[i] = signed_mix(rows[i], salts[i])
    for k in range(len(row)):
        keys[place[k]] += value[k] * rows[row[k]]
        if mirror[k] != place[k]:
            keys[mirror[k]] += value[k] * rows[row[k]]


@kernel
def small_integers(keys: Array, out: Array) -> None:
    """An odd function of each key, of `BITS` bits."""
    for k in range(len(keys)):
        out[k] = np.int64(mixed(keys[k]) >> _SMALL) - np.int64(mixed(ZERO - keys[k]) >> _SMALL)


@kernel
def split_by_squares(orders: Array, salts: Array, squares: Array, keys: Array) -> None:
    """Each entry of the square matrices takes in that of `X^2`, and its two diagonal entries."""
    at = first = 0
    diagonal = np.empty(orders.max(), np.uint64)
    for order in orders:
        for i in range(order):
            diagonal[i] = mixed(keys[at + i * (order + 1)])
        for i in range(order):
            for j in range(order):
                salt = salts[first + i] if i == j else diagonal[i] + diagonal[j]
                square = np.uint64(np.int64(squares[at])) if order > 1 else ZERO
                keys[at] = signed_mix(keys[at] + square * mixed(ONE), salt)
                at += 1
        first += order


@kernel
def join_by_rows(starts: Array, u: Array, v: Array, is_kept: Array, work: int) -> bool:
    """Keep each row with an entry inside a component of the kept rows' graph.

    False if that has not come to an end after looking at `work` entries.
    """
    link = np.arange(max(u.max(), v.max()) + 1)
    waiting = np.append(np.flatnonzero(is_kept), np.flatnonzero(~is_kept))
    count, last = len(waiting), -1
    while count != last and work > 0:
        last, count = count, 0
        for row in waiting[:last]:
            for joins in (False, True):
                if joins != is_kept[row]:
                    continue
                for k in range(starts[row], starts[row + 1]):
                    a, b = u[k], v[k]
                    while link[a] != a:
                        link[a] = a = link[link[a]]
                    while link[b] != b:
                        link[b] = b = link[link[b]]
                    if joins:
                        link[max(a, b)] = min(a, b)
                    elif a == b:
                        is_kept[row] = True
                        break
            if not is_kept[row]:
                waiting[count] = row
                count += 1
                work -= starts[row + 1] - starts[row]
    return count == last
