"""The Schur form: the dense m x m complement A G A', bordered by the free columns.

It needs cliques that do not overlap, so that H is a permutation. z leads the scaling.
"""

from typing import Any

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.newton import Direction, Newton
from cdcs_py.ipm.pieces import pieces_of
from cdcs_py.kernels.complement import add_cliques
from cdcs_py.kernels.fronts import PADDING, SMALLEST_BLAS_ORDER, factor_dense, solve_dense
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.simd import aligned_zeros
from cdcs_py.runtime.threads import Workers

# As `tree.EARLY_SHIFT`, for rows that hold free entries.
BORDER_SHIFT = 1e-11
DENSE = 0.1  # vector blocks with this share of nonzeros in A are multiplied densely


class SchurNewton(Newton):
    """Forms the complement from the rows' entries, and factors it densely."""

    # With no interior, the complement ends up singular to rounding in dozens of directions.
    late_refinements = 120, 50

    def __init__(self, data: Decomposed, workers: Workers, scaling: Scaling) -> None:
        super().__init__(data, workers, scaling)
        cones, cliques, m = data.cones, data.cones.semidefinite.cliques, len(data.lower)
        # Dense rows first: each is paired with the sparser ones after it.
        self._rows = np.argsort(-np.diff(data.A.indptr), kind="stable")
        A = data.A[self._rows][:, data.index]
        self._free = data.index[: cones.free]
        self._border = A[:, : cones.free].tocoo()
        self._vectors = A[:, cones.free : cliques.starts[0]]
        self._signs = np.append(np.ones(m), -np.ones(cones.free))
        self._flat = np.zeros(len(self._signs) ** 2 + PADDING)
        self._matrix = self._flat[:-PADDING].reshape((len(self._signs),) * 2, order="F")

        self._threads = workers.shares(1e-9 * A.nnz * m / max(1, len(cliques.orders)) ** 0.5)
        self._pieces = []
        for hermitian in np.unique(cliques.hermitian):
            pieces = pieces_of(A, cones.semidefinite, bool(hermitian))
            size = 4 * int(pieces.orders.max()) ** 2 * (1 + hermitian)
            scratch = [aligned_zeros(size).view(pieces.values.dtype) for _ in range(self._threads)]
            self._pieces.append((pieces, scratch))

    def start(self, x: Array, z: Array) -> bool:
        return self.scaling.start(z.copy(), x[self.data.index])

    def dual_point(self, summed: Array) -> tuple[Array, Array]:
        return summed[self.data.index], summed

    def other(self, x: Array, summed: Array) -> Array:
        lifted = x.copy()
        lifted[self._free] = 0.0
        return lifted

    def _factor(self, metric: Array, shift: float) -> float:
        order, m = len(self._signs), len(self._rows)
        self._flat[:] = 0.0
        if self._vectors.nnz:
            self._add_vectors(metric)

        def work(part: int) -> None:
            for pieces, scratch in self._pieces:
                add_cliques(pieces, metric, self._flat, order, part, self._threads, scratch[part])

        self.workers.map(work, range(self._threads))
        sizes = self._matrix.diagonal().copy()
        sizes[m:] = 1e-8
        sizes[sizes == 0] = 1.0
        np.einsum("ii->i", self._matrix)[:] += shift * self._signs * sizes
        rows = np.unique(self._border.row)
        self._matrix[rows, rows] += BORDER_SHIFT * sizes[rows]
        self._matrix[m + self._border.col, self._border.row] = self._border.data
        with self.workers.blas(order >= SMALLEST_BLAS_ORDER):
            return factor_dense(self._flat, self._signs, sizes)

    def _add_vectors(self, metric: Array) -> None:
        """Add the part of the vector blocks, whose Hessians are a diagonal plus some dyads."""
        A, m, free = self._vectors, len(self._rows), self.data.cones.free
        vectors = [part for part in self.scaling.parts if part.span.start < free + A.shape[1]]
        hessians = [part.hessian(metric) for part in vectors]
        columns, weights = [A], [hessian.diagonal for hessian in hessians]
        for part, (_, dyads, weight) in zip(vectors, hessians):
            if dyads is not None:
                columns.append(A[:, part.span.start - free : part.span.stop - free] @ dyads)
                weights.append(np.full(dyads.shape[1], weight))
        left: Any = sparse.hstack(columns, format="csr") if len(columns) > 1 else A
        diagonal = np.concatenate(weights)
        if left.nnz > DENSE * left.shape[0] * left.shape[1] or m * m * left.shape[1] < 1e7:
            left = left.toarray()
            self._matrix[:m, :m] = (left * diagonal) @ left.T
        else:
            product = (left @ sparse.diags_array(diagonal) @ left.T).tocoo()
            self._matrix[product.row, product.col] = product.data

    def solve(self, primal: Array, dual: Array, lifted: Array) -> Direction:
        data, m = self.data, len(primal)
        known = lifted
        if dual.any():
            known = lifted - self.lift(self.scaling.forward(dual[data.index]))
        solution = np.append((primal - data.A @ known)[self._rows], dual[self._free])
        solve_dense(self._flat, self._signs, solution)
        dy = np.empty(m)
        dy[self._rows] = solution[:m]
        dz = dual - self.data.transpose @ dy
        dz[self._free] = 0.0
        du = self.scaling.forward(dz[data.index])
        dx = lifted - self.lift(du)
        dx[self._free] = solution[m:]
        return Direction(dx, dy, dz, du)
