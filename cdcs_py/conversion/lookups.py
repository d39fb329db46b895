"""A solution of a converted problem, wherever it came from, as something to look entries up in."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.problem import Blocks
from cdcs_py.result import Result, solution_of

Lookup = Callable[[Array, Array], Array]


class Lookups(NamedTuple):
    """`x(u, v)` and `z(u, v)` give the entries at pairs of vertices within blocks."""

    x: Lookup
    y: Array
    z: Lookup

    @classmethod
    def of(cls, result: Result) -> "Lookups":
        """X is completed, since a solver may decompose a clique further where no row touches it."""
        solution = solution_of(result).on_cliques()
        return cls(partial(solution.primal, tol=0.0), solution.y, solution.dual)


def dense_lookup(blocks: Blocks, parts: Sequence[Any]) -> Lookup:
    """The lookup of X or Z given block by block, as vectors and whole matrices."""
    flat = np.concatenate([(p.toarray() if sparse.issparse(p) else p).ravel() for p in parts])
    widths = np.where(blocks.is_matrix, blocks.orders, 0)
    starts = offsets(blocks.dense_sizes)

    def lookup(u: Array, v: Array) -> Array:
        block = blocks.block_of(u)
        i, j = u - blocks.starts[block], v - blocks.starts[block]
        return flat[starts[block] + i * widths[block] + j]

    return lookup
