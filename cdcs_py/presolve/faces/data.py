"""A problem's data as real numbers on coordinates, and the part that a step may rest on."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rounding import FEW_ROUNDINGS, SHORT_SUM_ERROR
from cdcs_py.chordal.pattern import Pattern
from cdcs_py.kernels.structure.coordinates import Trust, real_coordinates
from cdcs_py.presolve.noise import LARGEST_NUMBER_NOISE, noise_rows, without_noise
from cdcs_py.problem import Problem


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
    is_coupled: Array  # the vertices with an entry off the diagonal
    is_complex: bool  # whether some block is Hermitian

    @classmethod
    def of(cls, problem: Problem) -> "Data":
        *places, value = problem.entries
        is_complex = value.dtype.kind == "c"
        parts = np.ascontiguousarray(value).view(float).reshape(-1, 1 + is_complex)
        arrays = real_coordinates(problem.blocks.starts, *places, parts, problem.sign)
        return cls._make((*arrays, is_complex))

    def at_best(self, problem: Problem) -> Trust:
        """With zeros for all that may be noise. What has no step by this has none at all."""
        bounds = problem.lower.copy(), problem.upper.copy()
        return Trust(*bounds, self.c, self.c, LARGEST_NUMBER_NOISE)

    def without_noise(self, problem: Problem) -> Trust:
        """A step must hold both with the numbers that are noise and with zeros for them.

        But the bound of a row whose terms can cancel is zero if it is their last digit. A row
        or a coordinate with a coefficient of noise takes no part.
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
        is_barred = np.bincount(column[is_faint], minlength=len(c)) > 0
        return Trust(
            np.where(is_noise, -np.inf, np.minimum(lower, given[0])),
            np.where(is_noise, np.inf, np.maximum(upper, given[1])),
            np.where(is_barred, -np.inf, np.minimum(c, quiet)),
            np.where(is_barred, np.inf, np.maximum(c, quiet)),
            0.0,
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
