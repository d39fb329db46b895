"""The connected components of a graph that is given by its edges."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.runtime.compiler import fast_kernel


def components(vertices: int, u: Array, v: Array) -> Array:
    """By vertex, its component. They are numbered by their lowest vertex."""
    labels = np.arange(vertices)
    _join(u, v, labels)
    return labels


@fast_kernel
def _join(u: Array, v: Array, link: Array) -> None:
    """Rem's union-find, in which every link leads to a lower vertex."""
    for k in range(len(u)):
        a, b = u[k], v[k]
        while link[a] != link[b]:
            if link[a] < link[b]:
                a, b = b, a
            above, link[a] = link[a], link[b]
            a = above
    count = 0
    for a in range(len(link)):
        if link[a] == a:
            link[a] = count
            count += 1
        else:
            link[a] = link[link[a]]
