"""What the operator decides, per unit: the outputs of generators and the flows on DC lines."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.io.matpower.case import Bus, Case, DcLine, Gen
from cdcs_py.models.power.network import Network


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The vector `u`: P of the generators, their Q, the DC flows, their Q at from and to ends.

    The buses balance when `network.injections @ w == supply @ u - demand`.
    """

    generators: Array  # rows of the case's tables
    dc_lines: Array
    lower: Array
    upper: Array
    supply: sp.csr_array
    demand: Array
    rows: sp.csr_array  # capability curves and power factors: row_lower <= rows @ u <= row_upper
    row_lower: Array
    row_upper: Array

    @classmethod
    def of(cls, network: Network) -> "Dispatch":
        case, n = network.case, network.buses
        generators, dc_lines = case.in_service("gen"), case.in_service("dcline")
        gen, dc = case.gen[generators], case.dcline[dc_lines]
        case.refuse_any("dcline", dc_lines[dc[:, DcLine.LOSS1] >= 1], "has a LOSS1 of 1 or more.")
        loss, kept = dc[:, DcLine.LOSS0], 1 - dc[:, DcLine.LOSS1]
        flow = _limits(case, "dcline", dc_lines, DcLine.PMIN, DcLine.PMAX)
        flow = np.where(flow < 0, (flow + loss) / kept, flow)  # a negative limit is at the to end
        case.require_ordered("dcline", dc_lines, flow[0], flow[1], "PMIN with losses", "PMAX")
        limits = [
            _limits(case, "gen", generators, Gen.PMIN, Gen.PMAX),
            _limits(case, "gen", generators, Gen.QMIN, Gen.QMAX),
            flow,
            _limits(case, "dcline", dc_lines, DcLine.QMINF, DcLine.QMAXF),
            _limits(case, "dcline", dc_lines, DcLine.QMINT, DcLine.QMAXT),
        ]
        lower, upper = np.hstack(limits) / case.base_mva
        at = network.locate(gen[:, Gen.BUS])
        start, end = network.locate(dc[:, [DcLine.FROM, DcLine.TO]]).T
        row = np.concatenate([at, n + at, start, n + start, n + end, end])
        column = np.concatenate([np.arange(len(lower)), 2 * len(gen) + np.arange(len(dc))])
        share = np.repeat([1.0, -1.0, 1.0], [2 * len(gen), len(dc), 2 * len(dc)])
        supply = sp.csr_array((np.append(share, kept), (row, column)), (2 * n, len(lower)))
        demand = case.bus[network.rows][:, [Bus.PD, Bus.QD]].T.flatten()
        np.add.at(demand, end, loss)
        couplings = _couplings(case, generators, len(lower))
        return cls(generators, dc_lines, lower, upper, supply, demand / case.base_mva, *couplings)

    @property
    def width(self) -> int:
        return len(self.lower)

    def split(self, u: Array) -> list[Array]:
        """The five parts of `u`."""
        return np.split(u, np.cumsum([len(self.generators)] * 2 + [len(self.dc_lines)] * 2))


def _limits(case: Case, table: str, rows: Array, low: Gen | DcLine, high: Gen | DcLine) -> Array:
    limits = getattr(case, table)[rows][:, [low, high]].T
    case.require_ordered(table, rows, limits[0], limits[1], low.name, high.name)
    return limits


def _couplings(case: Case, generators: Array, width: int) -> tuple[sp.csr_array, Array, Array]:
    """Rows `lower <= Q - slope * P <= upper`, per unit."""
    gen = case.gen[generators].T
    corners = gen[[Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]]
    is_fixed = (np.vstack([corners, gen[Gen.QMAX]]) == gen[Gen.QMIN]).all(axis=0)
    curved = np.flatnonzero(((gen[Gen.PC1] != 0) | (gen[Gen.PC2] != 0)) & ~is_fixed)
    span = (gen[Gen.PC2] - gen[Gen.PC1])[curved]
    case.refuse_any("gen", generators[curved[span <= 0]], "has a curve whose PC2 is not above PC1.")
    first, second = corners[:2, curved], corners[2:, curved]
    case.warn_any(
        "gen",
        generators[curved[(first[1] <= first[0]) & (second[1] <= second[0])]],
        "has a capability curve with no room for Q at PC1 or PC2, which MATPOWER refuses. It is "
        "enforced as it stands; set PC1 and PC2 to 0 for no curve.",
    )
    slopes = (second - first) / span
    floor, ceiling = first - slopes * gen[Gen.PC1, curved]
    # A dispatchable load has a negative output, and its one nonzero Q limit sets its power factor.
    is_load = (gen[Gen.PMIN] < 0) & (gen[Gen.PMAX] == 0)
    case.warn_any(
        "gen",
        generators[is_load & (gen[Gen.QMIN] != 0) & (gen[Gen.QMAX] != 0)],
        "is a dispatchable load with two nonzero reactive limits, which MATPOWER refuses. Its Q "
        "is free between them; set one to 0 for a fixed power factor.",
    )
    loads = np.flatnonzero(is_load & ((gen[Gen.QMIN] == 0) != (gen[Gen.QMAX] == 0)))
    active, reactive = gen[Gen.PMIN, loads], gen[Gen.QMIN, loads] + gen[Gen.QMAX, loads]
    case.refuse_any(
        "gen",
        generators[loads[np.isinf(active) | np.isinf(reactive)]],
        "is a dispatchable load, whose power factor needs finite limits.",
    )
    unit, slope = np.concatenate([curved, curved, loads]), np.append(slopes, reactive / active)
    places = np.tile(np.arange(len(unit)), 2), np.append(unit, len(generators) + unit)
    rows = sp.csr_array((np.append(-slope, np.ones(len(unit))), places), (len(unit), width))
    free, zero = np.full(len(curved), np.inf), np.zeros(len(loads))
    lower, upper = np.concatenate([floor, -free, zero]), np.concatenate([free, ceiling, zero])
    return rows, lower / case.base_mva, upper / case.base_mva
