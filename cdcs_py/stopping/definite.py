"""The proof that a sparse symmetric matrix is positive semidefinite, without its cliques.

The matrix is scaled to a unit diagonal. Each connected component is then factored if that is
affordable, and otherwise given to a Lanczos process that runs until its bound is positive.
"""

import math
import zlib

import numpy as np

from cdcs_py.base.arrays import Array, inverse, offsets
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.limits import available_memory
from cdcs_py.base.rates import REORDERING_SECONDS, TREE_SECONDS, Work
from cdcs_py.base.rounding import FACTOR_ERROR
from cdcs_py.chordal.adjacency import Adjacency, vertex_pairs
from cdcs_py.chordal.build import clique_tree, whole_components
from cdcs_py.chordal.components import components
from cdcs_py.chordal.factors.cholesky import Cholesky
from cdcs_py.chordal.locality import local_order
from cdcs_py.chordal.width import is_expander
from cdcs_py.kernels.lowrank.symmetric import BothTriangles, Symmetric, times_tall
from cdcs_py.runtime.chunks import tall, tall_zeros
from cdcs_py.runtime.deadline import has_time
from cdcs_py.runtime.threads import Workers
from cdcs_py.solution.factored import principal_axes
from cdcs_py.stopping.lanczos import FAILURE_PROBABILITY, Lanczos, step_seconds, steps_for

CHOLESKY = "a Cholesky factorization"
LANCZOS = f"the Lanczos bound, which fails with a probability below {FAILURE_PROBABILITY:g}"

# A component of up to this order is factored, however much fill it has: that takes milliseconds.
SMALL_ORDER = 600
# One with this share of all pairs is factored as a single clique, which needs no ordering.
DENSE_SHARE = 0.9
# Rounding can move the eigenvalues of a matrix with a unit diagonal by about this much.
ROUNDING = 16 * math.ulp(1.0)
ANALYSIS = 4  # the clique tree and the least factorization cost as much as this many orderings
OVERRUN = 30  # a process is abandoned at this multiple of its predicted steps, as hopeless
FEWEST_ALLOWED = 200  # steps, whatever the time limit, so that a large shift can be proved
WORTH_DEFLATING = 500  # steps of the plain process, which cost about as much as deflation
# After deflation an expander has a gap, which takes about this many steps to prove.
DEFLATED_STEPS = 2500
# An expander above this order has a dense core whose factorization takes longer than that.
LARGEST_ORDERED = 8000
IN_CACHE = 2.0  # a smaller one stays in the cache, where a plain step is at least this much quicker
# The spread of a semidefinite sparse matrix with a unit diagonal, for predictions.
USUAL_SPREAD = 2.5
# Its least eigenvalue beyond the factor's columns, where those span all that are near zero.
USUAL_GAP = 0.02


class _Components:
    """Some components: their vertices, their pairs, and the ends of those among the vertices."""

    def __init__(self, vertices: Array, pairs: Array, i: Array, j: Array) -> None:
        self.vertices, self.pairs, self.order, self._ends = vertices, pairs, len(vertices), (i, j)
        self.step_seconds = step_seconds(2 * len(pairs) + 3 * len(vertices))
        self._is_dense = len(pairs) > DENSE_SHARE * self.order**2 / 2

    @cached_property
    def cholesky(self) -> Cholesky:
        build = whole_components if self._is_dense else clique_tree
        return Cholesky(build(self.order, *self._ends), *self._ends)

    @cached_property
    def arranged(self) -> tuple[Array, BothTriangles]:
        """Its vertices in a good order for products, and its compressed rows in that order."""
        order = local_order(Adjacency.of(self.order, *self._ends))
        place = inverse(order).astype(np.int32)
        return self.vertices[order], BothTriangles(self.order, *(place[end] for end in self._ends))

    @cached_property
    def _is_expander(self) -> bool:
        return is_expander(Adjacency.of(self.order, *self._ends))

    def is_affordable(self, steps: float) -> bool:
        """Whether a factorization beats this many Lanczos steps."""
        seconds = steps * self.step_seconds
        if "cholesky" not in vars(self) and not self._is_dense:  # its analysis is to be paid for
            pairs = len(self.pairs)
            if seconds < ANALYSIS * REORDERING_SECONDS * pairs or not has_time(
                TREE_SECONDS * pairs
            ):
                return False
        if self._is_dense or self._is_expander:
            seconds = min(steps / IN_CACHE, DEFLATED_STEPS) * self.step_seconds
            if self.order > LARGEST_ORDERED:
                return False
        own = self.cholesky
        is_in_time = own.seconds < FEWEST_ALLOWED * self.step_seconds or has_time(own.seconds)
        return own.seconds < seconds and is_in_time and own.bytes < available_memory() / 2


