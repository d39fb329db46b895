"""A problem's data as real numbers on coordinates, and the part that a step may rest on."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rounding import FEW_ROUNDINGS, SHORT_SUM_ERROR
from cdcs_py.chordal.pattern import Pattern
from cdcs_py.kernels.structure.coordinates import number_pairs
from cdcs_py.presolve.noise import LARGEST_NUMBER_NOISE, noise_rows, without_noise
from cdcs_py.problem import Problem


class Trust(NamedTuple):
    """Bounds on the rows and on the costs, and the rows and coordinates that a step may use."""

    lower: Array
    upper: Array
    least_cost: Array
    most_cost: Array
    rows: Array
    coordinates: Array


class Data(NamedTuple):
    """Row `row[k]` has `value[k]` times coordinate `column[k]`, and `c` is to be minimized.

    A coordinate is the real or the imaginary part of the entry at `u <= v`. The diagonal comes
    first, and then the other entries that the data use.
    """

    row: Array
    column: Array
    value: Array
    c: Array
    u: Array
    v: Array
    is_imaginary: Array
    is_complex: bool  # whether some block is Hermitian

    @classmethod
    def of(cls, problem: Problem) -> "Data":
        blocks, (row, block, i, j, value) = problem.blocks, problem.entries
        vertices, corner = blocks.vertices, blocks.starts.astype(np.int32)[block]
        u, v = corner + i, corner + j
        value = np.where(i == j, value, 2 * value)
        if is_complex := np.iscomplexobj(value):
            entry, part = np.nonzero(parts := np.column_stack([value.real, value.imag]))
            row, u, value = row[entry], u[entry], parts[entry, part]
            v = (v[entry] + part * vertices).astype(np.int32)
        column, u, v = number_pairs(vertices, u, v)
        is_imaginary = v >= vertices
        v[is_imaginary] -= vertices
        costs = np.searchsorted(row, row.dtype.type(0))
        c = np.zeros(len(u))
        c[column[:costs]] = problem.sign * value[:costs]
        body = row[costs:].copy(), column[costs:], value[costs:]
        return cls(*body, c, u, v, is_imaginary, is_complex)

    def at_best(self, problem: Problem) -> Trust:
        """With zeros for all that may be noise. What has no step by this has none at all."""
        given = problem.lower, problem.upper, self.c
        lower, upper, c = (np.where(abs(part) < LARGEST_NUMBER_NOISE, 0.0, part) for part in given)
        return Trust(lower, upper, c, c, np.ones(len(lower), bool), np.ones(len(c), bool))

    def without_noise(self, problem: Problem) -> Trust:
        """A step must hold both with the numbers that are noise and with zeros for them.

        But the bound of a row whose terms can cancel is zero if it is their last digit.
        """
        row, column, value, c, u, v, *_ = self
        A = sparse.csr_array((value, (row, column)), shape=(problem.rows, len(c)))
        given, none = np.stack([problem.lower, problem.upper]), np.zeros(problem.rows)
        votes = np.bincount(row, np.sign(value) * (u == v)[column], problem.rows)
        can_cancel = abs(votes) < np.diff(A.indptr)
        given = np.where(
            can_cancel, without_noise(A, given, c, none, none, FEW_ROUNDINGS)[0], given
        )
        (lower, upper), quiet = without_noise(A, given, c, none, none)
        is_noise = noise_rows(
            A, given[0], given[1], lambda sizes: np.maximum(sizes, abs(c).clip(max=1.0))
        )
        is_faint = abs(value) <= SHORT_SUM_ERROR * largest_at(problem.rows, abs(value), row)[row]
        is_faint |= is_noise[row]
        is_noise[row[is_faint]] = True
        return Trust(
            np.minimum(lower, given[0]),
            np.maximum(upper, given[1]),
            np.minimum(c, quiet),
            np.maximum(c, quiet),
            ~is_noise,
            np.bincount(column[is_faint], minlength=len(c)) == 0,
        )

    def coordinates(self, values: Array) -> Array:
        """Given the entries at `u, v`."""
        return np.where(self.is_imaginary, values.imag, values.real)

    def adjoint(self, y: Array) -> Array:
        """The coordinates of `A*(y)`."""
        sums = np.bincount(self.column, self.value * y[self.row], len(self.c))
        return sums / (1 + (self.u != self.v))

    def on_pattern(self, pattern: Pattern, coordinates: Array) -> Array:
        """The values of the matrix that has them, on a pattern that covers the data."""
        if self.is_complex:
            coordinates = coordinates * np.where(self.is_imaginary, 1j, 1)
        values = np.zeros(pattern.columns[-1], coordinates.dtype)
        mirrored = pattern.mirrored(self.u, self.v, coordinates)
        np.add.at(values, pattern.locate(self.u, self.v), mirrored)
        return values

    def matrix(self, coordinates: Array, vertices: int) -> sparse.csr_array:
        """The upper triangle that has them."""
        own = np.flatnonzero(coordinates)
        values = coordinates[own]
        if self.is_complex:
            values = values * np.where(self.is_imaginary[own], 1j, 1)
        return sparse.csr_array((values, (self.u[own], self.v[own])), shape=(vertices, vertices))
