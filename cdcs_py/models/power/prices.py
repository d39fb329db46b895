"""The multipliers of the polished point, as prices in the case's own rows and units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.io.matpower.case import Case
from cdcs_py.models.power.model import Model


class PointMultipliers(NamedTuple):
    """Those of the polish, per unit."""

    prices: Array  # of each active demand, then of each reactive one
    flows: Array  # on `(|flow / rating|^2 - 1) / 2 <= 0`, for `LineLimits.flow_cones`
    angles: Array  # the angle limits' part of the Lagrangian's slope in w


@dataclass(frozen=True, eq=False)
class PointPrices:
    """The rates at which a local optimum's value changes. `PowerFlow` describes them."""

    active: Array
    reactive: Array
    flows: Array
    angles: Array

    @classmethod
    def unknown(cls, case: Case) -> "PointPrices":
        by_bus, by_branch = (2, len(case.bus)), (2, len(case.branch), 2)
        return cls(*np.full(by_bus, np.nan), *np.full(by_branch, np.nan))

    @classmethod
    def of(cls, model: Model, voltage: Array, given: PointMultipliers) -> "PointPrices":
        network, limits, case = model.network, model.limits, model.network.case
        rated, by_terminal = limits.rated_terminals(), np.zeros(len(limits.rating))
        by_terminal[rated] = given.flows / limits.rating[rated] / case.base_mva

        # Turning W[i, j] by a small angle moves it along `1j * W[i, j]`.
        real, imaginary = network.lift(voltage)[network.buses :].reshape(2, -1)
        on_real, on_imaginary = given.angles[network.buses :].reshape(2, -1)
        per_degree = (on_real * imaginary - on_imaginary * real) * np.pi / 180

        rows, (flows, angles) = case.in_service("branch"), np.zeros((2, len(case.branch), 2))
        flows[rows], angles[rows] = by_terminal.reshape(2, -1).T, limits.by_branch(per_degree)
        active, reactive = map(network.by_bus, given.prices.reshape(2, -1) / case.base_mva)
        return cls(active, reactive, flows, angles)
