"""A face of the cliques' cones, kept inside the projection so that the data stay sparse.

Every feasible clique W has `W U = 0`, for orthonormal columns U. The projection onto that face is
the usual one, of `(I - U U') W (I - U U')`. Its multiplier Z is then semidefinite only on the face,
and comes near the whole cone by a large multiple of the exposing pair, which changes no objective.
"""

import math
from typing import NamedTuple

import numpy as np

from cdcs_py.admm.exposing import Trial
from cdcs_py.base.arrays import Array, norm
from cdcs_py.kernels.dense import pack, unpack
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.forcing import SHORTFALL
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.lapack import ADJOINT, LOWER, PLAIN, gemm, her2k
from cdcs_py.runtime.simd import address, shift, tile_at
from cdcs_py.stopping.estimates import OBJECTIVE_SLACK
from cdcs_py.stopping.residuals import UNIT_ROUNDOFF

# A smaller eigenvalue of the exposing z, over the largest, would need too large a multiple.
FAINTEST = 1e-4


class _Exposed(NamedTuple):
    """The eigenpairs of z in the clique at `start`; the vectors are the rows of an array."""

    start: int
    values: Array
    vectors: Array


class Face:
    """The face that a trial exposes. It is false if it leaves all cliques whole."""

    def __init__(self, trial: Trial, data: Decomposed, tol: float) -> None:
        self._y, self._z, self._data, self._tol = trial.y, trial.z, data, tol
        cliques = data.cones.semidefinite.cliques
        self._cliques: list[_Exposed] = []
        least = FAINTEST * abs(trial.z).max()
        largest = np.maximum.reduceat(abs(trial.z), cliques.starts[:-1])
        for k in np.flatnonzero(largest > least):
            start, n = int(cliques.starts[k]), int(cliques.orders[k])
            Z = np.empty((n, n), dtype=complex if cliques.hermitian[k] else float)
            _unpacked(trial.z, start, Z.reshape(-1), n)
            values, vectors = np.linalg.eigh(Z.T)
            self._cliques.append(_Exposed(start, values[values > least], vectors.T[values > least]))
        orders = [clique.vectors.shape[1] for clique in self._cliques]
        self._scratch = np.empty(6 * max(orders, default=0) ** 2)

    def __bool__(self) -> bool:
        return bool(self._cliques)

    def restrict(self, stack: Array) -> Array:
        """A copy without the parts of its cliques that lie off the face."""
        stack = stack.copy()
        for start, _, vectors in self._cliques:
            _restrict(stack, start, vectors, self._scratch.view(vectors.dtype))
        return stack

    def completed(self, point: Iterate) -> Iterate:
        """With z so near the cones that this shows in neither the dual error nor the objective."""
        c, normal = self._data.c, self._data.summed(self._z)
        # The equalities make x orthogonal to this, but a huge multiple would show their rounding.
        point = point._replace(x=point.x - normal * ((normal @ point.x) / (normal @ normal)))
        worth = OBJECTIVE_SLACK * (1 + abs(c @ point.x)) / (1 + norm(point.x))
        return self.nearest(point, SHORTFALL * self._tol * min(1 + norm(c), worth))

    def nearest(self, iterate: Iterate, allowed: float = 0.0) -> Iterate:
        """With z at most `allowed` from the cones, or as near as rounding lets it come."""
        x, y, z = iterate
        squares = 0.0  # beside a corner t L, a border B leaves Z short by B L^-1 B' / t
        for start, values, vectors in self._cliques:
            Z = np.empty((vectors.shape[1],) * 2, dtype=vectors.dtype)
            _unpacked(z, start, Z.reshape(-1), len(Z))
            border = vectors @ Z / np.sqrt(values)[:, None]
            squares = math.hypot(squares, np.linalg.norm(border @ border.conj().T))
        rounding = math.sqrt(squares * UNIT_ROUNDOFF * (norm(self._y) + norm(self._z)))
        multiple = squares / max(allowed, rounding) if squares else 0.0
        return Iterate(x, y - multiple * self._y, z + multiple * self._z)

    def stripped(self, iterate: Iterate) -> Iterate:
        """Without the multiple that `completed` has added."""
        x, y, z = iterate
        multiple = (z @ self._z) / (self._z @ self._z)
        return Iterate(x, y + multiple * self._y, z - multiple * self._z)


@fast_kernel
def _unpacked(stack: Array, start: int, out: Array, n: int) -> None:
    unpack(tile_at(out, out, 0), n, shift(address(stack), start), 1)


@fast_kernel
def _restrict(stack: Array, start: int, vectors: Array, scratch: Array) -> None:
    """`W -= U Y' + Y U'`, with `Y = W U - U (U' W U) / 2`."""
    k, n = vectors.shape
    W, U, packed = tile_at(scratch, scratch, 0), tile_at(scratch, vectors, 0), address(stack)
    Y, corner = shift(W, n * n), shift(W, n * (n + k))
    unpack(W, n, shift(packed, start), 1)
    gemm((PLAIN, PLAIN, n, k, n, 1.0, W, n, U, n, 0.0, Y, n))
    gemm((ADJOINT, PLAIN, k, k, n, 1.0, U, n, Y, n, 0.0, corner, k))
    gemm((PLAIN, PLAIN, n, k, k, -0.5, U, n, corner, k, 1.0, Y, n))
    her2k((LOWER, PLAIN, n, k, -1.0, U, n, Y, n, 1.0, W, n))
    pack(W, n, shift(packed, start), 1)
