"""The optimality check for `X = U U^H`. X needs no eigenvalues, and Z is proved as a whole."""

import math

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.chordal.pattern import SparsePattern
from cdcs_py.prepare.coordinates import SparseLayout
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.real_form import RealForm
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.runtime.threads import Workers
from cdcs_py.solution.factored import FactoredSolution
from cdcs_py.stopping.definite import ROUNDING, Prover
from cdcs_py.stopping.optimality import OptimalityCheck
from cdcs_py.stopping.residuals import Measured, Residuals

# From one trial shift to the next, when a Z has failed its proof. Each costs a proof.
SHIFT_GROWTH = 3.0


class _VectorResiduals(Residuals):
    """On a `SparseLayout`. The matrix blocks are taken to lie in their cones."""

    def __init__(self, prepared: Prepared[SparseLayout]) -> None:
        self.data = prepared.user
        self._inexact = self.data.norms_if_inexact(np.equal(*prepared.layout.ends()))
        blocks, places = prepared.layout.blocks, prepared.layout.places
        self._free = places[blocks.by_vertex(blocks.is_free)]
        self._nonnegative = places[blocks.by_vertex(blocks.is_nonnegative)]

    def distance(self, stack: Array) -> float:
        return norm(stack[self._nonnegative].clip(max=0.0))

    def in_dual_cones(self, z: Array) -> Array:
        z = z.copy()
        z[self._free], z[self._nonnegative] = 0.0, z[self._nonnegative].clip(min=0.0)
        return z


class FactoredCheck:
    """Measures a point only once its Z has been proved semidefinite."""

    def __init__(self, prepared: Prepared[SparseLayout], real: RealForm, workers: Workers) -> None:
        self._layout, self._real = prepared.layout, real
        self._optimality = OptimalityCheck(prepared, _VectorResiduals(prepared))
        self._prover = Prover(real.rows, real.i, real.j, workers)
        self._in_matrix = self._layout.blocks.by_vertex(self._layout.blocks.is_matrix)

    def unproved(self, point: Iterate, tol: float) -> Measured:
        """The errors that the point has if its Z is semidefinite."""
        return self._optimality.measure(point, tol)

    def prove(self, z: Array, shifts: Array, null: Array, seconds: float = math.inf) -> str | None:
        """`Prover.prove` for the matrix blocks of a packed Z. `shifts` goes by vertex, and `null`
        holds the real rows of the factor."""
        z = z.copy()
        z[self._layout.places[~self._in_matrix]] = 0.0
        by_row = np.repeat(shifts, self._real.widths)
        return self._prover.prove(self._real.matrix(z), by_row, null, seconds)

    def measure(self, solution: FactoredSolution, sign: float, tol: float) -> Measured:
        """For a solution from anywhere. If its Z fails, a shift of it is measured instead."""
        layout = self._layout
        pairs = layout.pattern.entries()
        x, z = layout.vector(solution.primal(*pairs)), layout.vector(solution.dual(*pairs))
        point, places = Iterate(x, sign * solution.y, z), layout.places[self._in_matrix]
        null = self._real.real_rows(solution.U, solution.x)
        # The solver has left room for a proof, about as large as the errors.
        size = float(abs(z).max()) or 1.0
        room = max(*self.unproved(point, tol).errors, ROUNDING) * abs(z[layout.places])
        if test := self.prove(z, room, null):
            return self.unproved(point, tol)._replace(proof=test)

        def shifted(amount: float) -> Array:
            moved = z.copy()
            moved[places] += amount
            return moved

        # By Gershgorin's theorem, a shift of twice the order times the largest entry passes.
        low, high = ROUNDING * size, 2.0 * len(room) * size
        while high > SHIFT_GROWTH * low:
            middle = math.sqrt(low) * math.sqrt(high)
            holds = self.prove(shifted(middle), room + middle, null)
            low, high = (low, middle) if holds else (middle, high)
        return self.unproved(point._replace(z=shifted(high)), tol)


def examine_factored(
    problem: Problem, solution: FactoredSolution, workers: Workers, tol: float
) -> Measured:
    """The problem's entries may lie anywhere, since a factor gives every entry of X."""
    ends = map(np.append, vertex_pairs(problem), solution.pattern())
    layout = SparseLayout(problem.blocks, SparsePattern.of(problem.blocks.vertices, *ends))
    prepared = Prepared.of(problem, layout, True, force=False)
    return FactoredCheck(prepared, RealForm(layout), workers).measure(solution, problem.sign, tol)
