"""The first interior point: the identity, or an earlier iterate mixed with it."""

import numpy as np

from cdcs_py.base.arrays import Array, norm
from cdcs_py.ipm.newton import Newton
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import Errors

MIX = 3.0  # the identity's share, per unit of the earlier iterate's error
LEAST_SHARE = 1e-4


def interior_start(newton: Newton, warm: Iterate | None) -> tuple[Array, Array, Array, float]:
    """x, y, z and kappa, for tau = 1, with `newton` scaled there."""
    data = newton.data
    z = data.cones.identity()
    x = np.zeros_like(data.c)
    x[data.index] = z
    if warm is not None:
        share = max(MIX * _error(newton, warm), LEAST_SHARE)
        while share < 1:
            mixed_x, mixed_z = (1 - share) * warm.x + share * x, (1 - share) * warm.z + share * z
            if newton.start(mixed_x, mixed_z):
                point = newton.scaling.point
                kappa = float(point @ point) / max(data.cones.degree, 1) or share
                return mixed_x, (1 - share) * warm.y, mixed_z, kappa
            share *= 3
    newton.start(x, z)
    return x, np.zeros_like(data.lower), z, 1.0


def _error(newton: Newton, iterate: Iterate) -> float:
    data, (x, y, z) = newton.data, iterate
    rows, slack = norm(data.A @ x - data.lower), norm(data.transpose @ y + data.summed(z) - data.c)
    p, d = float(data.c @ x), float(data.lower @ y)
    return max(Errors.of(rows, norm(data.lower), slack, norm(data.c), p, d))
