"""The augmented Lagrangian of the general rows on the manifold: values, gradients and Hessians.

With `v = A(U U') - y / penalty`, it is `<C, U U'> + penalty / 2 * |v - clip(v)|^2`. Its gradient is
`2 Z U`, for the Z of the next multipliers `penalty * (clip(v) - v)`. Derivatives here are halved.
A squared row has a lower penalty, whose inverse is greater by the row's softness.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.lazy import cached_property
from cdcs_py.base.rates import Work
from cdcs_py.kernels.lowrank.symmetric import (
    Symmetric,
    product_seconds,
    times_tall,
    times_vector,
)
from cdcs_py.kernels.lowrank.tall import SparseRows, multiply_and_sample, sample
from cdcs_py.lowrank.form import Form
from cdcs_py.runtime.chunks import tall_zeros
from cdcs_py.runtime.threads import Workers

# With each product go so many passes over the factor, and so many calls from Python.
PASSES, CALLS = 10, 25
# The least size of a row of Z, as a share of the mean. The first only keeps it from zero. With
# general rows one may cancel to nothing, as that of a positive number does, and yet be stiff.
FLOOR, GENERAL_FLOOR = 1e-6, 0.3


def row_sizes(rows: SparseRows) -> Array:
    return np.add.reduceat(abs(rows.values), rows.starts[:-1]) / 2


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The Lagrangian at a factor on the manifold."""

    U: Array
    value: float
    objective: float
    rows: Array  # the values of the general rows
    y: Array  # their next multipliers
    exact_y: Array
    entries: Array  # of the sparse part of Z, by pair
    Z: Symmetric
    gradient: Array  # Z U, which is tangent
    costs: Array | None  # with general rows, the sizes of C's rows, which bound `sizes` below

    @cached_property
    def sizes(self) -> Array:
        """A positive diagonal matrix of the size of Z's sparse part. Dyads are a few outliers."""
        sizes = row_sizes(self.Z.rows)
        if self.costs is None:
            return np.maximum(sizes, FLOOR * (sizes.mean() or 1.0))
        sizes = np.maximum(sizes, self.costs)
        return np.maximum(sizes, GENERAL_FLOOR * (sizes.mean() or 1.0))


