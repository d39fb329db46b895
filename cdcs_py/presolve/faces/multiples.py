"""The way back from a face: multiples of the steps bring Z, or X, near enough to the whole cones.

They change no objective. But the solution need not be attained: beside entries r, a diagonal of t
can leave a matrix as far as `|r|^2 / t` from its cone, and the step before must then outweigh t. So
each multiple is about the least that will do, and the chain fails where rounding would spoil it.
"""

import math
from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array, norm, owners
from cdcs_py.base.rounding import SHORT_SUM_ERROR
from cdcs_py.chordal.build import as_cliques
from cdcs_py.chordal.split import Splitter
from cdcs_py.presolve.faces.face import Face
from cdcs_py.solution.solution import CliqueSolution
from cdcs_py.solution.steps import PRIMAL

# The share of `tol` by which a matrix may stay short of its cone; the rest is for the engine.
SHORTFALL = 0.2
PRECISION = 3.0  # the factor within which the least multiple is found


def restored(face: Face, point: CliqueSolution, side: str, tol: float) -> CliqueSolution:
    """With the steps of one side added. If they fail, it is returned as it is."""
    numbers = [k for k, step in enumerate(face.steps) if step.side == side]
    if not numbers:
        return point
    problem, data, tree = face.problem, face.data, point.tree
    is_primal = side == PRIMAL
    weights = np.where(data.u == data.v, 1.0, 2.0)

    x = data.coordinates(point.primal(data.u, data.v))
    y, value = problem.sign * point.y, 1 + abs(float(data.c @ x))
    if is_primal:
        u, v = tree.entries()
        slack = data.on_pattern(tree, data.c / weights - data.adjoint(y))
        values, other = np.where(face.is_zero[u] | face.is_zero[v], slack, point.z), point.x
        size = 1 + norm(data.c / np.sqrt(weights))
    else:
        values, other, size = point.x, point.z, 1 + norm(np.clip(0.0, problem.lower, problem.upper))
    trace = float(abs(other[tree.diagonals[face.is_signed]]).sum()) or 1.0
    allowed = SHORTFALL * tol * min(size / math.sqrt(face.is_signed.sum()), value / trace)

    test = _Test(face, point, is_primal)
    floor = test.shift(values, numbers[-1] + 1)
    for count, number in enumerate(reversed(numbers), 1):
        w = face.unknowns(face.steps[number])
        assert w is not None
        change = data.on_pattern(tree, data.adjoint(w) if is_primal else w)
        terms = abs(data.value * w[data.row if is_primal else data.column])
        most = tol * size / (SHORT_SUM_ERROR * (norm(terms) + norm(change)))
        shift = floor + allowed * count / len(numbers)
        multiple = test.least_multiple(values, change, number, shift, most)
        if multiple is None:
            return point
        values = values + multiple * change
        y = y - multiple * w if is_primal else y
    return replace(point, y=problem.sign * y, z=values) if is_primal else replace(point, x=values)


class _Test:
    """Of Z as a sparse matrix, or of X clique by clique, on the face before a given step."""

    def __init__(self, face: Face, point: CliqueSolution, is_primal: bool) -> None:
        tree = point.tree
        self._entries = slice(None) if is_primal else tree.clique_entries()
        self._splitter = Splitter(tree if is_primal else as_cliques(owners(tree.starts)))
        u, v = (end[self._entries] for end in tree.entries())
        own = face.is_zero if is_primal else face.is_freed
        until = np.where(own, face.taken_at, np.where(face.is_signed, np.inf, -1))
        self._until, self._is_diagonal = np.minimum(until[u], until[v]), u == v

    def _on_face(self, values: Array, number: int) -> Array:
        return np.where(self._until >= number, values[self._entries], 0.0)

    def shift(self, values: Array, number: int) -> float:
        """By how much it falls short of its cones."""
        return self._splitter.split(self._on_face(values, number))[1]

    def least_multiple(
        self, values: Array, change: Array, number: int, shift: float, most: float
    ) -> float | None:
        """Up to `most`, that of `change` after which it falls short by less than `shift`."""
        values = self._on_face(values, number) + shift * self._is_diagonal
        change = self._on_face(change, number)
        if self._splitter.is_definite(values):
            return 0.0
        low, high = shift / abs(change).max(), most
        if not self._splitter.is_definite(values + high * change):
            return None
        while high > PRECISION * low:
            middle = math.sqrt(low * high)
            holds = self._splitter.is_definite(values + middle * change)
            low, high = (low, middle) if holds else (middle, high)
        return PRECISION * high  # so that the next step does not start at the very edge
