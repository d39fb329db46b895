"""The symbolic side of a multifrontal factorization.

Unknowns are numbered in elimination order, and front k eliminates `first[k]` to `first[k + 1] - 1`.
A *seed* says that the matrix has an entry for some unknown in some front. The rest of a front's
*structure*, the later unknowns that it touches, is what its children pass up.
"""

from typing import NamedTuple

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import fast_kernel


class Seeds(NamedTuple):
    """Linked by unknown: `head[unknown]` and `next[seed]` give a seed, or -1."""

    front: Array
    head: Array
    next: Array
    place: Array  # filled in: where in its front the unknown lies


class Structure(NamedTuple):
    """Front k has `unknowns[starts[k]:starts[k + 1]]` after its pivots, ascending."""

    starts: Array
    unknowns: Array
    place: Array  # where each of them lies in the parent's front


@fast_kernel
def link(unknown: Array, seeds: Seeds) -> None:
    for seed in range(len(unknown)):
        seeds.next[seed] = seeds.head[unknown[seed]]
        seeds.head[unknown[seed]] = seed


@fast_kernel
def climb(first: Array, seeds: Seeds, forest: Array, out: Structure, budget: int) -> bool:
    """Carry each unknown from its seeds up to the front that eliminates it.

    The rows of `forest` start at -1, 0 and -1. The first two get each front's parent and the size
    of its structure. Fills `out` unless it is empty.
    Gives up, returning False, once the structure outgrows `budget`.
    """
    parent, count, last = forest[0], forest[1], forest[2]
    fill = len(out.unknowns) > 0
    for home in range(len(parent)):
        for unknown in range(first[home], first[home + 1]):
            seed = seeds.head[unknown]
            while seed >= 0:
                front = seeds.front[seed] + 0
                child = -1
                while True:
                    fresh = front != home and last[front] != unknown
                    if fresh:
                        last[front] = unknown
                        count[front] += 1
                        budget -= 1
                    place = unknown - first[home]
                    if front != home:
                        place = first[front + 1] - first[front] + count[front] - 1
                    if child < 0:
                        seeds.place[seed] = place
                    elif fill:
                        at = out.starts[child] + count[child] - 1
                        out.unknowns[at], out.place[at] = unknown, place
                    if not fresh:
                        break
                    if parent[front] < 0:
                        parent[front] = home
                    front, child = parent[front], front
                seed = seeds.next[seed]
            if budget < 0:
                return False
    return True


@fast_kernel
def add_up(parent: Array, totals: Array) -> None:
    """Turn a number per front into its sum over each subtree."""
    for front in range(len(parent)):
        if parent[front] >= 0:
            totals[parent[front]] += totals[front]


@fast_kernel
def mark_odd_depths(parent: Array, odd: Array) -> None:
    for front in range(len(parent) - 1, -1, -1):
        odd[front] = parent[front] >= 0 and not odd[parent[front]]
