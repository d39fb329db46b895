"""The multifrontal Cholesky factorization of a real sparse matrix on its clique tree."""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.rates import Work
from cdcs_py.chordal.tree import CliqueTree
from cdcs_py.kernels.frontal.multifrontal import front_seconds
from cdcs_py.runtime.chunks import load, store, tall_zeros
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, RIGHT, herk, potrf, trsm
from cdcs_py.runtime.simd import WIDTH, address, shift
from cdcs_py.runtime.threads import Workers

# A front with fewer operations than this is eliminated by plain loops, which beat three calls.
SMALL_FRONT = 2000


class _Fronts(NamedTuple):
    """The arrays of `CliqueTree` that the factorization reads."""

    first: Array
    starts: Array
    parent: Array
    in_parent: Array
    columns: Array


class Cholesky:
    """For matrices whose entries lie at the pairs `(u[k], v[k])`, each given once."""

    def __init__(self, tree: CliqueTree, u: Array, v: Array) -> None:
        self.tree, self._pairs = tree, (u, v)
        self._factor = np.zeros(0)

    @cached_property
    def seconds(self) -> float:
        """The predicted time of `factor`."""
        return float(front_seconds(self.tree.sizes, np.diff(self.tree.first)).sum())

    @property
    def solve_seconds(self) -> float:
        """That of `solve`, for each chunk of columns. It passes over the factor twice."""
        return Work(loops=2.0 * WIDTH * self.tree.columns[-1]).seconds()

    @property
    def bytes(self) -> float:
        return 8.0 * (self.tree.columns[-1] + self.tree.sizes.max() ** 2 + self._stack_size)

    @cached_property
    def _stack_size(self) -> int:
        tree = self.tree
        updates = (tree.sizes - np.diff(tree.first)) ** 2
        taken = np.bincount(tree.parent + 1, updates, tree.cliques + 1)[1:]
        return int(offsets(updates - taken.astype(np.int64)).max())

    @cached_property
    def _places(self) -> Array:
        return self.tree.locate(*self._pairs)

    def factor(self, values: Array) -> bool:
        """False if the matrix is not positive definite."""
        self._factor = np.zeros(self.tree.columns[-1])
        return self._eliminate(values, self._factor)

    def is_definite(self, values: Array) -> bool:
        """As `factor`, but the factor at hand is kept."""
        return self._eliminate(values, np.zeros(self.tree.columns[-1]))

    def _eliminate(self, values: Array, entries: Array) -> bool:
        tree = self.tree
        entries[self._places] = values
        fronts = _Fronts(tree.first, tree.starts, tree.parent, tree.in_parent, tree.columns)
        front, stack = np.empty(tree.sizes.max() ** 2), np.empty(self._stack_size)
        return bool(_factor(fronts, entries, front, stack, np.empty_like(tree.parent)))

    def solve(self, right: Array, out: Array, workers: Workers) -> None:
        """Write the solution for a tall matrix of right-hand sides, after a `factor` that held."""
        tree, chunks = self.tree, right.shape[1] // WIDTH
        pattern = tree.order, tree.members, tree.heads, tree.columns

        def work(start: int, stop: int) -> None:
            scratch = tall_zeros(tree.vertices, WIDTH)
            _solve(start, stop, pattern, self._factor, right, out, scratch)

        workers.split(work, chunks, chunks * self.solve_seconds)


@fast_kernel
def _factor(fronts: _Fronts, entries: Array, front: Array, stack: Array, waiting: Array) -> bool:
    """Overwrite the entries with their factor. `waiting` lists the cliques on the stack."""
    first, starts, parent, in_parent, columns = fronts
    f, top, count = address(front), address(stack), 0
    for clique in range(len(parent)):
        size, own = starts[clique + 1] - starts[clique], first[clique + 1] - first[clique]
        rest = size - own
        for j in range(size):
            column = shift(f, j * size)
            if j < own:
                given = shift(address(entries), columns[first[clique] + j] - j)
                for i in range(j, size):
                    column[i] = given[i]
            else:
                for i in range(j, size):
                    column[i] = 0.0
        while count > 0 and parent[waiting[count - 1]] == clique:
            count -= 1
            child = waiting[count]
            low = starts[child] + first[child + 1] - first[child]
            order = starts[child + 1] - low
            place = shift(address(in_parent), low)
            top = shift(top, -order * order)
            for j in range(order):
                column, update = shift(f, place[j] * size), shift(top, j * order)
                for i in range(j, order):
                    column[place[i]] += update[i]

        if own * size * size < SMALL_FRONT:
            for j in range(own):
                column = shift(f, j * size)
                if not column[j] > 0:
                    return False
                inverse = 1 / math.sqrt(column[j])
                for i in range(j, size):
                    column[i] *= inverse
                for k in range(j + 1, size):
                    later = shift(f, k * size)
                    multiple = column[k]
                    for i in range(k, size):
                        later[i] -= multiple * column[i]
        else:
            if potrf((LOWER, own, f, size, 0)) != 0:
                return False
            if rest > 0:
                below = shift(f, own)
                trsm((RIGHT, LOWER, ADJOINT, PLAIN, rest, own, 1.0, f, size, below, size))
                corner = shift(below, own * size)
                herk((LOWER, PLAIN, rest, own, -1.0, below, size, 1.0, corner, size))

        for j in range(size):
            column = shift(f, j * size)
            if j < own:
                if not column[j] > 0:  # LAPACK may let a NaN pass
                    return False
                target = shift(address(entries), columns[first[clique] + j] - j)
            else:
                target = shift(top, (j - own) * rest - own)
            for i in range(j, size):
                target[i] = column[i]
        if rest > 0:
            top = shift(top, rest * rest)
            waiting[count] = clique
            count += 1
    return True


@fast_kernel
def _solve(
    start: int,
    stop: int,
    pattern: tuple[Array, ...],
    factor: Array,
    right: Array,
    out: Array,
    scratch: Array,
) -> None:
    order, members, heads, columns = pattern
    x, n, width = address(scratch), len(order), right.shape[1]
    for c in range(start * WIDTH, stop * WIDTH, WIDTH):
        for j in range(n):
            store(x, j * WIDTH, load(address(right), order[j] * width + c))
        for j in range(n):
            rows, values = shift(address(members), heads[j]), shift(address(factor), columns[j])
            known = load(x, j * WIDTH) * (1 / values[0])
            store(x, j * WIDTH, known)
            for k in range(1, columns[j + 1] - columns[j]):
                at = rows[k] * WIDTH
                store(x, at, load(x, at) - known * values[k])
        for j in range(n - 1, -1, -1):
            rows, values = shift(address(members), heads[j]), shift(address(factor), columns[j])
            known = load(x, j * WIDTH)
            for k in range(columns[j + 1] - columns[j] - 1, 0, -1):
                known -= load(x, rows[k] * WIDTH) * values[k]
            known = known * (1 / values[0])
            store(x, j * WIDTH, known)
            store(address(out), order[j] * width + c, known)
