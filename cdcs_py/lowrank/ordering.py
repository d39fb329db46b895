"""The order of the spheres: neighbours close in memory, and in stages that threads can share."""

from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.locality import local_order
from cdcs_py.runtime.compiler import fast_kernel

# With fewer edges, a thread would spend more time waiting than sweeping.
EDGES_PER_THREAD = 8_000


class Stages(NamedTuple):
    """Ranges of spheres. No edge joins two `parts`, and none lies within one of the `colours`."""

    parts: Array
    colours: Array


def sphere_order(count: int, u: Array, v: Array, threads: int) -> tuple[Array, Stages]:
    """The place of each sphere, given the edges between them.

    Each thread gets a stretch of `local_order`. The spheres on the borders of those come
    last, colour by colour: in a mesh they are few, and in an expander nearly all.
    """
    if len(u) == 0:
        return np.arange(count), Stages(np.array([0, count]), np.array([count]))
    graph = Adjacency.of(count, u, v)
    order, threads = local_order(graph), min(threads, 1 + len(u) // EDGES_PER_THREAD)
    stage = inverse(order) * threads // count
    crossing = stage[u] != stage[v]
    border = np.zeros(count, dtype=bool)
    border[u[crossing]] = border[v[crossing]] = True
    if border.any():
        colour = np.full(count, -1)
        _colour(graph.starts, graph.neighbors, order[border[order]], np.full(count + 1, -1), colour)
        stage[border] = threads + colour[border]
    starts = offsets(np.bincount(stage, minlength=threads))
    place = inverse(order[np.argsort(stage[order], kind="stable")])
    return place, Stages(starts[: threads + 1], starts[threads:])


@fast_kernel
def _colour(starts: Array, neighbors: Array, listed: Array, taken: Array, colour: Array) -> None:
    """Give each listed vertex the first colour that no neighbour has."""
    for v in listed:
        for k in range(starts[v], starts[v + 1]):
            taken[colour[neighbors[k]] + 1] = v
        colour[v] = 0
        while taken[colour[v] + 1] == v:
            colour[v] += 1
