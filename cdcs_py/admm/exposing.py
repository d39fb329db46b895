"""The search for a face of the cones that holds all feasible points, in any basis.

Such a face is *exposed* by a nonzero z in the cones with `H' z = A' y` and `b . y = 0`, for the
equalities A x = b: every feasible x has `z . H x = 0`. These z form a subspace, so the search
alternates projections onto it and onto the cones, with the trace of z held at 1. It starts from the
identity, and keeps every symmetry of the equalities. So where these are regular, it is in effect a
tiny linear program, and ends in a few steps.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cdcs_py.admm.kkt import KKT
from cdcs_py.base.arrays import Array, norm
from cdcs_py.base.rounding import DATA_ERROR, HALF_THE_DIGITS, LONG_SUM_ERROR
from cdcs_py.cones.product import Cones, Projector
from cdcs_py.prepare.decomposed import Decomposed
from cdcs_py.runtime.threads import Workers

# The extrapolation remembers so many steps, unless they are so much longer than the last.
MEMORY, STALE = 8, 1e4
REFINEMENTS = 3  # solves that remove the factor's proximal term
# Of a projection, as a share of the last misfit. Larger errors would break the symmetries.
ACCURACY = 1e-8


class Exposure(NamedTuple):
    """A pair with `H' z = A' y` and `b . y = 0`, and the distance of z from the cones."""

    y: Array
    z: Array
    misfit: float  # relative to both, since z has the rounding errors of y

    @property
    def exposes(self) -> bool:
        return self.misfit <= LONG_SUM_ERROR


class _Subspace:
    """The pairs (y, z), each as one vector, with the norm of z."""

    def __init__(self, equalities: Decomposed, kkt: KKT) -> None:
        self._data, self._kkt = equalities, kkt
        x, w = self._solve(np.zeros_like(equalities.c), equalities.lower)
        self._along = np.append(w, -x[equalities.index]) / (norm(x[equalities.index]) or 1.0)

    def _solve(self, top: Array, bottom: Array) -> tuple[Array, Array]:
        self._kkt.reset()
        for _ in range(REFINEMENTS - 1):
            self._kkt.solve(top, bottom)
        return self._kkt.solve(top, bottom)

    def nearest(self, stack: Array) -> Array:
        data = self._data
        x, w = self._solve(data.summed(stack), np.zeros_like(data.lower))
        pair = np.append(w, stack - x[data.index])
        return pair - self._along * (self._along[len(w) :] @ stack)


def trials(equalities: Decomposed, kkt: KKT, workers: Workers) -> Iterator[Exposure]:
    """They end if there is no such face. `kkt` is the factor of `equalities`."""
    subspace, cones, m = _Subspace(equalities, kkt), equalities.cones, len(equalities.lower)
    identity = np.zeros(cones.size)
    identity[cones.scalars] = identity[cones.semidefinite.diagonals] = 1.0
    start = subspace.nearest(identity)
    size = float(start[m:] @ start[m:])
    if not size > 1 - DATA_ERROR:  # a z in the cones with a trace of 1 has no larger norm
        return
    pair, misfit = start / size, 1.0
    b = equalities.lower / (norm(equalities.lower) or 1.0)
    past: list[tuple[Array, Array]] = []  # the last steps, and where they led
    while True:
        y = pair[:m] - b * (b @ pair[:m])  # both equations hold to the last digit
        z = equalities.fitted(pair[m:], equalities.transpose @ y)
        projected = _projected(z, cones, workers, ACCURACY * misfit * norm(z))
        misfit = norm(projected - z) / (norm(z) + norm(y))
        yield Exposure(y, z, misfit)
        step = subspace.nearest(projected - z)
        trace = float(step[m:] @ start[m:]) / size
        step -= trace * start
        # `projected - z` is in the cones, and its product with any solution is at most this.
        if not trace + norm(step[m:]) > -DATA_ERROR * norm(z):
            return
        past = [old for old in past[-MEMORY:] if norm(old[0]) < STALE * norm(step[m:])]
        past.append((step[m:], pair + step))
        pair = _extrapolated(*map(np.array, zip(*past)))


def _projected(z: Array, cones: Cones, workers: Workers, allowed: float) -> Array:
    """Onto the cliques and the nonnegative numbers; exactly, if z is about within `allowed`."""
    projector = Projector(cones, workers)  # a new one, since z is far from the last
    projected = projector.onto_cones(z, allowed / math.sqrt(len(z)))
    if norm(projected - z) < 10 * allowed:
        projected = projector.onto_cones(z)
    projected[: cones.free] = projected[cones.scalars.stop : cones.semidefinite.span.start] = 0.0
    return projected


def _extrapolated(steps: Array, images: Array) -> Array:
    """By Anderson's method. Most of these steps are dependent, so it takes a pseudoinverse.

    The damped weights of `Anderson` would need five times the steps on SDPLIB's qap7.
    """
    changes = np.diff(steps, axis=0)
    sizes = np.linalg.norm(changes, axis=1, keepdims=True)
    sizes[sizes == 0] = 1.0
    changes /= sizes
    weights = np.linalg.lstsq(changes @ changes.T, changes @ steps[-1], HALF_THE_DIGITS**1.5)[0]
    return images[-1] - (weights / sizes[:, 0]) @ np.diff(images, axis=0)
