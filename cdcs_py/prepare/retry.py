"""Other preparations of a problem, for when a stalled run shows what was wrong with its own."""

from collections.abc import Callable, Iterator

import numpy as np

from cdcs_py.arrays import Array
from cdcs_py.prepare.far import without_far_bounds
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.rescaling import fitted_units, iterate_units

# New units are tried only if they change the ratio of two entries of `x` by this factor.
LEAST_CHANGE = 1e3


def retries(last: Callable[[], Monitor]) -> Iterator[tuple[Prepared, str]]:
    """Each preparation that is worth a try, and why. `last` gives the latest run's monitor."""
    first = last().prepared
    if first.presolve.forcing.zeroed.any():
        yield first.unreduced(), "The zeros that rows force may be in the way"
    if without_far_bounds(first.user) is not first.user:
        yield last().prepared.relaxed(), "Huge bounds may be in the way"
    if not first.scale:
        return
    prepared = last().prepared
    if _differ(units := fitted_units(prepared.scaled, prepared.layout)):
        yield prepared.rescaled(units), "The data suggest other units"
    prepared, latest = last().prepared, last().latest
    if latest and _differ(units := iterate_units(prepared.scaled, prepared.layout, latest())):
        yield prepared.rescaled(units), "The iterate suggests other units"


def _differ(units: Array) -> bool:
    return bool(0 < LEAST_CHANGE * units.min() < units.max() < np.inf)