class Lagrangian:
    """`seconds` counts the work of the whole run, at fixed rates, so that decisions repeat."""

    def __init__(self, form: Form, workers: Workers, y: Array, penalty: float) -> None:
        self.form, self.workers, self.y, self.penalty = form, workers, y, penalty
        self.seconds, self.products = 0.0, 0
        self.crossed = np.zeros(len(y), dtype=bool)  # the rows that poor steps took past a bound
        self._costs = row_sizes(form.triangles.rows(form.c * form.halves)) if len(y) else None
        self._squared: tuple[Array, SparseRows] | None = None

    def product_seconds(self, columns: int) -> float:
        """Of one evaluation, or one product with the Hessian."""
        form = self.form
        used = 0 if form.used is None else len(form.used.i)
        dyads = 0 if form.dyads is None else form.dyads.vectors.size
        entries = len(form.triangles.pair) + PASSES * form.order + 3 * used + dyads
        return Work(loops=entries * columns, streamed=4 * used, calls=CALLS).seconds()

    def evaluate(self, U: Array) -> Evaluation:
        form = self.form
        self.seconds += 2 * self.product_seconds(U.shape[1])
        rows = self._rows(U, U)
        shifted = rows - self.y / self.penalty
        misses = np.clip(shifted, form.lower, form.upper) - shifted
        y = self._penalties() * misses
        entries, Z = self._combination(1.0, -y)
        gradient = tall_zeros(*U.shape)
        Z.times_tall(U, gradient, self.workers)
        objective = float(np.vdot(U, gradient) + y @ rows)
        value = objective + float(y @ misses) / 2
        held = form.manifold.multipliers(form.manifold.project(U, gradient, self.workers))
        entries[form.held_pairs] -= held
        Z.rows.values[form.held_stored] = entries[form.triangles.pair[form.held_stored]]
        exact_y = form.exact_multipliers(held)
        return Evaluation(U, value, objective, rows, y, exact_y, entries, Z, gradient, self._costs)

    def _penalties(self) -> Array:
        return self.penalty / (1 + self.penalty * self.form.softness)

    def _combination(self, cost: float, y: Array) -> tuple[Array, Symmetric]:
        """`cost * C + A*(y)`: the entries of its sparse part by pair, and the matrix."""
        form, dyads = self.form, self.form.dyads
        entries = (cost * form.c + form.A.T @ y if len(y) else form.c) * form.halves
        rows = form.triangles.rows(entries)
        if dyads is None:
            return entries, Symmetric(rows)
        return entries, Symmetric(
            rows, dyads.vectors, dyads.weights * np.append(cost, y)[dyads.row]
        )

    def effect(self, at: Evaluation, change: Array) -> float:
        """The norm of what a change of the multipliers adds to the gradient."""
        out = tall_zeros(*at.U.shape)
        self._combination(0.0, change)[1].times_tall(at.U, out, self.workers)
        self.form.manifold.project(at.U, out, self.workers)
        return norm(out)

    def hessian(self, at: Evaluation) -> Callable[[Array, Array], None]:
        """A function that writes the product with a tangent V into its second argument."""
        form = self.form
        workers = self.workers
        used = form.used
        dyads = form.dyads
        U = at.U
        curvatures, seconds = self._curvatures(at), self.product_seconds(U.shape[1])
        fused = used is not None and used.entrywise and dyads is None
        weights = self._squared_rows(curvatures) if fused else None
        scratch = np.empty_like(U)

        def times(V: Array, out: Array) -> None:
            self.seconds, self.products = self.seconds + seconds, self.products + 1
            if weights is not None:
                arguments = at.Z.rows, weights.values, U, V, out
                workers.split(multiply_and_sample, len(U), seconds, *arguments)
            else:
                at.Z.times_tall(V, out, workers)
            if weights is None and used is not None:
                change = 2 * curvatures * self._rows(U, V)
                values = times_vector(used.adjoint, change, workers)
                times_tall(used.triangles.holding(values), U, scratch, workers)
                out += scratch
                if dyads is not None:
                    each = dyads.weights * np.append(0, change)[dyads.row]
                    out += dyads.vectors @ (each[:, None] * (dyads.vectors.T @ U))
            form.manifold.project(U, out, workers)

        return times

    def penalty_diagonal(self, at: Evaluation) -> Array | float:
        """About the diagonal of the penalty's part of the Hessian, for the rows' sparse parts."""
        if self.form.used is None:
            return 0.0
        out = tall_zeros(*at.U.shape)
        times_tall(self._squared_rows(self._curvatures(at)), at.U**2, out, self.workers)
        return out

    def _curvatures(self, at: Evaluation) -> Array:
        """A ranged row that is within its bounds has none, unless it has spoilt a step."""
        return self._penalties() * (
            (at.y != 0) | self.crossed | (self.form.lower == self.form.upper)
        )

    def _squared_rows(self, curvatures: Array) -> SparseRows:
        """The sum of the rows' squared entries, weighted, on the pattern of Z."""
        form = self.form
        if self._squared is None or not np.array_equal(self._squared[0], curvatures):
            entries = (form.A.power(2).T @ curvatures) * form.halves
            self._squared = curvatures, form.triangles.rows(entries)
        return self._squared[1]

    def _rows(self, U: Array, V: Array) -> Array:
        """The general rows at `(U V' + V U') / 2`."""
        used, dyads = self.form.used, self.form.dyads
        if used is None:
            return np.zeros(0)
        entries = np.empty(len(used.i))
        seconds = product_seconds(2 * len(entries), U.shape[1])
        self.workers.split(sample, len(entries), seconds, used.i, used.j, U, V, entries)
        rows = times_vector(used.A, entries, self.workers)
        if dyads is not None:
            terms = dyads.weights * np.vecdot(dyads.vectors.T @ U, dyads.vectors.T @ V)
            rows += np.bincount(dyads.row, terms, len(rows) + 1)[1:]
        return rows
