"""The dense Schur complement `A G A'`, bordered by the columns of free numbers, and its factor."""

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from cdcs_py.base.arrays import Array, inverse, offsets, owners
from cdcs_py.base.limits import available_memory
from cdcs_py.base.rates import Work
from cdcs_py.cones.product import Cones, Scaling
from cdcs_py.ipm.dense.pieces import CliqueRows, Slots, square_table
from cdcs_py.ipm.newton import FREE_SHIFT, Shift
from cdcs_py.kernels.frontal.fronts import PADDING, SMALLEST_BLAS_ORDER, factor_dense, solve_dense
from cdcs_py.kernels.passes import Rows
from cdcs_py.kernels.schur import complement
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.threads import Workers

# As `EARLY_SHIFT`, for the rows that hold free numbers. A dense factor's sums are longer, and with
# that shift its solves miss their goal so far that the QR factorization takes over.
BORDER_SHIFT = 1e-11
# From this order, single precision saves more than the refinement of its solves costs.
SMALLEST_SINGLE_ORDER = 700
# A pivot below this, on a unit diagonal, is mostly rounding error in single precision.
SMALLEST_SINGLE_PIVOT = 1e-4
ROUGH_REFINEMENTS = 6  # a solve that needs more of them calls for double precision
# Smaller entries do not show beside a unit diagonal, and their products would be slow denormals.
NEGLIGIBLE = 1e-12


def factoring_work(order: float) -> Work:
    """With the four passes that clear the matrix, fill it and solve with it."""
    return Work(products=order**3 / 6, streamed=4 * order**2)


