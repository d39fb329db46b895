"""The short path: the embedding on a tiny problem, with one call for each iteration."""

import numpy as np
from scipy.linalg import lapack

from cdcs_py.base.arrays import Array, inverse, offsets, owners
from cdcs_py.base.rates import Work
from cdcs_py.base.rounding import LONG_SUM_ERROR
from cdcs_py.cones.block import SecondOrder
from cdcs_py.cones.compiled import are_compiled, first_barriers
from cdcs_py.engine.costs import NT_PRODUCTS
from cdcs_py.ipm.directions import State
from cdcs_py.ipm.tiny import step as short_step
from cdcs_py.ipm.tiny.step import Barriers, Matrices, Vectors
from cdcs_py.kernels.schedule import COMPLEX, COUNT, FACTOR, ORDER, START, VALUES, scratch_size
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.problem import Problem

# The Python calls that it saves in an iteration. It is taken if its own work costs less.
SAVED_CALLS = 150
CLIQUE_MOVES = 100  # numbers moved in the time that two small calls to BLAS take


def iteration_work(problem: Problem) -> Work | None:
    """None unless the problem is tiny. It looks at no entry."""
    blocks, m = problem.blocks, float(problem.rows)
    ranged = int(np.count_nonzero(problem.lower < problem.upper))
    orders = blocks.orders[blocks.is_matrix]
    cubes = float(orders**3.0 @ np.where(blocks.is_hermitian[blocks.is_matrix], COMPLEX, 1.0))
    size = float(blocks.sizes.sum()) + ranged + m
    work = Work(
        loops=size * m * m + (2 * m + NT_PRODUCTS) * cubes,
        streamed=(m + NT_PRODUCTS) * (size + CLIQUE_MOVES * len(orders)),
    )
    tiny = work.seconds() < Work(calls=SAVED_CALLS).seconds()
    return work if tiny and are_compiled(blocks) else None


class ShortStepper:
    """A `Stepper` for whole cliques. It keeps the iterate of its last step."""

    def __init__(self, data: Decomposed) -> None:
        self.data, self._place, (m, size) = data, inverse(data.index).astype(np.intp), data.A.shape
        self._dense = np.zeros((m + 1, size + 2))
        self._dense[owners(data.A.indptr), self._place[data.A.indices]] = data.A.data
        self._dense[:m, size], self._dense[m, self._place] = data.lower, data.c
        self._dense[m, size], self._dense[:m, size + 1] = data.cones.degree, data.softness
        self._dense[_implied_rows(self._dense[:m, : size + 1], data.softness == 0)] = 0.0
        self._work = np.zeros((short_step.ROWS + m, size + 2 * m))
        self.point, self._last = self._work[short_step.POINT, :size], np.zeros(0)

        cones, cliques = data.cones, data.cones.semidefinite.cliques
        first = cones.scalars.stop
        starts = cones.starts[first : first + np.count_nonzero(cones.are(SecondOrder)) + 1]
        self._vectors = Vectors(
            cones.free, cones.scalars.stop, starts, np.zeros(size), np.ones(len(starts) - 1)
        )
        real = int(np.count_nonzero(~cliques.hermitian))
        self._real = _matrices(cliques.starts[:real], cliques.orders[:real], float)
        self._hermitian = None
        if real < len(cliques.orders):
            self._hermitian = _matrices(cliques.starts[real:-1], cliques.orders[real:], complex)

    def start(self, x: Array, z: Array) -> bool:
        vectors = self._vectors
        vectors.w[:], vectors.scales[:], self.point[:], self._last = 0.0, 1.0, z, np.zeros(0)
        vectors.w[: vectors.scalars] = vectors.w[vectors.starts[:-1]] = 1.0
        u, v = self._work[short_step.POINT], x[self.data.index]
        barriers = first_barriers(self.data.cones)
        self._barriers = Barriers(*barriers) if barriers else None
        return bool(
            short_step.update(vectors, self._real, self._hermitian, self._barriers, True, u, v)
        )

    def advance(self, state: State, tol: float) -> State | None:
        old, size = self._last, len(self._place)
        if not len(old):
            old = np.concatenate([state.x[self.data.index], state.z, state.y, state[-2:]])
        self._last = new = np.empty_like(old)
        scaling = self._vectors, self._real, self._hermitian, self._barriers
        if not short_step.advance(*scaling, self._dense, self._work, old, new):
            return None
        z = new[size : 2 * size]
        return State(new[self._place], new[2 * size : -2], z, z[self._place], *new[-2:].tolist())

    def refine_further(self) -> None:
        """Its solves need no refinement."""


def _implied_rows(rows: Array, enforced: Array) -> Array:
    """The enforced ones of `[A, b]` that others imply, by a QR factorization with pivoting.

    Left in, their multipliers would drift by rounding errors over the square of a tiny pivot.
    """
    if len(chosen := np.flatnonzero(enforced)) < 2:
        return chosen[:0]
    r, order, *_ = lapack.dgeqp3(rows[chosen].T, overwrite_a=True)
    rank = np.count_nonzero(abs(r.diagonal()) > LONG_SUM_ERROR * abs(r[0, 0]))
    return chosen[order[rank:] - 1]


def _matrices(starts: Array, orders: Array, kind: type) -> Matrices:
    parts = 2 if kind is complex else 1
    factors, values = offsets(parts * orders * orders), offsets(orders)
    jobs = np.ones((len(orders), VALUES + 1), dtype=np.int64)
    jobs[:, ORDER], jobs[:, COUNT], jobs[:, START] = orders, 1, starts
    jobs[:, FACTOR], jobs[:, VALUES] = factors[:-1], values[:-1]
    scratch: Array = np.zeros(scratch_size(int(orders[-1]) if len(orders) else 0), kind)
    return Matrices(jobs, scratch, np.zeros(factors[-1]), np.zeros(values[-1]))
