"""Over-relaxed sweeps over the spheres, in single precision.

One sweep without over-relaxation is the mixing method of Wang, Chang and Kolter (2017).
"""

import math
from itertools import pairwise

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at, owners
from cdcs_py.kernels.lowrank.manifold import FLUSH, sweep
from cdcs_py.kernels.lowrank.symmetric import product_seconds, rows_of
from cdcs_py.kernels.lowrank.tall import SparseRows
from cdcs_py.lowrank.form import Form
from cdcs_py.lowrank.lagrangian import PASSES
from cdcs_py.runtime.chunks import tall, tall_zeros
from cdcs_py.runtime.threads import Workers

# Sweep k has the relaxation 2 / (1 + friction / k), with k counted from a head start. Errors that
# oscillate then decay like k^-friction, and slower ones drift the faster the less there is.
FRICTION, HEAD_START = 4.0, 16
# So the friction follows the exponent of the gradient's decay, times this, within these bounds.
# A fixed one takes about a fifth more work on the tori of Gset.
FEEDBACK, LEAST_FRICTION, MOST_FRICTION = 1.3, 2.0, 6.0
SMOOTHING = (1.0, 1.2, 1.0)  # relaxations near 1, which take the momentum out


class Sweeps:
    """For a form that `has_only_spheres`. `count` is how many have been made."""

    def __init__(self, form: Form, workers: Workers) -> None:
        self._form, self._workers, self.count = form, workers, 0
        self._friction = FRICTION
        self._last: tuple[int, float] | None = None
        spheres, rows = form.manifold.spheres, form.triangles.rows(-form.c * form.halves)
        pull = sparse.csr_array((rows.values, rows.columns.copy(), rows.starts.copy()))
        # A multiple of the identity is constant on a sphere. Without it, the objective is concave
        # there, and its linearization bounds it.
        least = np.minimum.reduceat(-form.c[form.diagonal], spheres[:-1])
        pull.setdiag(-form.c[form.diagonal] - np.repeat(least, np.diff(spheres)))
        self._pull, self._largest = _in_single_precision(pull, spheres), int(np.diff(spheres).max())

    def seconds(self, columns: int) -> float:
        """Of one sweep."""
        entries = len(self._pull.values) + PASSES * self._form.order
        return product_seconds(entries, columns) / 2

    def load(self, U: Array) -> None:
        """Go on from this factor."""
        self._U = tall(U, np.float32)
        self._last = None

    def steer(self, gradient: float) -> None:
        """Given the norm of the gradient at the last `smoothed` factor."""
        last = self._last
        self._last = (self.count + HEAD_START, gradient)
        if last is not None and min(gradient, last[1]) > 0:
            exponent = math.log(last[1] / gradient) / math.log(self._last[0] / last[0])
            wanted = min(max(FEEDBACK * exponent, LEAST_FRICTION), MOST_FRICTION)
            self._friction = math.sqrt(self._friction * wanted)

    def advance(self) -> None:
        self._sweep(self._U, 2 / (1 + self._friction / (self.count + HEAD_START)))
        self.count += 1

    def smoothed(self) -> Array:
        """The factor without its momentum. Over-relaxation keeps that in a difference between
        neighbours, which would spoil the multipliers."""
        U = tall(self._U, np.float32)
        for relaxation in SMOOTHING:
            self._sweep(U, relaxation)
        return U

    def _sweep(self, U: Array, relaxation: float) -> None:
        spheres, (parts, colours) = self._form.manifold.spheres, self._form.stages
        each = self.seconds(U.shape[1]) / (len(spheres) - 1)

        def work(start: int, stop: int, offset: int) -> None:
            scratch = tall_zeros(self._largest, U.shape[1], U.dtype)
            sweep(offset + start, offset + stop, spheres, self._pull, U, relaxation, scratch)

        self._workers.map(lambda ends: work(ends[0], ends[1], 0), list(pairwise(parts.tolist())))
        for start, stop in pairwise(colours.tolist()):
            self._workers.split(work, stop - start, each * (stop - start), start)


def _in_single_precision(pull: sparse.csr_array, spheres: Array) -> SparseRows:
    """Only the direction of the pull on a sphere counts, so its largest entry is brought near 1.

    Entries that are then lost in its rounding go, since their products would be slow subnormals.
    """
    sphere = owners(spheres)[owners(pull.indptr)]
    exponents = np.frexp(largest_at(len(spheres) - 1, abs(pull.data), sphere))[1]
    values = np.ldexp(pull.data, -exponents[sphere])
    pull.data = np.where(abs(values) > FLUSH, values, 0.0).astype(np.float32)
    pull.eliminate_zeros()
    return rows_of(pull)
