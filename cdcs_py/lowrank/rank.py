"""How many columns the factor has: its start, its growth along Z's negative eigenvectors, and the
loss of columns that vanish."""

import math

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rates import Work
from cdcs_py.chordal.adjacency import vertex_pairs
from cdcs_py.chordal.components import components
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.lowrank.spectrum import FAR, Spectrum
from cdcs_py.runtime.chunks import tall, tall_zeros, whole_chunks
from cdcs_py.runtime.deadline import has_time
from cdcs_py.runtime.simd import WIDTH

SWEEPING_RANK = 2 * WIDTH  # the first for sweeps, in whose single precision it is one vector
# Squared singular values, as shares of the largest: above the first a column is in use, and below
# the second it has vanished. One between the two may still be needed, so it is kept.
IN_USE, VANISHED = 1e-3, 1e-9
SPARE = 2  # columns beyond those in use, whose idleness shows that the rank is enough
GROWTH = 1.25  # the least, so that the work at all lower ranks is a few times that at the last
EXPANDER_RANK = 0.27  # that of MAX-CUT on a sparse random graph, over the root of its order
# With columns to spare, a negative eigenvalue shows a saddle only if it exceeds the gradient by
# this factor, since more iterations would remove a smaller one.
SADDLE = 10.0
# A new column's share of the factor's squares, for an eigenvalue of -1 on a unit diagonal.
SQUARE_PER_EIGENVALUE = 10.0
TRIALS, SHRINK = 8, 4.0  # of the search for their size, which thus spans five digits
FILLER = 0.3  # random columns are this much smaller than the directions of descent, which lead
# A start is blurred by this share of its rows' size, so that it lies on no axis exactly.
BLUR = 1e-6
# The passes over the factor that it takes to look at it and to check it, or to add columns.
ENDING_PASSES = 50


def largest_rank(form: Form) -> int:
    """Some solution has `r (r + 1) / 2` at most the number of rows (Barvinok and Pataki)."""
    rows = len(form.general) + len(form.held_pairs)
    return min(form.order, math.isqrt(2 * rows) + 1) + 1


class Rank:
    """`live` counts the columns that are not padding."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self._lagrangian, self._form = lagrangian, lagrangian.form
        self._random, self.live = np.random.default_rng(0), 0
        # A small component needs no more columns than it has rows. Noise in the others would stay,
        # and make them seem to be in use.
        form = self._form
        component = components(form.order, *vertex_pairs(form.order, form.i, form.j))
        self._room = np.bincount(component)[component]

    def start(self, rank: int, given: Array | None) -> Array:
        """A factor on the manifold: the given one with some room to grow, or a random one."""
        form = self._form
        if given is not None:
            rank = whole_chunks(given.shape[1] + 1)
        self.live = max(min(rank, form.order + WIDTH), form.manifold.least_rank)
        U = tall_zeros(form.order, self.live)
        U[:, : self.live] = self._random.standard_normal((form.order, self.live))
        U /= math.sqrt(self.live)
        small = np.flatnonzero(self._room < self.live)
        U[small] *= np.arange(U.shape[1]) < self._room[small, None]
        if given is not None:
            U *= BLUR * (norm(given) / math.sqrt(len(given)) or 1.0)
            U[:, : given.shape[1]] += given
        for _ in range(2):  # the first may start from nearly dependent rows
            form.manifold.retract(U)
        return U

    def adapt(
        self, at: Evaluation, spectrum: Spectrum, shortfall: float, refused: bool
    ) -> Evaluation | None:
        """The point with columns added, renewed or dropped, if that is called for.

        If Z's eigenvalues are what keeps it from being optimal, `shortfall` is its error over the
        tolerance, and otherwise 0. `refused` says that it seemed optimal, but has failed the proof.
        """
        squares, live, width = spectrum.squares, self.live, at.U.shape[1]
        in_use, alive = (
            int(np.count_nonzero(squares > s * squares[0])) for s in (IN_USE, VANISHED)
        )
        excess = (shortfall > 0) * spectrum.negative / max(spectrum.gradient, np.finfo(float).tiny)
        excess *= spectrum.gradient < FAR
        if in_use + SPARE > live and live < largest_rank(self._form):
            rank = self._grown(shortfall)
            if (refused or excess > 1) and self._has_time(2 * rank):
                return self._escape(at, spectrum, live, rank)
        elif excess > SADDLE and self._has_time(2 * width):
            # Beside general rows even a tiny column may be needed, and is never given up.
            renewed = len(spectrum.directions) if self._form.used is None else 0
            kept = max(in_use, min(alive, width - renewed))
            return self._escape(at, spectrum, kept, max(width, kept + 1))
        if (fewer := whole_chunks(max(alive + SPARE, self._form.manifold.least_rank))) < width:
            self.live = fewer
            return self._evaluate(tall(at.U @ spectrum.axes[:, :fewer]))
        return None

    def must_end(self) -> bool:
        """Whether a time limit leaves only what it takes to end an iteration at this rank."""
        return not self._has_time(self.live)

    def _has_time(self, columns: int) -> bool:
        return has_time(Work(streamed=ENDING_PASSES * self._form.order * columns).seconds())

    def _grown(self, shortfall: float) -> int:
        """On an expander the eigenvalue falls with the square of the rank, up to a rank at which
        it vanishes."""
        enough = min(self.live * math.sqrt(shortfall), EXPANDER_RANK * math.sqrt(self._form.order))
        return math.ceil(max(GROWTH * self.live, enough if self._form.used is None else 0))

    def _escape(self, at: Evaluation, spectrum: Spectrum, kept: int, rank: int) -> Evaluation:
        """Keep the leading directions, and fill up with Z's negative ones and with noise.

        Along a new column the value changes by `eigenvalue * t^2` and a quartic term, so its best
        square is proportional to the eigenvalue.
        """
        kept = max(kept, self._form.manifold.least_rank)
        U = tall_zeros(len(at.U), max(rank, kept + 1))
        order, self.live = U.shape
        np.matmul(at.U, spectrum.axes[:, :kept], out=U[:, :kept])
        share = min(
            SQUARE_PER_EIGENVALUE * max(spectrum.negative, spectrum.gradient), 1 / self.live
        )
        size = math.sqrt(share * max(spectrum.squares.sum(), 1.0))
        directions = spectrum.directions[: self.live - kept].T
        directions = directions * (size / np.linalg.norm(directions, axis=0))
        noise = self._random.standard_normal((order, self.live - kept), dtype=np.float32)
        noise *= FILLER * size / math.sqrt(order)
        noise[:, : directions.shape[1]] = 0.0

        def filled(U: Array) -> Evaluation:
            U[:, kept:] = noise
            U[:, kept : kept + directions.shape[1]] = directions
            return self._evaluate(U)

        if self._form.used is None:
            noise[self._room < kept] = 0.0
            return filled(U)
        # A penalty adds to the quartic term, so the sizes have to be searched for.
        before = self._evaluate(tall(U)).value
        for _ in range(TRIALS):
            noise /= SHRINK**2
            if (trial := filled(tall(U))).value < before:
                break
            directions /= SHRINK
        return trial

    def _evaluate(self, U: Array) -> Evaluation:
        self._form.manifold.retract(U)
        return self._lagrangian.evaluate(U)
