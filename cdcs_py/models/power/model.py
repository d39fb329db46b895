"""The optimal power flow problem of a case, before it is relaxed."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError
from cdcs_py.io.matpower.reader import CaseLike, read_case
from cdcs_py.models.power.costs import Costs, generation_costs, losses
from cdcs_py.models.power.dispatch import Dispatch
from cdcs_py.models.power.line_limits import LineLimits
from cdcs_py.models.power.network import Network

_OBJECTIVES = {"cost": generation_costs, "loss": losses}


@dataclass(frozen=True, eq=False)
class Model:
    """A case as the optimization problem that is to be relaxed."""

    network: Network
    limits: LineLimits
    dispatch: Dispatch
    costs: Costs

    @classmethod
    def of(cls, case: CaseLike, objective: str, line_limits: bool) -> "Model":
        if not isinstance(objective, str) or objective not in _OBJECTIVES:
            raise InputError(f"objective is {objective!r}; it must be 'cost' or 'loss'.")
        if not isinstance(line_limits, bool | np.bool_):
            raise InputError(f"line_limits is {line_limits!r}; it must be True or False.")
        network = Network.of(read_case(case))
        dispatch = Dispatch.of(network)
        limits = LineLimits.of(network) if line_limits else LineLimits.none(network)
        return cls(network, limits, dispatch, _OBJECTIVES[objective](network, dispatch))

    def angle_rows(self) -> tuple[sp.csr_array, Array]:
        """`0 <= rows @ w <= upper`: the branches' angle limits, then the ties."""
        (angles, upper), tied = self.limits.angle_rows(), self.network.tied
        rows = sp.vstack([angles, tied.imag, tied.real], format="csr")
        return rows, np.append(upper, np.repeat([0.0, np.inf], tied.shape[0]))

    def value(self, voltage: Array, u: Array) -> float:
        return self.costs.value(self.network.lift(voltage), u)

    def violation(self, voltage: Array, u: Array) -> float:
        """The largest violation of any AC equation or limit, per unit or in radians."""
        network, dispatch = self.network, self.dispatch
        w, coupled = network.lift(voltage), dispatch.rows @ u
        excess = [
            abs(network.injections @ w + dispatch.demand - dispatch.supply @ u),
            np.maximum(network.lowest - abs(voltage), abs(voltage) - network.highest),
            np.maximum(dispatch.lower - u, u - dispatch.upper),
            np.maximum(dispatch.row_lower - coupled, coupled - dispatch.row_upper),
            [self.limits.violation(voltage)],
            abs(np.angle(network.tied @ w)),
        ]
        return float(np.concatenate(excess).max())