class Prover:
    """For matrices with entries at the distinct pairs `(i[p], j[p])`, the diagonal among them."""

    def __init__(self, order: int, i: Array, j: Array, workers: Workers) -> None:
        self._i, self._j, self._workers = i, j, workers
        self._diagonal = np.flatnonzero(i == j)
        self._diagonal = self._diagonal[np.argsort(i[self._diagonal], kind="stable")]
        component = components(order, *vertex_pairs(order, i, j))
        large = np.bincount(component) > SMALL_ORDER
        part = (np.cumsum(large) * large)[component]  # the small components make up part 0
        vertices, pairs = (np.argsort(key, kind="stable") for key in (part, part[i]))
        first, start = (offsets(np.bincount(key)) for key in (part, part[i]))
        local = np.empty(order, dtype=np.int32)
        local[vertices] = np.arange(order) - first[part[vertices]]
        self._parts = [
            _Components(vertices[first[k] : first[k + 1]], own, local[i[own]], local[j[own]])
            for k, own in enumerate(np.split(pairs, start[1:-1]))
        ]

    def prove(
        self, values: Array, shifts: Array, null: Array, seconds: float = math.inf
    ) -> str | None:
        """The weakest test that has shown the matrix to be semidefinite, or None.

        The rest only steers the work. `shifts` guesses what could be taken off each diagonal entry,
        the columns of `null` may span the least eigenvectors, and a Lanczos process is abandoned
        if it would take more than about `seconds`.
        """
        diagonal, i, j = values[self._diagonal], self._i, self._j
        if not (np.isfinite(values).all() and (diagonal >= 0).all()):
            return None
        if (empty := diagonal == 0).any() and values[empty[i] | empty[j]].any():
            return None
        roots = np.sqrt(np.where(empty, 1.0, diagonal))
        values = values / roots[i] / roots[j]
        if abs(values).max() > 1 + ROUNDING:
            return None
        values[self._diagonal], test = 1 - ROUNDING, CHOLESKY
        for k, part in enumerate(self._parts):
            if part.order == 0:
                continue
            own = values[part.pairs]
            at = part.vertices
            margin = shifts[at].sum() / (roots[at] @ roots[at]) / 2
            steps = steps_for(part.order, max(margin, ROUNDING) / USUAL_SPREAD)
            most = min(max(seconds / part.step_seconds, FEWEST_ALLOWED), OVERRUN * steps)
            if k == 0 or part.is_affordable(steps):
                holds = part.cholesky.factor(own)
            else:
                at, triangles = part.arranged
                matrix = Symmetric(triangles.rows(own))
                test = LANCZOS
                random = np.random.default_rng(zlib.crc32(own.data))  # new for each matrix
                slower = 1 + Work(streamed=part.order * null.shape[1]).seconds() / part.step_seconds
                is_in_time = has_time(WORTH_DEFLATING * part.step_seconds)
                deflates = is_in_time and steps / slower > WORTH_DEFLATING
                holds = deflates and self._deflated(
                    matrix, null[at] * roots[at, None], random, min(steps, most) / slower
                )
                holds = holds or self._exceeds(matrix, 0.0, random, most)
            if not holds:
                return None
        return test

    def _deflated(
        self, matrix: Symmetric, null: Array, random: np.random.Generator, most: float
    ) -> bool:
        """Let Q hold orthonormal Ritz vectors of M, with values H and residuals R. If `M + Q Q'`
        exceeds g, so does M across Q, and M is definite if the Schur complement `H - R' R / g` is.
        """
        squares, axes = principal_axes(null)
        if not (live := squares > FACTOR_ERROR * squares[0]).any():
            return False
        Q = null @ (axes[:, live] / np.sqrt(squares[live]))
        squares, axes = principal_axes(Q)  # a second pass makes them orthonormal to rounding
        Q = Q @ (axes / np.sqrt(squares))
        image = tall_zeros(*Q.shape)
        times_tall(matrix.rows, tall(Q), image, self._workers)
        values, axes = np.linalg.eigh(Q.T @ image[:, : Q.shape[1]])
        Q, image = Q @ axes, image[:, : Q.shape[1]] @ axes
        R = image - Q * values
        if values[0] <= ROUNDING:
            return False
        R /= np.sqrt(values - ROUNDING)
        coupling = R.T @ R
        # With the first k vectors in Q, g must exceed `least[k]`, and is below the next Ritz value.
        least = [np.linalg.eigvalsh(coupling[:k, :k])[-1] for k in range(1, len(values) + 1)]
        k = int(np.argmax(np.append(values[1:], max(values[-1], USUAL_GAP)) - least))
        lifted = matrix._replace(vectors=np.asfortranarray(Q[:, : k + 1]), weights=1.0)
        return self._exceeds(lifted, least[k] + ROUNDING, random, most)

    def _exceeds(
        self, matrix: Symmetric, floor: float, random: np.random.Generator, most: float
    ) -> bool:
        """Whether the Lanczos bound puts every eigenvalue above `floor`, in at most these steps."""
        order = len(matrix.rows.starts) - 1
        start = random.standard_normal(order)
        process = Lanczos(matrix, start, self._workers)
        steps = steps_for(order, 1.0)  # the bound says nothing sooner
        while True:
            process.advance(steps)
            if process.least_bound() > floor:
                return True
            low, high = process.extremes()
            needed = steps_for(order, (low - floor) / max(high - low, ROUNDING))
            if needed > most or process.exhausted:
                return False
            steps = min(max(1.01 * needed, steps + 1), 2 * steps)
