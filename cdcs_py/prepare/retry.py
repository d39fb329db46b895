"""Other preparations of a problem, for when a stalled run shows what was wrong with its own.

Each takes the last run's preparation and latest iterate, and returns None if it is not worth a try.
"""

from collections.abc import Callable

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.prepare.consistency import Equalities
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.rescaling import fitted_units, iterate_units

Retry = Callable[[Prepared, Iterate | None], Prepared | None]

# New units are tried only if they change the ratio of two entries of `x` by this factor. A
# smaller change gives back too few digits to end a stall.
LEAST_CHANGE = 1e3


def _with_consistent_rows(last: Prepared, _: Iterate | None) -> Prepared | None:
    equalities = Equalities(last.user.without_noise(), last.own_units.x, last.kept.noise)
    if (conflict := equalities.conflict()) is not None:
        prepared = last.with_data(last.user, True)
        prepared.kept.conflict = conflict
        return prepared
    data = equalities.made_consistent()
    return None if data is None else last.with_data(data, True)


def _with_forced_zeros(last: Prepared, _: Iterate | None) -> Prepared | None:
    return last.with_data(last.user, False) if last.kept.forcing.zeroed.any() else None


def _in_fitted_units(last: Prepared, _: Iterate | None) -> Prepared | None:
    return _rescaled(last, fitted_units(last.scaled, last.layout)) if last.scale else None


def _in_iterate_units(last: Prepared, iterate: Iterate | None) -> Prepared | None:
    if iterate is None or not last.scale:
        return None
    return _rescaled(last, iterate_units(last.scaled, last.layout, iterate))


def _rescaled(last: Prepared, units: Array) -> Prepared | None:
    return last.rescaled(units) if 0 < LEAST_CHANGE * units.min() < units.max() < np.inf else None


RETRIES: dict[str, Retry] = {
    "with consistent rows": _with_consistent_rows,
    "with the forced zeros": _with_forced_zeros,
    "in fitted units": _in_fitted_units,
    "in the iterate's units": _in_iterate_units,
}
