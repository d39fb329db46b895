"""Our own multifrontal factorization, for a KKT matrix whose factor has long columns."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, inverse, owners
from cdcs_py.base.rates import EFFORT, ORDERING_FACTORIZATIONS
from cdcs_py.chordal.adjacency import Adjacency
from cdcs_py.chordal.elimination import Elimination
from cdcs_py.chordal.factors.assembly import Elements, FrontalTree
from cdcs_py.chordal.factors.ldl import LDL
from cdcs_py.chordal.ordering import ORDERINGS, is_available
from cdcs_py.chordal.supernodes import Supernodes
from cdcs_py.runtime.deadline import require_time
from cdcs_py.runtime.threads import Workers

# A factor with fewer multiply-adds takes qdldl under a tenth of a second, column by column.
LEAST_WORK = 1e8
STEP = "ADMM's factorization"  # by any library, in the message of a refusal


def factor(matrix: sparse.csc_array) -> Callable[[Array], Array] | None:
    """The solver of a quasi-definite matrix, or None if supernodes would not pay."""
    order, row, column = matrix.shape[0], matrix.indices, owners(matrix.indptr)
    if order**3 / 6 < LEAST_WORK:
        return None
    graph, diagonal = Adjacency.of(order, row, column), matrix.diagonal()
    by_degree = ORDERINGS["min-degree"](graph)
    if (Elimination.of(graph, by_degree).counts ** 2.0).sum() / 2 < LEAST_WORK:
        return None
    best = Supernodes.of(graph, by_degree, diagonal > 0)
    name = "nested-dissection"
    if (
        is_available(name)
        and EFFORT[name] * (order + matrix.nnz / 2) < ORDERING_FACTORIZATIONS * best.seconds
    ):
        other = Supernodes.of(graph, ORDERINGS[name](graph), diagonal > 0)
        best = min(best, other, key=lambda found: found.seconds)

    require_time(STEP, best.seconds)
    unknown, vertex, below = best.unknown.astype(np.int32), inverse(best.unknown), row > column
    assembly = FrontalTree(
        best.first, Elements.none(), unknown[:0], (unknown[row[below]], unknown[column[below]])
    )
    if assembly.seconds == np.inf:
        return None
    ldl = LDL(assembly, np.sign(diagonal[vertex]), Workers(1))
    ldl.factor(np.zeros(0), matrix.data[below], diagonal[vertex], abs(diagonal[vertex]))

    def solve(right: Array) -> Array:
        ldl.solve(solution := right[vertex])
        return solution[best.unknown]

    return solve
