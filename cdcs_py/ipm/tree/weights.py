"""A weighted central path, on which the stiffest cliques keep a larger complementarity.

A clique's Hessian grows like `|z|^2 / mu`. Where a few z are thousands of times the others, as on
the short lines of a grid, their rounding errors swamp the rest of the tree form's matrix before the
gap is small. A larger mu for those few adds little to the gap, and keeps their Hessians down.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.cones.product import Cones, Scaling

# A clique's weight goes with this power of the norm of its z. At 2 all Hessians would be level.
POWER = 1.5
SHARE = 0.5  # the weights add at most this share to the cones' degree


def weighted_correction(
    cones: Cones, scaling: Scaling, z: Array, target: float, du: Array, dv: Array
) -> Array:
    """`scaling.correction`, with `target` as the mean of the cones' own. None of those rises."""
    cliques, degree, point = cones.semidefinite, cones.degree + 1, scaling.point
    if len(cliques.orders) == 0:
        return scaling.correction(target, du, dv)
    starts, stop = cliques.starts[:-1], cliques.starts[-1]
    sizes = np.add.reduceat(z[:stop] ** 2, starts) ** (POWER / 2)
    weights = np.maximum(SHARE * degree * sizes / (sizes @ cliques.orders), 1.0)
    least = target * degree / (degree + (weights - 1) @ cliques.orders)
    present = np.add.reduceat(point[:stop] ** 2, starts) / cliques.orders
    more = np.maximum(np.minimum(least * weights, present) - least, 0.0)
    correction = scaling.correction(least, du, dv)
    correction[cliques.diagonals] += more.repeat(cliques.orders) / point[cliques.diagonals]
    return correction
