"""Hashes modulo 2^64, and the numbering of equal keys in linear time."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import inner, kernel

ZERO, ONE = np.uint64(0), np.uint64(1)
_HALF = np.uint64(32)
_FIRST, _SECOND = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD1342543DE82EF95)


@inner
def mixed(key: np.uint64) -> np.uint64:
    """A bijection under which related keys look unrelated."""
    key = (key ^ key >> _HALF) * _FIRST + _SECOND
    key = (key ^ key >> _HALF) * _SECOND
    return key ^ key >> _HALF


@inner
def signed_mix(key: np.uint64, salt: np.uint64) -> np.uint64:
    """An odd function of the key: it keeps zero, and which keys are each other's negatives."""
    return mixed(salt + key) - mixed(salt - key)


@kernel
def numbered(keys: Array) -> tuple[Array, Array]:
    """Of 64-bit integers: the class of each, by first occurrence, and the first of each class."""
    labels = np.empty(len(keys), np.int64)
    firsts = np.empty(len(keys), np.int64)
    count = done = 0
    size = 256
    while done < len(keys):
        size *= 8
        table = np.full((size, 2), -1, np.int64)
        for label in range(count):
            slot = _slot(table, keys[firsts[label]])
            table[slot, 0], table[slot, 1] = keys[firsts[label]], label
        while done < len(keys) and 2 * count < size:
            slot = _slot(table, keys[done])
            if table[slot, 1] < 0:
                table[slot, 0], table[slot, 1] = keys[done], count
                firsts[count] = done
                count += 1
            labels[done] = table[slot, 1]
            done += 1
    return labels, firsts[:count]


@inner
def _slot(table: Array, key: int) -> np.int64:
    mask = len(table) - 1
    slot = np.int64(np.uint64(key) * _FIRST >> _HALF) & mask
    while table[slot, 1] >= 0 and table[slot, 0] != key:
        slot = (slot + 1) & mask
    return slot
