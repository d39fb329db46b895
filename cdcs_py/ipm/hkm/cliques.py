"""Large real cliques under the direction of Helmberg, Kojima, Monteiro and others (HKM)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array, offsets, ranges
from cdcs_py.base.rates import DENSE_SHARE, PRODUCT_SECONDS
from cdcs_py.ipm.dense.pieces import Slots, square_table
from cdcs_py.ipm.hkm.sparse_slack import SMALLEST_ORDER, SparseSlack
from cdcs_py.ipm.hkm.support import KeptDyads
from cdcs_py.kernels.packing import SQRT2
from cdcs_py.kernels.schedule import SMALLEST_SHARED_ORDER
from cdcs_py.kernels.schur import hkm
from cdcs_py.kernels.schur.complement import OFFSET, unpack_cliques
from cdcs_py.runtime.simd import WIDTH, aligned_zeros
from cdcs_py.runtime.threads import Workers, balance


class HkmCliques:
    """The matrices of some cliques. Vectors hold their entries at `slots`, then their `dyads`.

    Its methods are those of `NtCones`.
    """

    def __init__(
        self, orders: Array, slots: Slots, dyads: list[KeptDyads], workers: Workers
    ) -> None:
        self._workers, (clique, i, j) = workers, slots
        self._dyads = dyads
        strides = np.where(orders > 2 * WIDTH, -(-orders // WIDTH) * WIDTH, orders)
        self.table = square_table(orders, strides)
        self._at = self.table[clique, OFFSET] + i + j * strides[clique]
        self._weights = np.where(i == j, 1.0, SQRT2)

        vertex, off = offsets(orders), np.flatnonzero(i != j)
        column = np.concatenate([(vertex[clique] + i)[off], vertex[clique] + j])
        by_column = np.argsort(column, kind="stable")
        starts = offsets(np.bincount(column))
        rows, place = np.concatenate([j[off], i]), np.concatenate([off, np.arange(len(i))])
        self._support = hkm.Columns(starts, *(a[by_column].astype(np.int32) for a in (rows, place)))
        sparse = np.diff(starts[vertex]) <= DENSE_SHARE * orders**2
        self._jobs = np.stack([orders, strides, self.table[:-1, OFFSET], vertex[:-1], sparse], 1)

        size = int(self.table[-1, OFFSET])
        self.X, self.inverse, self._change, self._product = (aligned_zeros(size) for _ in range(4))
        self._root, self._dual_root, self._work, self._before = (
            aligned_zeros(size) for _ in range(4)
        )
        first = np.searchsorted(clique, np.arange(len(orders) + 1))
        self._slacks, dense = [], np.ones(len(orders), dtype=bool)
        factorable = sparse & (orders >= SMALLEST_ORDER)
        factorable[[own.clique for own in dyads]] = False
        for k in np.flatnonzero(factorable):
            own = slice(first[k], first[k + 1])
            if slack := SparseSlack.if_faster(self._jobs[k], own, i[own], j[own], workers):
                self._slacks.append(slack)
                dense[k] = False
        self._all, self._dense = self._share(self._jobs), self._share(self._jobs[dense])
        self._target, self._corrected = 0.0, 0.0

    def _share(self, jobs: Array) -> list[Array]:
        """Whole cliques for each thread, unless one is so large that BLAS should have them all."""
        costs = PRODUCT_SECONDS * jobs[:, hkm.ORDER] ** 3.0 / 6  # of the shortest kernel
        threads = min(self._workers.shares(costs.sum()), len(jobs))
        if threads < 2 or costs.max() > 1.3 * costs.sum() / self._workers.count:
            return [jobs] if len(jobs) else []
        part = balance(costs, threads)
        return [jobs[part == k] for k in np.unique(part)]

    def _run(self, shares: list[Array], kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        if len(shares) != 1:
            return self._workers.map(lambda jobs: kernel(jobs, *arguments), shares)
        if shares[0][-1, hkm.ORDER] < SMALLEST_SHARED_ORDER:
            return [kernel(shares[0], *arguments)]
        with self._workers.blas():
            return [kernel(shares[0], *arguments)]

    def start(self, packed: Array, z: Array) -> bool:
        """From the whole of X, and Z on the support; False unless they are definite."""
        self.X = np.zeros_like(self.X)
        unpack_cliques(self.table, packed, self.X)
        self._change[:] = 0.0
        return self.move_primal(0.0) and self.move_dual(z)

    def packed(self, X: Array) -> Array:
        """The whole of an earlier `X`, as a stack."""
        orders, strides, first = self._jobs[:, [hkm.ORDER, hkm.STRIDE, hkm.OFFSET]].T
        j = ranges(np.zeros_like(orders), orders)
        lengths = np.repeat(orders, orders) - j
        stack = X[ranges(np.repeat(first, orders) + j * (np.repeat(strides, orders) + 1), lengths)]
        diagonal = offsets(lengths)[:-1]
        on, stack = stack[diagonal], SQRT2 * stack
        stack[diagonal] = on
        return stack

    def on_support(self, flat: Array) -> Array:
        """Matrices such as `X`, as a vector."""
        parts = [((v @ self._square(flat, k)) * v).sum(axis=1) for k, v, _ in self._dyads]
        return np.concatenate([flat[self._at] * self._weights, *parts])

    def _square(self, flat: Array, k: int) -> Array:
        """The transpose of one clique's matrix, as a view."""
        n, stride, start = self._jobs[k, [hkm.ORDER, hkm.STRIDE, hkm.OFFSET]]
        return flat[start : start + n * stride].reshape(n, stride)[:, :n]

    def apply(self, dz: Array, out: Array) -> None:
        self._multiply(self.X, dz, 0.0)
        self._sample(out)

    def aim(self, target: float, dz: Array, out: Array) -> None:
        self._target, self._corrected = target, 1.0
        self._multiply(self._change, dz, 0.0)
        self._sample(out)
        np.subtract(target * self.on_support(self.inverse), out, out=out)

    def direct(self, dz: Array, out: Array) -> None:
        self._multiply(self.X, dz, self._corrected)
        self._combine(self.X, -1.0, self._target, out)
        self._target, self._corrected = 0.0, 0.0

    def amend(self, dz: Array, out: Array) -> None:
        self._multiply(self.X, dz, 0.0)
        self.retract()
        self._combine(self._before, 1.0, 0.0, out)

    def retract(self) -> None:
        self._change, self._before = self._before, self._change

    def longest_steps(
        self, z: Array, dz: Array, primal: float, dual: float, accuracy: float
    ) -> tuple[float, float]:
        def longest(jobs: Array, roots: Array, changes: Array, step: float) -> float:
            vectors = np.empty(hkm.room(jobs[-1, hkm.ORDER]))
            return hkm.longest_step(jobs, roots, changes, step, accuracy, vectors)

        primal = min(self._run(self._all, longest, self._root, self._change, primal))
        self._spread(dz, self._work)
        dual = min([dual, *self._run(self._dense, longest, self._dual_root, self._work, dual)])
        for slack in self._slacks:
            dual = slack.longest_step(z, dz, dual, accuracy)
        return primal, dual

    def move_primal(self, step: float) -> bool:
        """False, with X as it was, unless the new one is definite. `X` becomes a new array."""
        new = np.empty_like(self.X)
        if moved := all(
            self._run(self._all, hkm.move_primal, self.X, self._change, step, new, self._root)
        ):
            self.X = new
        return moved

    def move_dual(self, z: Array) -> bool:
        self._spread(z, self._dual_root)
        definite = all(self._run(self._dense, hkm.invert_dual, self._dual_root, self.inverse))
        return definite and all(slack.invert(z, self.inverse) for slack in self._slacks)

    def _spread(self, z: Array, out: Array) -> None:
        self._run(self._dense, hkm.spread, self._support, z, out)
        for k, vectors, span in self._dyads:
            self._square(out, k)[:] += np.dot(vectors.T * z[span], vectors)

    def _multiply(self, matrix: Array, dz: Array, keep: float) -> None:
        product = self._product
        self._run(self._all, hkm.multiply, self._support, matrix, dz, keep, product, self._work)
        for k, vectors, span in self._dyads:
            images = vectors @ self._square(matrix, k)
            self._square(product, k)[:] += np.dot(vectors.T * dz[span], images)

    def _sample(self, out: Array) -> None:
        product = self._product
        self._run(self._all, hkm.sample, self._support, product, self.inverse, out, self._work)
        for k, vectors, span in self._dyads:
            left, right = (self._square(flat, k) @ vectors.T for flat in (product, self.inverse))
            out[span] = (left * right).sum(axis=0)

    def _combine(self, base: Array, sign: float, target: float, out: Array) -> None:
        self._run(self._dense, hkm.divide, self._product, self.inverse, self._work)
        for slack in self._slacks:
            slack.divide(self._product, self._work)
        arguments = base, sign, target, self.inverse, self._work, self._change
        self._run(self._all, hkm.combine, *arguments)
        out[:] = self.on_support(self._change)
