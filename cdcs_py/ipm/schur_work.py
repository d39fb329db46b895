"""The operations in an iteration of the Schur form, and which of its two methods they favour."""

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.base.rates import DENSE_SHARE, Work
from cdcs_py.cones.product import families_of
from cdcs_py.engine.costs import SCHUR_CALLS, scaling_work
from cdcs_py.ipm.dense.complement import factoring_work
from cdcs_py.ipm.hkm import sparse_slack
from cdcs_py.ipm.hkm.support import first_hkm_clique
from cdcs_py.kernels.schedule import COMPLEX
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.problem import OBJECTIVE, Problem, has_squares

# An HKM iteration on a clique of order n, in multiples of n^3: its factors and the inverse, its
# products with a dense dZ, and those that remain with a sparse one.
FACTORS, DENSE_PRODUCTS, DIVISIONS = 2 / 3, 6, 2
# Its passes of length n for each entry of a sparse dZ, and of a sparse factor of Z.
SPARSE_PASSES, SOLVE_PASSES = 12, 6
DENSE_PASSES = 60  # over a dense matrix
# Where the cones take under this share of an iteration, the embedding's fewer iterations count for
# more than the cheaper direction.
LEAST_CONE_SHARE = 0.125
# Rows that name each entry of the matrices about once equate the coefficients of a sum of squares.
# From a large start its iterates drift, and take this many times the embedding's iterations.
DRIFT = 2.0
SAVED_CALLS = 200  # the embedding makes this many more in an iteration


def can_follow(problem: Problem) -> bool:
    """Whether the infeasible start applies."""
    return not has_squares(problem) and all(f.symmetric for f in families_of(problem.blocks))


class SchurWork:
    """`order` is that of the complement, and `seconds` the time of an iteration.

    `is_embedded` says that the embedding should run from the start, and `embedded_seconds` is the
    time of an iteration of that.
    """

    @classmethod
    def of(cls, problem: Problem, patterns: Patterns, threads: int) -> "SchurWork":
        """Both forms ask for it."""
        if (key := (cls, problem, threads)) not in patterns.counted:
            patterns.counted[key] = cls(problem, patterns, threads)
        return patterns.counted[key]

    def __init__(self, problem: Problem, patterns: Patterns, threads: int) -> None:
        blocks, whole = problem.blocks, patterns.whole()
        two_sided = np.isfinite(problem.upper - problem.lower) & (problem.lower < problem.upper)
        self.order = m = float(problem.rows + two_sided.sum() + blocks.orders[blocks.is_free].sum())
        factoring = factoring_work(m).seconds(threads)
        clique_of, n = whole.owner[whole.position], whole.sizes
        hermitian = blocks.by_vertex(blocks.is_hermitian)[whole.first[:-1]]
        weights = np.where(hermitian, COMPLEX, 1.0)
        products, reading = (w.seconds(threads) for w in _forming(problem, clique_of, n, weights))
        scaling = scaling_work(n, weights).seconds(threads)
        self.seconds = self.embedded_seconds = factoring + products + reading + scaling
        saved = Work(calls=SAVED_CALLS).seconds()
        has_cheap_cones = n.max() == 1 or scaling + saved < LEAST_CONE_SHARE * self.seconds
        self.is_embedded = has_cheap_cones or not can_follow(problem)
        real = np.sort(n[(n > 1) & ~hermitian])
        if self.is_embedded or (first := first_hkm_clique(real)) == len(real):
            return
        large = (n >= real[first]) & ~hermitian
        cones = _hkm(patterns, clique_of, large), scaling_work(n, weights * ~large)
        seconds = factoring + 2 * products + reading + sum(work.seconds(threads) for work in cones)
        if 1 / 2 < np.count_nonzero(problem.entries.row != OBJECTIVE) / whole.columns[-1] < 2:
            calls = Work(calls=SCHUR_CALLS).seconds()
            seconds = DRIFT * (seconds + calls) - calls
        self.is_embedded = seconds > self.seconds + saved
        self.seconds = min(seconds, self.seconds)


def _forming(
    problem: Problem, clique_of: Array, orders: Array, weights: Array
) -> tuple[Work, Work]:
    """The work on the products of the pieces, which HKM doubles, and that on reading them.

    An entry is taken to need a column of its own unless it shares a vertex with the last two.
    A piece is paired with the shorter pieces of its clique.
    """
    row, block, i, j, _ = problem.entries
    body = slice(np.searchsorted(row, OBJECTIVE + 1), None)
    clique = clique_of[problem.blocks.starts[block[body]] + i[body]]
    heads = np.flatnonzero(np.diff(row[body].astype(np.int64) * len(orders) + clique, prepend=-1))
    clique, entries = clique[heads], np.diff(heads, append=len(clique))
    i, j, fresh = i[body], j[body], np.ones(len(row[body]), dtype=np.int64)
    fresh[2:] = (i[2:] != i[1:-1]) & (j[2:] != j[1:-1]) & (j[2:] != j[:-2])
    fresh[heads] = 1
    order, columns = np.lexsort((entries, clique)), np.diff(offsets(fresh)[np.append(heads, -1)])
    clique, entries, columns = clique[order], entries[order], columns[order]
    sums = offsets(entries)
    paired, n = sums[1:] - sums[np.searchsorted(clique, clique)], orders[clique].astype(float)
    width = np.minimum(columns, n) * weights[clique]
    loops = width @ np.minimum(2 * paired, n * n / 4) + np.minimum(entries, n * n / 8) @ (2 * n)
    return Work(loops=loops, scattered=width @ (n - 1)), Work(loops=float(paired.sum()))


def _hkm(patterns: Patterns, clique_of: Array, chosen: Array) -> Work:
    """`support` and `factor` count the entries of Z's lower triangle and of its Cholesky factor."""
    whole = patterns.whole()
    n = whole.sizes[chosen].astype(float)
    support = n + np.bincount(clique_of[patterns.edges[0]], minlength=len(chosen))[chosen]
    sparse = 2 * support <= DENSE_SHARE * n * n
    solves = sparse & (n >= sparse_slack.SMALLEST_ORDER)
    factor = n * n
    if solves.any() and not patterns.is_costly:
        factor = np.diff(patterns.first().columns[whole.first])[chosen]
    solves &= factor <= sparse_slack.SPARSE * n * n
    cubes = np.where(solves, 1 / 6, FACTORS + np.where(sparse, DIVISIONS, DENSE_PRODUCTS))
    passes = SPARSE_PASSES * support * sparse + SOLVE_PASSES * factor * solves
    return Work(cubes @ n**3, passes @ n, DENSE_PASSES * n @ n)
