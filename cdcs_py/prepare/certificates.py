"""The one rule for a proof of infeasibility, for our own rays and for those from anywhere.

A small residual norm proves only that every solution is large, and a change of units makes
solutions large. So a ray is also judged *entry by entry*: each equation's residual against the sum
of the magnitudes of its own terms, and each cone after scaling to a unit diagonal. No diagonal
scaling changes that measure. A ray that passes with a residual r is exact for data that differ from
the user's by a share of about r in each coefficient.
"""

import math
from collections.abc import Iterator

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.blocks import Kind
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.errors import CERTIFICATE_TOL, Judge, Ray, norm, recession_error
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.transfer import split_relative
from cdcs_py.result import Status

# An engine leaves small numbers where the exact ray has zeros. Entries below each of these shares
# of the largest, in the equilibrated units, are tried as zeros in turn.
NEGLIGIBLE = (0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3)
EXACT = 1e-13  # no better ray is looked for
EPSILON = float(np.finfo(float).eps)
MAX_ROUNDS = 20  # of dropping the terms of equations that fail


class CertificateCheck:
    """Turns rays of `prepared.user` into certificates.

    Rows of rounding noise take no part, and entries that a row forces to zero have no equation.
    """

    def __init__(self, prepared: Prepared, workers: Workers) -> None:
        self._prepared, self._layout = prepared, prepared.layout
        self._data = data = prepared.user.without(prepared.presolve.noise)
        self.judge = Judge(data, workers)
        self._zeroed, self._magnitudes = prepared.presolve.forcing.zeroed, abs(data.A)
        self._units = prepared.equilibrated[1]
        layout = prepared.layout
        self._u, self._v = (layout.heads[end] for end in layout.ends())
        self._kinds = layout.kinds[self._u]
        self._diagonal = np.zeros(layout.size, dtype=bool)  # the heads of cones among them
        self._diagonal[layout.places[layout.heads]] = True
        self._diagonal &= self._kinds != Kind.FREE

    def certify(self, ray: Iterate, status: Status) -> Ray:
        """The best certificate made from `ray`, with the larger of its two residuals."""
        primal = status == Status.PRIMAL_INFEASIBLE
        if primal:
            vector = self._data.admissible(ray.y)
            sizes = abs(vector) * self._data.scaled_row_norms(self._units.x)
        else:
            vector = np.where(self._zeroed, 0.0, ray.x)
            sizes = abs(vector) / self._units.x
        best = Ray(ray, math.inf)
        for trial in _thinned(vector, sizes):
            found = self._primal_ray(trial) if primal else self._dual_ray(trial)
            if found is not None and found.residual < best.residual:
                best = found
            if best.residual <= EXACT:
                break
        return best

    def confirm(self, ray: Iterate, status: Status) -> Ray:
        """A ray from elsewhere must pass by its norm as it is, and yield a certificate."""
        given, made = self.judge.ray(ray, status), self.certify(ray, status)
        return made._replace(residual=max(given.residual, made.residual))

    def size(self, ray: Iterate, status: Status) -> float:
        """What any ray proves: the least norm of a feasible X, or of a feasible pair y, Z."""
        data, judge = self._data, self.judge
        if status == Status.PRIMAL_INFEASIBLE:
            y, z = data.admissible(ray.y), judge.in_dual_cones(ray.z)
            gain, terms = data.bound(y), self._magnitudes.T @ abs(y)
            miss = norm((data.transpose @ y + data.summed(z))[~self._zeroed])
        else:
            gain, terms = -float(data.c @ ray.x), self._magnitudes @ abs(ray.x)
            miss = math.hypot(norm(recession_error(data, ray.x)), judge.distance(ray.x[data.index]))
        return gain / (miss + EPSILON * norm(terms) or math.inf)

    def _primal_ray(self, y: Array) -> Ray | None:
        """`y`, with the Z that fits it best."""
        data, layout, diagonal = self._data, self._layout, self._diagonal
        for _ in range(MAX_ROUNDS):
            if not data.bound(y) > 0:
                return None
            slack = np.where(self._zeroed, 0.0, -(data.transpose @ y))
            terms = np.where(self._zeroed, 0.0, self._magnitudes.T @ abs(y))
            sizes = (terms * diagonal)[layout.places]
            room = (sizes[self._u] > 0) & (sizes[self._v] > 0)  # elsewhere Z must vanish
            misses = _share(np.where(diagonal, np.minimum(slack, 0.0), slack * ~room), terms)
            if not (failed := misses > CERTIFICATE_TOL).any():
                break
            y = np.where(self._magnitudes @ failed > 0, 0.0, y)
        else:
            return None

        cancelled = _share(slack, terms) <= EXACT
        z, shift = self._in_dual_cones(np.where(room & ~cancelled, slack, 0.0), sizes)
        ray, forcing = Iterate(np.zeros_like(slack), y, z), self._prepared.presolve.forcing
        if self._zeroed.any():
            ray = forcing.restore(ray, CERTIFICATE_TOL, True, self.judge.distance)
            ray = ray._replace(z=self.judge.in_dual_cones(ray.z))
        found = self.judge.primal_ray(ray.y, ray.z)
        entrywise = max(misses.max(), shift, EPSILON)
        entrywise /= self._rotated_room(np.where(_share(slack, terms) > CERTIFICATE_TOL, slack, 0))
        return found._replace(residual=max(found.residual, entrywise))

    def _in_dual_cones(self, slack: Array, sizes: Array) -> tuple[Array, float]:
        """`slack` as a stack in the cones, and the share of `sizes` that its diagonals gained."""
        layout, cones = self._layout, self._data.cones
        blocks, shift = split_relative(
            layout.tree,
            layout.values(slack * (self._kinds >= Kind.PSD)),
            sizes * (layout.kinds >= Kind.PSD),
        )
        z = layout.stack(blocks)
        z[: cones.starts[0]] = slack[layout.index[: cones.starts[0]]]
        z[cones.scalars] = np.maximum(z[cones.scalars], 0.0)
        if len(heads := cones.second_order_starts[:-1]):
            squares = z[: cones.starts[0]] ** 2
            squares[heads] = 0.0
            gain = np.maximum(np.sqrt(np.add.reduceat(squares, heads)) - z[heads], 0.0)
            z[heads] += gain
            shift = max(shift, float(_share(gain, sizes[self._u[layout.index[heads]]]).max()))
        return z, shift

    def _dual_ray(self, x: Array) -> Ray | None:
        data, layout = self._data, self._layout
        free = self._kinds == Kind.FREE
        for _ in range(MAX_ROUNDS):
            roots = np.sqrt((x * self._diagonal)[layout.places].clip(0.0))
            sizes = roots[self._u] * roots[self._v]
            x = np.where(free | (sizes > 0), x, 0.0)
            if not data.c @ x < 0:
                return None
            misses = _share(recession_error(data, x), self._magnitudes @ abs(x))
            if not (failed := misses > CERTIFICATE_TOL).any():
                break
            x = np.where(self._magnitudes.T @ failed > 0, 0.0, x)
        else:
            return None

        outside = self.judge.distance((x / np.where(sizes > 0, sizes, 1.0))[data.index])
        found, entrywise = self.judge.dual_ray(x), max(misses.max(initial=0.0), outside, EPSILON)
        return found._replace(residual=max(found.residual, entrywise / self._rotated_room(x)))

    def _rotated_room(self, vector: Array) -> float:
        """The least `1 - (v[j] / v[0])^2` over second-order cones with more than those two entries.

        A rotated cone, `(v[0] + v[j]) (v[0] - v[j]) >= |rest|^2`, has units of its own for the two
        factors. The smaller is known only as a difference, so residuals weigh that much more.
        """
        starts = self._data.cones.second_order_starts
        if len(starts) < 2:
            return 1.0
        tails = abs(vector[self._data.index[: starts[-1]]])
        heads, tails[starts[:-1]] = tails[starts[:-1]], 0.0
        wide = np.add.reduceat(tails > 0, starts[:-1], dtype=np.int64) > 1
        largest = _share(np.maximum.reduceat(tails, starts[:-1]), heads)
        return max(1 - largest[wide].max(initial=0.0) ** 2, np.finfo(float).tiny)


def _thinned(vector: Array, sizes: Array) -> Iterator[Array]:
    """`vector` with more and more of its entries of small `sizes` set to zero."""
    count = -1
    for share in NEGLIGIBLE:
        kept = sizes >= share * sizes.max(initial=0.0)
        if count != (count := int(np.count_nonzero(vector[kept]))):
            yield vector * kept


def _share(part: Array, whole: Array) -> Array:
    return abs(part) / np.where(whole > 0, whole, 1.0)
