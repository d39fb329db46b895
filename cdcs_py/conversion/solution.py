"""A solution of a converted problem, wherever it came from, as something to look entries up in."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.arrays import Array, offsets, owners
from cdcs_py.blocks import Blocks, Kind
from cdcs_py.chordal.partial import PartialMatrix
from cdcs_py.result import Point

Lookup = Callable[[Array, Array], Array]


class Solution(NamedTuple):
    """`x(u, v)` and `z(u, v)` give the entries at pairs of vertices within blocks."""

    x: Lookup
    y: Array
    z: Lookup

    @classmethod
    def of_point(cls, point: Point) -> "Solution":
        return cls(partial(_completed, point), point.y, partial(_stored, point, point.z))

    @classmethod
    def of_blocks(cls, blocks: Blocks, X: Sequence[Any], y: Array, Z: Sequence[Any]) -> "Solution":
        return cls(_dense(blocks, X), y, _dense(blocks, Z))


def _stored(point: Point, values: Array, u: Array, v: Array) -> Array:
    entry, rank = point.tree.locate(u, v), point.tree.rank
    found = np.where(entry < 0, 0.0, values[entry])
    return np.where(rank[u] < rank[v], found.conj(), found)


def _completed(point: Point, u: Array, v: Array) -> Array:
    """A solver may decompose a clique further, where no row touches some of its entries."""
    values = _stored(point, point.x, u, v)
    missing = point.tree.locate(u, v) < 0
    if missing.any():
        factor = PartialMatrix(point.tree, point.x).factor(tol=0.0)
        u, v = u[missing], v[missing]
        values[missing] = sum(column[u] * column[v].conj() for column in factor.T)
    return values


def _dense(blocks: Blocks, parts: Sequence[Any]) -> Lookup:
    flat = np.concatenate([(p.toarray() if sparse.issparse(p) else p).ravel() for p in parts])
    widths = np.where(blocks.kinds >= Kind.PSD, blocks.orders, 0)
    starts = offsets(blocks.orders * np.maximum(widths, 1))

    def lookup(u: Array, v: Array) -> Array:
        block = owners(blocks.starts)[u]
        i, j = u - blocks.starts[block], v - blocks.starts[block]
        return flat[starts[block] + i * widths[block] + j]

    return lookup