class Complement:
    """Column k of `A` is number `position[k]` of the stack of `cones`, or lies after its end.

    The rows' `softness` goes on the diagonal. The numbers after the end are entries of further
    cliques, which `rows_of` takes. A large complement is factored in single precision for as long
    as that serves.
    """

    def __init__(
        self,
        A: sparse.csr_array,
        position: Array,
        cones: Cones,
        workers: Workers,
        softness: Array | None = None,
    ) -> None:
        self._cones, self._workers, self._shift = cones, workers, Shift()
        m, free, lengths = A.shape[0], cones.free, np.diff(A.indptr)
        # Dense rows first: each is paired with the sparser ones after it.
        self._rows = np.append(np.argsort(-lengths, kind="stable"), np.arange(m, m + free))
        self._rank = inverse(self._rows)
        row = self._rank[owners(A.indptr)]
        order = np.argsort(row, kind="stable")
        self._entries = row[order], position[A.indices[order]], A.data[order]

        self._softness = None if softness is None else softness[self._rows[:m]]
        self._signs = np.append(np.ones(m), -np.ones(free))
        self._flat = np.zeros((m + free) ** 2 + PADDING)
        self._matrix = self._flat[:-PADDING].reshape(m + free, m + free)  # transposed
        self._diagonal = self._flat[: -PADDING : m + free + 1]
        self._border = self._between(0, free) if free else None
        self._single: Array | None = None
        # Neither matrix has taken its memory yet, and no prediction counts the second.
        if m >= SMALLEST_SINGLE_ORDER and not free and 16 * m * m < available_memory():
            self._single = np.empty((m, m), dtype=np.float32)

        self._vectors = [self._columns(f.span) for f in cones.vectors if f.scaling and m]
        if self._vectors:
            self._scratch = np.zeros((2 * complement.PANEL + 1, m)), np.zeros(2 * m, dtype=np.int64)
        self._cliques = None
        if len((family := cones.semidefinite).orders):
            halves = family.orders * family.cliques.hermitian
            self._table = square_table(family.orders + halves, family.orders + halves, halves)
            self._squares = np.zeros(self._table[-1, complement.OFFSET])
            places = Slots.of(family, np.arange(family.span.start, family.span.stop))
            self._cliques = self.rows_of(self._table, places, family.span.start)

    @property
    def is_rough(self) -> bool:
        """Whether the factor is in single precision."""
        return self._single is not None

    def rows_of(self, table: Array, places: Slots, start: int) -> CliqueRows:
        """The rows' entries in cliques whose numbers lie from `start` on."""
        entries = self._between(start, start + len(places.i))
        return CliqueRows(table, places, entries, self._workers)

    def _between(self, start: int, stop: int) -> tuple[Array, Array, Array]:
        row, column, values = self._entries
        inside = (column >= start) & (column < stop)
        return row[inside], column[inside] - start, values[inside]

    def _columns(self, span: slice) -> tuple[Rows, Rows]:
        """Those of A in a span, and the identity."""
        (row, column, values), size = self._between(span.start, span.stop), span.stop - span.start
        order = np.argsort(column, kind="stable")
        starts = offsets(np.bincount(column, minlength=size))
        identity = Rows(np.arange(size + 1), np.arange(size, dtype=np.int32), np.ones(size))
        return Rows(starts, row[order].astype(np.int32), values[order]), identity

    def factor(self, scaling: Scaling, *further: tuple[CliqueRows, Array, Array]) -> None:
        """G is the Hessian of `scaling`, and `U -> sym(left U right)` on further cliques."""
        self._terms = scaling, scaling.metric(), further
        if self._single is None:
            self._shift.factor(self._assemble_and_factor)
            return
        self._assemble()
        self._scales = 1 / np.sqrt(self._diagonal)
        _round(self._matrix, self._scales, self._single)
        with self._workers.blas():
            _, failed = lapack.spotrf(self._single.T, lower=True, clean=False, overwrite_a=True)
        if failed or not self._single.diagonal().min() ** 2 > SMALLEST_SINGLE_PIVOT:
            self.sharpen()

    def sharpen(self) -> None:
        """Replace a factor in single precision. All later ones are in double precision too."""
        self._single = None
        self._shift.factor(self._assemble_and_factor, self._factor(self._shift.size))

    def _assemble_and_factor(self, shift: float) -> float:
        self._assemble()
        return self._factor(shift)

    def _assemble(self) -> None:
        (scaling, metric, further), matrix = self._terms, self._matrix
        _clear(matrix)
        if self._softness is not None:
            self._diagonal[: len(self._softness)] = self._softness
        for (columns, identity), part in zip(self._vectors, scaling.parts):
            diagonal, dyads, weight = part.hessian(metric)
            with self._workers.blas(len(matrix) >= SMALLEST_BLAS_ORDER):
                complement.add_dyads(columns, identity, diagonal, matrix, *self._scratch)
                if dyads is not None:
                    weights = np.full(len(dyads.starts) - 1, weight)
                    complement.add_dyads(columns, dyads, weights, matrix, *self._scratch)
        if self._cliques is not None:
            packed = metric[self._cones.semidefinite.span]
            complement.unpack_cliques(self._table, packed, self._squares)
            self._cliques.add(matrix, self._squares, self._squares)
        for rows, left, right in further:
            rows.add(matrix, left, right)

    def _factor(self, shift: float) -> float:
        diagonal, m = self._diagonal, len(self._rows) - self._cones.free
        sizes = np.where(diagonal == 0, 1.0, diagonal)
        sizes[m:] = FREE_SHIFT
        if shift:
            diagonal += shift * self._signs * sizes
        if self._border is not None:
            row, column, values = self._border
            diagonal[row] += BORDER_SHIFT * sizes[row]
            self._matrix[row, m + column] = values
        with self._workers.blas(len(sizes) >= SMALLEST_BLAS_ORDER):
            return factor_dense(self._flat, self._signs, sizes)

    def solve(self, right: Array) -> Array:
        """Both vectors have a number for each row, and then one for each free number."""
        solution = right[self._rows]
        if self._single is None:
            solve_dense(self._flat, self._signs, solution)
            return solution[self._rank]
        solution *= self._scales
        size, factor = abs(solution).max() or 1.0, self._single.T
        rounded = blas.strsv(factor, (solution / size).astype(np.float32), lower=True)
        return (blas.strsv(factor, rounded, lower=True, trans=1) * self._scales * size)[self._rank]


@fast_kernel
def _clear(matrix: Array) -> None:
    """The triangle, and the few entries beside it that the factorization runs over."""
    for a in range(len(matrix)):
        row = matrix[a, max(a - PADDING, 0) :]
        for b in range(len(row)):
            row[b] = 0.0


@fast_kernel
def _round(matrix: Array, scales: Array, out: Array) -> None:
    for a in range(len(matrix)):
        row, target, later = matrix[a, a:], out[a, a:], scales[a:]
        for b in range(len(row)):
            value = row[b] * scales[a] * later[b]
            target[b] = 0.0 if abs(value) < NEGLIGIBLE else value
