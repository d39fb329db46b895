"""The infeasible-start path-following method, on whole cliques.

It is Mehrotra's predictor-corrector with separate step lengths for x and for (y, z), as in
Tutuncu, Toh and Todd, "Solving semidefinite-quadratic-linear programs using SDPT3".
docs/interior-point.md gives the equations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.ipm.dense.complement import ROUGH_REFINEMENTS, Complement
from cdcs_py.ipm.hkm.cliques import HkmCliques
from cdcs_py.ipm.hkm.nt import NtCones
from cdcs_py.ipm.hkm.support import Support
from cdcs_py.ipm.newton import Newton
from cdcs_py.ipm.refinement import Refinement
from cdcs_py.ipm.step import BACKTRACKING, SHORTEST_STEP, step_share
from cdcs_py.kernels.passes import Passes
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.estimates import SCALED_SLACK

# The accuracy of the predictor's step lengths, which only set sigma, and of the corrector's, which
# may go 99% of the way to the boundary.
ROUGH, FINE = 0.03, 0.003
SOLVE_ERROR = 0.05  # of the rows' residual; a step seldom leaves less of it than that
ROUGH_ERROR = 10.0  # the predictor may have this multiple of that, since it is never taken
ROUNDS = 3  # of refinement; each starts from what the amended direction really misses
# A dual residual that moves the errors by less than this share of `tol` is left as it is.
NEGLIGIBLE = 1e-2


class Change(NamedTuple):
    """A direction: dx and dz on the support, and dy."""

    x: Array
    y: Array
    z: Array


class PathFollower:
    """The iterate `x, y, z` on a `Support`, with its residuals. A step replaces these arrays."""

    def __init__(self, support: Support, workers: Workers) -> None:
        self.support, self._passes, cones = support, Passes(workers), support.cones
        self._b = support.data.lower
        self._free = cones.free
        self._degree = support.data.cones.degree
        self._complement = Complement(support.data.A, support.row_position, cones, workers)
        self._free_columns = support.transpose._replace(
            starts=support.transpose.starts[: cones.free + 1]
        )
        self._nt, self._hkm = NtCones(cones, workers), None
        self._stack, self._rest = slice(0, cones.size), slice(cones.size, None)
        self._parts: list[tuple[NtCones | HkmCliques, slice]] = []
        if cones.size:
            self._parts.append((self._nt, self._stack))
        if len(support.orders):
            self._hkm = HkmCliques(support.orders, support.slots, support.dyads, workers)
            self._rows = self._complement.rows_of(self._hkm.table, support.row_slots, cones.size)
            self._parts.append((self._hkm, self._rest))

    def start(self, x: Array, y: Array, z: Array) -> bool:
        """From an iterate of the whole problem; False unless it is interior."""
        support, (start, stop) = self.support, self.support.span
        self.x = support.restricted(x[support.data.index])
        self.y = y
        self.z = support.restricted(z)
        self.z[: self._free] = 0.0
        if self._hkm and not self._hkm.start(x[support.data.index[start:stop]], self.z[self._rest]):
            return False
        if support.dyads and self._hkm:
            self.x[self._rest] = self._hkm.on_support(self._hkm.X)
        self._find_residuals()
        return self._nt.scaling.start(self.z[self._stack].copy(), self.x[self._stack].copy())

    def snapshot(self) -> Callable[[], Iterate]:
        """A function that gives the present iterate, as one of the whole problem, at any time."""
        support = self.support
        hkm = self._hkm
        parts = (self.x, self.y, self.z)
        X = hkm.X if hkm is not None else parts[0]

        def iterate() -> Iterate:
            x = np.zeros_like(support.data.c)
            x[support.entries] = parts[0][: len(support.entries)]
            if hkm is not None:
                x[support.data.index[slice(*support.span)]] = hkm.packed(X)
            return Iterate(x, parts[1], support.whole(parts[2]))

        return iterate

    def _find_residuals(self) -> None:
        support, passes = self.support, self._passes
        self.primal_residual = passes.subtract_product(self._b.copy(), support.A, self.x)
        self.dual_residual = passes.subtract_product(support.c - self.z, support.transpose, self.y)
        self._wanted = np.concatenate([self.primal_residual, self.dual_residual[: self._free]])

    def advance(self, tol: float) -> bool:
        """One iteration; False if there is no step, or if rounding has spoilt the direction."""
        x, z = self.x, self.z
        gap = float(x @ z)
        size = norm(self._wanted)
        price = 1 + norm(self.y)
        if not gap > 0:
            return False
        # 1. Factorization, and what both directions have in dx and dz for dy = 0.
        further = [(self._rows, self._hkm.X, self._hkm.inverse)] if self._hkm else []
        self._complement.factor(self._nt.scaling, *further)
        dx = -x
        dz = np.zeros_like(z)
        if norm(self.dual_residual) * (1 + norm(x)) > NEGLIGIBLE * min(tol, gap):
            dx = dx - self._apply(self.dual_residual)
            dz = self.dual_residual
        dx[: self._free] = 0.0
        goal = SOLVE_ERROR * max(size, min(0.1 * tol, gap / price))
        # 2. Predictor, and 3. centering by how far it could go.
        step, _ = self._direction(dx, dz, ROUGH_ERROR * goal)
        primal, dual = self._longest_steps(step, 1.0, ROUGH)
        reached = min(max(float((x + primal * step.x) @ (z + dual * step.z)) / gap, 0.0), 1.0)
        sigma = reached ** max(1.0, 3 * min(primal, dual) ** 2)
        # 4. Corrector.
        aim = np.empty_like(x)
        for part, span in self._parts:
            part.aim(sigma * gap / self._degree, step.z[span], aim[span])
        step, missed = self._direction(dx + aim, dz, goal)
        if not missed <= max(size, SCALED_SLACK * tol):
            return False
        # 5. Step lengths, and 6. update.
        share = step_share(primal, dual)
        primal, dual = self._longest_steps(step, 1 / share, FINE)
        return self._move(step, share * primal, share * dual)

    def _apply(self, dz: Array) -> Array:
        out = np.empty_like(dz)
        for part, span in self._parts:
            part.apply(dz[span], out[span])
        return out

    def _image(self, dx: Array, dy: Array) -> Array:
        """`A dx`, and then `A' dy` at the free numbers."""
        rows = self._passes.product(self.support.A, dx)
        return np.append(rows, self._passes.product(self._free_columns, dy)) if self._free else rows

    def _slack_change(self, base: Array, dy: Array) -> Array:
        self._passes.subtract_product(base, self.support.transpose, dy)
        base[: self._free] = 0.0
        return base

    def _direction(self, dx: Array, dz: Array, goal: float) -> tuple[Change, float]:
        """From its dx and dz for `dy = 0`; and what it leaves of the linear equations.

        That is at most `goal`, if rounding allows.
        """
        m = len(self._b)
        free = self._free
        solution = self._complement.solve(self._wanted - self._image(dx, np.zeros(m)))
        step = Change(np.empty_like(dx), solution[:m], self._slack_change(dz.copy(), solution[:m]))
        for part, span in self._parts:
            part.direct(step.z[span], step.x[span])
        step.x[:free] = solution[m:]
        missed = self._wanted - self._image(step.x, step.y)
        left = 0.0
        for _ in range(ROUNDS):
            if (size := norm(missed)) <= goal or left > goal:
                break
            change, left = self._refined(missed, goal)
            if self._complement.is_rough and not left <= goal:
                self._complement.sharpen()
                change, left = self._refined(missed, goal)
            if not left < 0.7 * size:
                break
            amended = self._amended(step, change)
            after = self._wanted - self._image(amended.x, amended.y)
            if not norm(after) < size:
                for part, _ in self._parts:
                    part.retract()
                break
            step, missed = amended, after
        return step, norm(missed)

    def _amended(self, step: Change, change: Array) -> Change:
        dx = step.x.copy()
        dy = change[: len(step.y)]
        dz = self._slack_change(np.zeros_like(dx), dy)
        for part, span in self._parts:
            part.amend(dz[span], dx[span])
        dx[: self._free] += change[len(dy) :]
        return Change(dx, step.y + dy, step.z + dz)

    def _refined(self, missed: Array, goal: float) -> tuple[Array, float]:
        """Conjugate residuals against the unassembled complement; and the residual's norm."""
        limits = (ROUGH_REFINEMENTS, 1) if self._complement.is_rough else Newton.refinements
        total = np.zeros_like(missed)
        refinement = Refinement(self._correct, self._passes)
        return total, refinement.run([total], missed.copy(), goal / 2, limits)

    def _correct(self, residual: Array) -> tuple[list[Array], Array]:
        change = self._complement.solve(residual)
        dy, free = np.split(change, [len(self._b)])
        dx = -self._apply(self._slack_change(np.zeros_like(self.z), dy))
        dx[: self._free] = free
        return [change], self._image(dx, dy)

    def _longest_steps(self, step: Change, limit: float, accuracy: float) -> tuple[float, float]:
        primal = dual = limit
        for part, span in self._parts:
            primal, dual = part.longest_steps(self.z[span], step.z[span], primal, dual, accuracy)
        return primal, dual

    def _move(self, step: Change, primal: float, dual: float) -> bool:
        hkm, rest = self._hkm, self._rest
        while primal > SHORTEST_STEP and hkm and not hkm.move_primal(primal):
            primal *= BACKTRACKING
        while (
            dual > SHORTEST_STEP and hkm and not hkm.move_dual(self.z[rest] + dual * step.z[rest])
        ):
            dual *= BACKTRACKING
        if not (primal > SHORTEST_STEP and dual > SHORTEST_STEP and self._nt.move(primal, dual)):
            return False
        self.x, self.y = self.x + primal * step.x, self.y + dual * step.y
        self.z = self.z + dual * step.z
        self._find_residuals()
        return True
