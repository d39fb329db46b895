"""Optimal power flow from start to end: relax, solve, recover, polish, certify."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.io.matpower import CaseLike
from cdcs_py.io.matpower_case import Bus, Case, DcLine
from cdcs_py.io.source import Source
from cdcs_py.models.power import export, recovery
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.relaxation import Relaxation, relax
from cdcs_py.result import Result, Status
from cdcs_py.settings import Settings

# A certificate needs a solve to this accuracy, and a point whose value is this near the bound.
CERTIFYING_ERROR = 1e-6
CERTIFYING_GAP = 1e-5


@dataclass(frozen=True, eq=False, repr=False)
class PowerFlow:
    """A lower bound, and an operating point. The arrays follow the rows of the case's tables.

    Isolated buses have NaN, and elements out of service 0. Where the relaxation has no solution,
    every number of the point is NaN and the rank is 0.
    """

    result: Result  # of the relaxation
    rank: int
    eigenvalue_ratios: Array  # by clique: the second eigenvalue over the first
    voltage: Array  # by bus: complex, per unit
    prices: Array  # by bus: the change of the bound per MW of demand
    reactive_prices: Array  # per MVAr
    generation: Array  # by generator: MW + j MVAr
    dc_injections: Array  # by DC line: MW + j MVAr into its from bus, and into its to bus
    value: float  # the point's cost or loss
    violation: float  # the point's largest violation of any AC equation or limit, per unit
    _case: Case

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        """The lower bound on the cost per hour, or on the losses in MW."""
        return self.result.objective

    @property
    def buses(self) -> Array:
        """The case's bus numbers."""
        return self._case.bus[:, Bus.NUMBER].astype(np.int64)

    @property
    def dc_lines(self) -> int:
        """How many DC lines are in service. MATPOWER leaves them off unless they are toggled."""
        return len(self._case.in_service("dcline"))

    @property
    def feasible(self) -> bool:
        return self.violation <= recovery.FEASIBLE

    @property
    def accurate(self) -> bool:
        """Whether the relaxation was solved well enough for its bound to certify a point."""
        return all(error <= CERTIFYING_ERROR for error in self.result.errors)

    @property
    def gap(self) -> float:
        """How far the point's value is above the bound, relatively; NaN unless it is feasible."""
        bound = min(self.result.objective, self.result.dual_objective)
        return (self.value - bound) / (1 + abs(bound)) if self.feasible else np.nan

    @property
    def certified(self) -> bool:
        """Whether the point is feasible and meets the bound, and so is globally optimal."""
        return bool(self.accurate and abs(self.gap) <= CERTIFYING_GAP)

    def write_buses(self, path: Source) -> None:
        """Write the voltages, generation, demand and prices of the buses as CSV."""
        prices = self.prices, self.reactive_prices
        export.write_buses(path, self._case, self.voltage, self.generation, *prices)

    def write_generators(self, path: Source) -> None:
        """Write the dispatch as CSV: the generators, then both ends of the DC lines."""
        export.write_generators(path, self._case, self.generation, self.dc_injections)

    def plot(self, path: Source) -> None:
        """Draw the voltage profile and the eigenvalue ratios, as .png, .svg or .pdf."""
        claim = "certified globally optimal" if self.certified else "not certified"
        summary = f"{self.status}, bound {self.objective:,.7g}, {claim}"
        export.draw(path, self._case, self.voltage, self.eigenvalue_ratios, self.rank, summary)

    def __repr__(self) -> str:
        return (
            f"PowerFlow(status='{self.status}', objective={self.objective:.9g}, rank={self.rank}, "
            f"value={self.value:.9g}, violation={self.violation:.1e}, certified={self.certified})"
        )


def opf(
    case: CaseLike,
    objective: str = "cost",
    line_limits: bool = True,
    *,
    polish: bool = True,
    **settings: Any,
) -> PowerFlow:
    """Bound a case's least cost or loss from below, and recover an operating point.

    `case` is a MATPOWER file, the bare name of a packaged case, or a PYPOWER dictionary. Without
    `polish` the point is read off the relaxation as it stands. `settings` go to `solve`.
    """
    from cdcs_py.driver.solver import solve  # slow to load, and `opf_problem` does not need it

    time_limit = Settings.of(**settings).time_limit
    relaxation = relax(Model.of(case, objective, line_limits))
    deadline = time.perf_counter() + (time_limit or np.inf)
    result = solve(relaxation.problem, **settings)
    if result.certificate is not None or not np.isfinite(result.errors).all():
        return _without_point(result, relaxation.model.network.case)
    return _recover(relaxation, result, polish, deadline)


def _recover(relaxation: Relaxation, result: Result, polish: bool, deadline: float) -> PowerFlow:
    model = relaxation.model
    network, dispatch, case = model.network, model.dispatch, model.network.case
    x, prices = recovery.columns(network, result), relaxation.prices(result.y)
    voltage, u = recovery.voltages(network, x), relaxation.dispatch(x)
    if polish and result.status in (Status.OPTIMAL, Status.INACCURATE):
        voltage, u = recovery.polished(model, voltage, u, prices, deadline)

    def by_bus(values: Array) -> Array:
        every_bus = np.full(len(case.bus), np.nan, dtype=values.dtype)
        every_bus[network.rows] = values
        return every_bus

    active, reactive, flow, at_start, at_end = dispatch.split(u * case.base_mva)
    generation = np.zeros(len(case.gen), dtype=complex)
    generation[dispatch.generators] = active + 1j * reactive
    dc, dc_injections = case.dcline[dispatch.dc_lines], np.zeros((len(case.dcline), 2), complex)
    arriving = flow * (1 - dc[:, DcLine.LOSS1]) - dc[:, DcLine.LOSS0]
    dc_injections[dispatch.dc_lines] = np.transpose([1j * at_start - flow, 1j * at_end + arriving])
    turn = np.exp(1j * np.radians(case.bus[network.rows[network.references], Bus.VA]))
    rank, ratios = recovery.rank_and_ratios(result)
    return PowerFlow(
        result,
        rank,
        ratios,
        by_bus(voltage * turn),
        by_bus(prices[: network.buses] / case.base_mva),
        by_bus(prices[network.buses :] / case.base_mva),
        generation,
        dc_injections,
        model.value(voltage, u),
        model.violation(voltage, u),
        case,
    )


def _without_point(result: Result, case: Case) -> PowerFlow:
    unknown = complex(np.nan, np.nan)
    voltage, prices = np.full(len(case.bus), unknown), np.full(len(case.bus), np.nan)
    by_bus = voltage, prices, prices.copy()
    powers = np.full(len(case.gen), unknown), np.full((len(case.dcline), 2), unknown)
    return PowerFlow(result, 0, np.zeros(0), *by_bus, *powers, np.nan, np.nan, case)
