"""The one rule for a proof of infeasibility, for our own rays and for those from anywhere.

A small residual norm proves only that every solution is large, and a change of units makes
solutions large. So a ray is also tested *entry by entry*: each equation's residual against the sum
of the magnitudes of its own terms, and each cone after scaling to a unit diagonal. No diagonal
scaling changes that measure. A ray that passes with a residual r is exact for data that differ from
the user's by a share of about r in each coefficient.
"""

import math
from collections.abc import Iterator

import numpy as np

from cdcs_py.base.arrays import Array, norm, shares
from cdcs_py.base.rounding import LONG_SUM_ERROR
from cdcs_py.cones.vectors import lack_heads
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.transfer import split_relative
from cdcs_py.result import CERTIFICATE_TOL, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.stopping.exact import EXACTLY_FROM, is_exact_and_small, proves_infeasible
from cdcs_py.stopping.residuals import Ray, Residuals, recession_error

# An engine leaves small numbers where the exact ray has zeros. Entries below each of these shares
# of the largest, in the equilibrated units, are tried as zeros in turn.
NEGLIGIBLE = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
EPSILON = float(np.finfo(float).eps)


class CertificateCheck:
    """Turns rays of `prepared.user` into certificates.

    Rows of rounding noise take no part, and entries that a row forces to zero have no equation.
    """

    def __init__(self, prepared: Prepared, workers: Workers) -> None:
        self._prepared, self._layout = prepared, prepared.layout
        self._data = data = prepared.user.without(prepared.kept.noise)
        self.residuals, self._quiet = Residuals(data, workers), data.without_noise()
        self._zeroed, self._magnitudes = prepared.kept.forcing.zeroed, abs(data.A)
        layout = prepared.layout
        # The numbers of a cone with no head count as free until their family tests them.
        loose = layout.blocks.by_vertex(lack_heads(layout.blocks))
        heads = np.where(loose, np.arange(len(loose)), layout.heads)
        self._u, self._v = (heads[end] for end in layout.ends())
        self._headless = loose[self._u]
        self._free = self._headless | layout.blocks.by_vertex(layout.blocks.is_free)[self._u]
        self._in_matrix = layout.blocks.by_vertex(layout.blocks.is_matrix)
        self._diagonal = np.zeros(layout.size, dtype=bool)  # the heads of cones among them
        self._diagonal[layout.places[layout.heads]] = True
        self._diagonal &= ~self._free

    def certify(self, ray: Iterate, status: Status) -> Ray:
        """The best certificate made from `ray`, with the larger of its two residuals."""
        primal = status == Status.PRIMAL_INFEASIBLE
        if primal:
            vector = self._data.enforced.admissible(ray.y)
        else:
            vector = np.where(self._zeroed, 0.0, ray.x)
        best = Ray(ray, math.inf)
        for trial in _thinned(vector, self._prepared.ray_sizes(vector, primal)):
            found = self._primal_ray(trial) if primal else self._dual_ray(trial)
            if found is not None and found.residual < best.residual:
                best = found
            if best.residual <= LONG_SUM_ERROR:
                break
        return best

    def confirm(self, ray: Iterate, status: Status) -> Ray:
        """A ray from elsewhere must pass by its norm as it is, and yield a certificate.

        Or else its y must be an exact proof, and its Z that of this y.
        """
        given, made = self.residuals.ray(ray, status), self.certify(ray, status)
        made = made._replace(residual=max(given.residual, made.residual))
        if made.residual <= CERTIFICATE_TOL or status != Status.PRIMAL_INFEASIBLE:
            return made
        data, summed = self._data, self._data.summed(ray.z)
        fits = norm(data.transpose @ ray.y + summed) <= CERTIFICATE_TOL * norm(summed)
        return (self.exact(ray.y) if fits else None) or made

    def exact(self, y: Array) -> Ray | None:
        """`y` with a gain of 1, if it is a proof in exact arithmetic (see `exact`)."""
        problem, y = self._prepared.problem, self._data.enforced.admissible(y)
        if not math.isclose(gain := self._data.bound(y), 1.0, rel_tol=EXACTLY_FROM):
            y = y / abs(gain)  # a proof that has that gain already must keep its last digits
        if not (is_exact_and_small(problem) and proves_infeasible(problem, y)):
            return None
        slack = np.where(self._free, 0.0, -(self._data.transpose @ y))
        terms = self._magnitudes.T @ abs(y)
        return Ray(Iterate(np.zeros_like(slack), y, self._in_dual_cones(slack, terms)[0]), 0.0)

    def rests_on_noise(self, ray: Iterate, status: Status) -> bool:
        """Whether a certificate owes half its gain of 1 to bounds or costs that are noise."""
        quiet, primal = self._quiet, status == Status.PRIMAL_INFEASIBLE
        return (quiet.bound(ray.y) if primal else -float(quiet.c @ ray.x)) < 0.5

    def size(self, ray: Iterate, status: Status) -> float:
        """What any ray proves: the least norm of a feasible X, or of a feasible pair y, Z."""
        data, residuals = self._data, self.residuals
        if status == Status.PRIMAL_INFEASIBLE:
            y, z = data.enforced.admissible(ray.y), residuals.in_dual_cones(ray.z)
            gain, terms = data.bound(y), self._magnitudes.T @ abs(y)
            miss = norm((data.transpose @ y + data.summed(z))[~self._zeroed])
        else:
            gain, terms = -float(data.c @ ray.x), self._magnitudes @ abs(ray.x)
            outside = residuals.distance(ray.x[data.index])
            miss = math.hypot(norm(recession_error(data, ray.x)), outside)
        return gain / (miss + EPSILON * norm(terms) or math.inf)

    def _primal_ray(self, y: Array) -> Ray | None:
        """`y`, with the Z that fits it best."""
        data, layout, diagonal = self._data, self._layout, self._diagonal
        if not data.bound(y) > 0:
            return None
        slack = np.where(self._zeroed, 0.0, -(data.transpose @ y))
        terms = np.where(self._zeroed, 0.0, self._magnitudes.T @ abs(y))
        sizes = (terms * diagonal)[layout.places]
        room = (sizes[self._u] > 0) & (sizes[self._v] > 0)  # elsewhere Z must vanish
        room |= self._headless
        misses = shares(np.where(diagonal, np.minimum(slack, 0.0), slack * ~room), terms)
        if (misses > CERTIFICATE_TOL).any():
            return None

        cancelled = shares(slack, terms) <= LONG_SUM_ERROR
        z, shift = self._in_dual_cones(np.where(room & ~cancelled, slack, 0.0), terms)
        ray, forcing = Iterate(np.zeros_like(slack), y, z), self._prepared.kept.forcing
        if self._zeroed.any():
            ray = forcing.restore(ray, CERTIFICATE_TOL, True, self.residuals.distance)
            ray = ray._replace(z=self.residuals.in_dual_cones(ray.z))
        found = self.residuals.primal_ray(ray.y, ray.z)
        entrywise = max(misses.max(), shift, EPSILON)
        entrywise /= self._precision(np.where(shares(slack, terms) > CERTIFICATE_TOL, slack, 0))
        return found._replace(residual=max(found.residual, entrywise))

    def _in_dual_cones(self, slack: Array, terms: Array) -> tuple[Array, float]:
        """`slack` as a stack in the cones, and the share of its `terms` by which that moved it."""
        layout, cones = self._layout, self._data.cones
        matrices = layout.values(slack * self._in_matrix[self._u])
        blocks, shift = split_relative(
            layout.tree, matrices, terms[layout.places] * self._in_matrix
        )
        z, vectors = layout.stack(blocks), slice(cones.semidefinite.span.start)
        z[vectors] = slack[layout.index[vectors]]
        for family in cones.vectors:
            shift = max(shift, family.move_into_dual(z, terms[layout.index[vectors]]))
        return z, shift

    def _dual_ray(self, x: Array) -> Ray | None:
        data, layout = self._data, self._layout
        roots = np.sqrt((x * self._diagonal)[layout.places].clip(0.0))
        sizes = roots[self._u] * roots[self._v]
        x = np.where(self._free | (sizes > 0), x, 0.0)
        misses = shares(recession_error(data, x), self._magnitudes @ abs(x))
        if not data.c @ x < 0 or (misses > CERTIFICATE_TOL).any():
            return None

        stack = (x / np.where(sizes > 0, sizes, 1.0))[data.index]
        outside = max((family.take_out_ray(stack) for family in data.cones.vectors), default=0.0)
        outside = max(outside, self.residuals.distance(stack))
        found, entrywise = self.residuals.dual_ray(x), max(misses.max(initial=EPSILON), outside)
        return found._replace(residual=max(found.residual, entrywise / self._precision(x)))

    def _precision(self, vector: Array) -> float:
        stack = vector[self._data.index]
        return min((family.precision(stack) for family in self._data.cones.vectors), default=1.0)


def _thinned(vector: Array, sizes: Array) -> Iterator[Array]:
    """`vector` with more and more of its entries of small `sizes` set to zero."""
    count = -1
    for share in NEGLIGIBLE:
        kept = sizes >= share * sizes.max(initial=0.0)
        if count != (count := int(np.count_nonzero(vector[kept]))):
            yield vector * kept
