"""Optimal power flow from start to end: relax, solve, recover, polish, certify."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.driver.report import Display, polishing
from cdcs_py.errors import MemoryShortage
from cdcs_py.io.matpower.case import Bus, Case, DcLine
from cdcs_py.io.matpower.reader import CaseLike
from cdcs_py.io.source import Source
from cdcs_py.models.power import export, recovery
from cdcs_py.models.power.bound import lower_bound
from cdcs_py.models.power.loose import looser
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.prices import PointPrices
from cdcs_py.models.power.relaxation import NO_PAIRS, Relaxation, relax
from cdcs_py.result import Result, Status, solution_of
from cdcs_py.runtime.clock import working_time
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import Settings

CERTIFYING_GAP = 1e-5  # a feasible point whose value is this near the bound is globally optimal
ACCURATE = 1e-6  # errors that leave the bound well within that gap
SPARE_MEMORY = 0.6  # a weaker relaxation aims at this share of the room, so that one retry will do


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
    lower_bound: float = -math.inf  # no operating point has a lower value
    loose_branches: int = 0  # the pairs of buses that were taken out of W to save memory
    polish_seconds: float = 0.0
    _point_prices: PointPrices | None = None  # None unless the polish reached a local optimum

    @property
    def status(self) -> Status:
        return self.result.status

    @property
    def objective(self) -> float:
        """The relaxation's cost per hour, or its losses in MW, as far as it was solved."""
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
    def point_prices(self) -> Array:
        """By bus: the change of the point's value per MW of demand."""
        return self._own.active

    @property
    def point_reactive_prices(self) -> Array:
        """Per MVAr."""
        return self._own.reactive

    @property
    def flow_multipliers(self) -> Array:
        """By branch: what the point saves per MVA of rating, at the from end and at the to end."""
        return self._own.flows

    @property
    def angle_multipliers(self) -> Array:
        """By branch: what the point saves per degree that ANGMIN and ANGMAX give way."""
        return self._own.angles

    @property
    def _own(self) -> PointPrices:
        return self._point_prices or PointPrices.unknown(self._case)

    @property
    def feasible(self) -> bool:
        return self.violation <= recovery.FEASIBLE

    @property
    def accurate(self) -> bool:
        """Whether the relaxation was solved well enough for its bound to be tight."""
        return all(error <= ACCURATE for error in self.result.errors)

    @property
    def gap(self) -> float:
        """How far the point's value is above the bound, relatively; NaN unless it is feasible."""
        bound = self.lower_bound
        if "lower_bound" not in vars(self) and self.accurate:  # pickled by a release without it
            bound = min(self.result.objective, self.result.dual_objective)
        if not self.feasible:
            return math.nan
        return (self.value - bound) / (1 + abs(bound)) if bound > -math.inf else math.inf

    @property
    def certified(self) -> bool:
        """Whether the point is feasible and meets the bound, and so is globally optimal."""
        return bool(abs(self.gap) <= CERTIFYING_GAP)

    def write_buses(self, path: Source) -> None:
        """Write the voltages, generation, demand and prices of the buses as CSV."""
        prices = self.prices, self.reactive_prices
        export.write_buses(path, self._case, self.voltage, self.generation, *prices, self._own)

    def write_generators(self, path: Source) -> None:
        """Write the dispatch as CSV: the generators, then both ends of the DC lines."""
        export.write_generators(path, self._case, self.generation, self.dc_injections)

    def write_branches(self, path: Source) -> None:
        """Write the multipliers of the branches' limits at the point as CSV."""
        export.write_branches(path, self._case, self._own)

    def plot(self, path: Source) -> None:
        """Draw the voltage profile and the eigenvalue ratios, as .png, .svg or .pdf."""
        claim = "certified globally optimal" if self.certified else "not certified"
        summary = f"{self.status}, bound {self.lower_bound:,.7g}, {claim}"
        export.draw(path, self._case, self.voltage, self.eigenvalue_ratios, self.rank, summary)

    def __repr__(self) -> str:
        return (
            f"PowerFlow(status='{self.status}', objective={self.objective:.9g}, "
            f"lower_bound={self.lower_bound:.9g}, rank={self.rank}, value={self.value:.9g}, "
            f"violation={self.violation:.1e}, certified={self.certified})"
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
    began, known = working_time(), Settings.of(**settings)
    deadline = began + (known.time_limit or math.inf)
    relaxation, result = _solve(Model.of(case, objective, line_limits), known, settings)
    if result.certificate is not None or not np.isfinite(result.errors).all():
        return _without_point(result, relaxation.model.network.case)
    polish = polish and result.status in (Status.OPTIMAL, Status.INACCURATE)
    return _recover(relaxation, result, deadline if polish else -math.inf, known.verbose)


def _solve(model: Model, known: Settings, settings: dict[str, Any]) -> tuple[Relaxation, Result]:
    """If `auto` finds that the relaxation does not fit in memory, it gets a weaker one."""
    from cdcs_py.driver.solver import solve  # slow to load, and `opf_problem` does not need it

    loose = NO_PAIRS
    while True:
        relaxation = relax(model, loose)
        try:
            return relaxation, solve(relaxation.problem, **settings)
        except MemoryShortage as shortage:
            is_free = known.method == "auto" and isinstance(known.ordering, str)
            if not is_free or known.warm_start is not None:
                raise
            more = looser(model.network, loose, SPARE_MEMORY * shortage.share)
            if len(more) == len(loose):
                raise
            loose = more
            Display(known.verbose).write(
                f"The widest cliques do not fit in memory; loosening {len(loose):,} branches."
            )


def _recover(relaxation: Relaxation, result: Result, deadline: float, verbose: bool) -> PowerFlow:
    """The point is polished until the deadline."""
    model = relaxation.model
    network, dispatch, case = model.network, model.dispatch, model.network.case
    x, multipliers = relaxation.columns(solution_of(result)), relaxation.multipliers(result.y)
    with np.errstate(all="ignore"), Workers(1):  # which keeps BLAS to one thread
        bound = lower_bound(model, multipliers, relaxation.slack(solution_of(result)))
    prices, began = multipliers.prices, working_time()
    start = recovery.voltages(network, x), relaxation.dispatch(x), prices
    with polishing(verbose, recovery.FEASIBLE) as on_step, Workers(1):
        voltage, u, own_multipliers = recovery.polished(model, start, deadline, on_step)
    seconds = working_time() - began

    active, reactive, flow, at_start, at_end = dispatch.split(u * case.base_mva)
    generation = np.zeros(len(case.gen), dtype=complex)
    generation[dispatch.generators] = active + 1j * reactive
    dc, dc_injections = case.dcline[dispatch.dc_lines], np.zeros((len(case.dcline), 2), complex)
    arriving = flow * (1 - dc[:, DcLine.LOSS1]) - dc[:, DcLine.LOSS0]
    dc_injections[dispatch.dc_lines] = np.transpose([1j * at_start - flow, 1j * at_end + arriving])
    turn = np.exp(1j * np.radians(case.bus[network.rows[network.references], Bus.VA]))
    rank, ratios = recovery.rank_and_ratios(result)
    violation = model.violation(voltage, u)
    own = own_multipliers() if violation <= recovery.FEASIBLE else None
    return PowerFlow(
        result,
        rank,
        ratios,
        network.by_bus(voltage * turn),
        network.by_bus(prices[: network.buses] / case.base_mva),
        network.by_bus(prices[network.buses :] / case.base_mva),
        generation,
        dc_injections,
        model.value(voltage, u),
        violation,
        case,
        bound,
        len(relaxation.copied) // 2,
        seconds,
        None if own is None else PointPrices.of(model, voltage, own),
    )


def _without_point(result: Result, case: Case) -> PowerFlow:
    unknown = complex(np.nan, np.nan)
    voltage, prices = np.full(len(case.bus), unknown), np.full(len(case.bus), np.nan)
    by_bus = voltage, prices, prices.copy()
    powers = np.full(len(case.gen), unknown), np.full((len(case.dcline), 2), unknown)
    bound = math.inf if result.status == Status.PRIMAL_INFEASIBLE else -math.inf
    return PowerFlow(result, 0, np.zeros(0), *by_bus, *powers, np.nan, np.nan, case, bound)
