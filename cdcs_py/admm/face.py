"""A face of the cliques' cones, kept inside the projection so that the data stay sparse.

Every feasible clique W has `W U = 0`, for orthonormal columns U. The projection onto that face is
the usual one, of `(I - U U') W (I - U U')`. Its multiplier Z is then semidefinite only on the face,
and comes near the whole cone by a large multiple of the exposing pair, which changes no objective.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cdcs_py.admm.exposing import Exposure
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
TRIED = 1e-3  # of the multiple that is sure to be enough


class _Exposed(NamedTuple):
    """The eigenpairs of z in the clique at `start`; the vectors are the rows of an array."""

    start: int
    values: Array
    vectors: Array

    def of(self, stack: Array) -> Array:
        """That clique of another stack."""
        return _matrix(stack, self.start, self.vectors.shape[1], self.vectors.dtype)


class CliqueFace:
    """The face that a trial exposes. It is false if it leaves all cliques whole.

    `tol` is the error that its completed multipliers are good for.
    """

    def __init__(self, trial: Exposure, data: Decomposed, tol: float) -> None:
        self._y, self._z, self._data, self.tol = trial.y, trial.z, data, tol
        cliques = data.cones.semidefinite.cliques
        self._cliques: list[_Exposed] = []
        least = FAINTEST * abs(trial.z).max()
        largest = np.maximum.reduceat(abs(trial.z), cliques.starts[:-1])
        for k in np.flatnonzero(largest > least):
            start, n = int(cliques.starts[k]), int(cliques.orders[k])
            kind = complex if cliques.hermitian[k] else float
            values, vectors = np.linalg.eigh(_matrix(trial.z, start, n, kind))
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
        worth = OBJECTIVE_SLACK * (1 + abs(float(c @ point.x))) / (1 + norm(point.x))
        return self.nearest(point, SHORTFALL * self.tol * min(1 + norm(c), worth))

    def nearest(self, iterate: Iterate, allowed: float = 0.0) -> Iterate:
        """With z at most `allowed` from the cones, or as near as rounding lets it come.

        Beside a corner t L, a border B leaves Z short by at most `B L^-1 B' / t`. That is often
        far too much, so a small multiple is tried, and scaled by what it has left.
        """
        x, y, z = iterate
        borders = (
            own.vectors @ own.of(z).T / np.sqrt(own.values)[:, None] for own in self._cliques
        )
        squares = math.hypot(*(np.linalg.norm(B @ B.conj().T) for B in borders))
        if not 0 < squares < math.inf:
            return iterate
        rounding = math.sqrt(squares * UNIT_ROUNDOFF * (norm(self._y) + norm(self._z)))
        enough = squares / max(allowed, rounding)
        tried = z + TRIED * enough * self._z
        short = math.hypot(
            *(norm(np.linalg.eigvalsh(own.of(tried)).clip(max=0)) for own in self._cliques)
        )
        wanted = max(allowed, rounding * TRIED**0.5) / 2  # a smaller multiple has less rounding
        multiple = enough * min(TRIED * max(short / wanted, 1.0), 1.0)
        return Iterate(x, y - multiple * self._y, z + multiple * self._z)

    def stripped(self, iterate: Iterate) -> Iterate:
        """Without the multiple that `completed` has added."""
        x, y, z = iterate
        multiple = (z @ self._z) / (self._z @ self._z)
        return Iterate(x, y + multiple * self._y, z - multiple * self._z)


def _matrix(stack: Array, start: int, n: int, kind: Any) -> Array:
    _unpacked(stack, start, columns := np.empty(n * n, dtype=kind), n)
    return columns.reshape(n, n).T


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
