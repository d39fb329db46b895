"""The first interior point: the identity, an earlier iterate mixed with it, or a model's guess."""

from collections.abc import Iterable, Iterator

import numpy as np

from cdcs_py.base.arrays import norm
from cdcs_py.cones.product import Scaling
from cdcs_py.ipm.directions import State
from cdcs_py.ipm.stall import NEAR
from cdcs_py.ipm.standard import Standard
from cdcs_py.ipm.step import Stepper
from cdcs_py.prepare.decomposed import Decomposed, Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.problem import Nominal
from cdcs_py.result import Errors
from cdcs_py.runtime.threads import Workers

# The identity's share, per unit of the earlier iterate's error. With less, the point is nearer the
# boundary than the solution, and the first steps are short.
MIX = 3.0
# At a nominal point, a slack has room for this many times the change that the spread makes in its
# row, and mu is this multiple of what the spread costs at a vertex.
ROOM, COMPLEMENTARITY = 3.0, 2.0


def identity(data: Decomposed) -> Iterate:
    x, y, _ = data.origin()
    x[data.index] = z = data.cones.identity()
    return Iterate(x, y, z)


def mixtures(standard: Standard, start: Iterate | None) -> Iterator[Iterate]:
    """Means of an iterate of `standard.source` and the identity, with more and more of that."""
    if start is None:
        return
    data, warm = standard.data, standard.extend(start)
    share, center = max(MIX * _error(data, warm), NEAR), identity(data)
    while share < 1:
        yield Iterate(*((1 - share) * own + share * other for own, other in zip(warm, center)))
        share *= 3


def near_nominal(
    standard: Standard, prepared: Prepared, nominal: Nominal, workers: Workers
) -> Iterator[Iterate]:
    """The x that the model expects, with `z = mu / x`, if that is interior."""
    data, source, layout = standard.data, standard.source, prepared.layout
    (u, v), units, (center, spread) = layout.ends(), prepared.units.x, nominal
    x = layout.vector(np.prod(center[np.stack(layout.pattern.entries())], axis=0))
    sizes = np.sqrt(spread[u] * spread[v]) / units
    x = x / units + sizes * identity(source).x
    x = np.append(x, standard.slacks(x, ROOM * (abs(source.A) @ sizes)))
    costs = abs(source.c) * sizes
    costs = np.bincount(u, costs, len(spread)) + np.bincount(v, costs, len(spread))
    mu = COMPLEMENTARITY * costs[costs > 0].mean() if costs.any() else 1.0
    scaling, still = Scaling(data.cones, workers), np.zeros(data.cones.size)
    if scaling.start(x[data.index], data.cones.identity()):
        z = scaling.backward(scaling.correction(mu, still, still))
        del scaling, still
        yield Iterate(x, np.zeros(len(data.lower)), z)


def interior_start(stepper: Stepper, candidates: Iterable[Iterate]) -> State:
    """The first interior one of the candidates, or the identity, with `stepper` scaled there."""
    data = stepper.data
    for x, y, z in candidates:
        if stepper.start(x, z):
            point = stepper.point
            kappa = float(point @ point) / max(data.cones.degree, 1) or NEAR
            return State(x, y, z, data.summed(z), 1.0, kappa)
    x, y, z = identity(data)
    stepper.start(x, z)
    return State(x, y, z, data.summed(z), 1.0, 1.0)


def _error(data: Decomposed, iterate: Iterate) -> float:
    x, y, z = iterate
    values, slack = data.A @ x, norm(data.transpose @ y + data.summed(z) - data.c)
    rows, (p, d) = norm(data.misses(y, values)), data.objectives(x, y, values)
    return max(Errors.of(rows, norm(data.lower), slack, norm(data.c), p, d))
