"""The objective: the case's costs per hour, or the losses in MW."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputError
from cdcs_py.io.matpower.case import Case, DcLine
from cdcs_py.models.power.dispatch import Dispatch
from cdcs_py.models.power.network import Network

PIECEWISE, POLYNOMIAL = 1, 2
MODEL, COUNT, FIRST = 0, 3, 4  # columns of a cost table

# Points rounded to a few digits bend a straight cost this much, relative to its largest value.
CONVEXITY_SLACK = 1e-5


class Segments(NamedTuple):
    """Lines `slope * u[unit] + intercept`. A unit's cost gains the highest of its lines, or 0."""

    unit: Array
    slope: Array
    intercept: Array

    def grouped(self) -> tuple[Array, Array]:
        """Among the units that have lines: the unit of each line, and each unit's top slope."""
        units, which = np.unique(self.unit, return_inverse=True)
        steepest = np.zeros(len(units))
        np.maximum.at(steepest, which, self.slope)
        return which, steepest

    def highest(self, u: Array) -> Array:
        """What each unit's cost gains at the dispatch `u`."""
        extra = np.zeros(len(u))
        np.maximum.at(extra, self.unit, self.slope * u[self.unit] + self.intercept)
        return extra


NO_PIECES = Segments(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Costs:
    """`constant + linear @ u + quadratic @ u**2 + the pieces + grid @ w`."""

    constant: float
    linear: Array
    quadratic: Array
    pieces: Segments
    grid: Array
    # By unit, `linear` plus the slope of its last piece, without the rounding of that sum.
    last_slope: Array

    def value(self, w: Array, u: Array) -> float:
        smooth = self.constant + self.linear @ u + self.quadratic @ u**2 + self.grid @ w
        return float(smooth + self.pieces.highest(u).sum())


def losses(network: Network, dispatch: Dispatch) -> Costs:
    """Generation minus demand, stated as what the grid absorbs, so that nothing large cancels."""
    base, dc = network.case.base_mva, network.case.dcline[dispatch.dc_lines]
    linear = np.zeros(dispatch.width)
    dispatch.split(linear)[2][:] = base * dc[:, DcLine.LOSS1]
    grid = base * network.injections[: network.buses].sum(axis=0)
    # A lossless branch leaves only rounding here.
    grid[abs(grid) <= 1e-14 * base * abs(network.injections[: network.buses]).sum(axis=0)] = 0
    constant, quadratic = dc[:, DcLine.LOSS0].sum(), np.zeros(dispatch.width)
    return Costs(constant, linear, quadratic, NO_PIECES, grid, linear)


def generation_costs(network: Network, dispatch: Dispatch) -> Costs:
    case, count, base = network.case, len(network.case.gen), network.case.base_mva
    if len(case.gencost) == 0 and count:
        raise InputError(
            f"{case.places['gencost']}: the case has no gencost. Add it, or choose the "
            "objective 'loss'."
        )
    for table, allowed in (("gencost", (count, 2 * count)), ("dclinecost", (0, len(case.dcline)))):
        if (rows := len(getattr(case, table))) not in allowed:
            raise InputError(
                f"{case.places[table]}: {table} has {rows} rows, not {allowed[0]} or {allowed[1]}."
            )
    active, reactive, flow = dispatch.split(np.arange(dispatch.width))[:3]
    coefficients, pieces = np.zeros((4, dispatch.width)), [NO_PIECES]
    for table, rows_used, units in (
        ("gencost", dispatch.generators, active),
        ("gencost", count + dispatch.generators, reactive),
        ("dclinecost", dispatch.dc_lines, flow),
    ):
        if len(units) and rows_used[0] < len(getattr(case, table)):
            coefficients[:, units], (row, slope, intercept) = _read(case, table, rows_used)
            pieces.append(Segments(units[row], slope * base, intercept))
    constant, linear, quadratic, last = coefficients
    segments, grid = Segments(*map(np.concatenate, zip(*pieces))), np.zeros(network.width)
    return Costs(constant.sum(), linear * base, quadratic * base**2, segments, grid, last * base)


def _read(case: Case, table: str, rows: Array) -> tuple[Array, Segments]:
    """By row, the coefficients of 1, P and P^2 and the last slope; and the pieces above those."""
    data = getattr(case, table)[rows]
    data = np.pad(data, ((0, 0), (0, max(0, FIRST - data.shape[1]))), constant_values=np.nan)
    model, count, numbers = data[:, MODEL], data[:, COUNT], data[:, FIRST:]
    piecewise = model == PIECEWISE
    case.refuse_any(table, rows[~piecewise & (model != POLYNOMIAL)], "has a MODEL not 1 or 2.")
    fits = np.isin(count, np.arange(numbers.shape[1] + 1))
    used = np.where(fits, count, 0).astype(np.int64) * (1 + piecewise)
    fits &= (used <= numbers.shape[1]) & (~piecewise | (count >= 2))
    case.refuse_any(table, rows[~fits], "has an NCOST that does not fit its numbers.")
    numbers = np.where(np.arange(numbers.shape[1]) < used[:, None], numbers, 0)
    case.refuse_any(table, rows[~np.isfinite(numbers).all(axis=1)], "has Inf or NaN.")

    row, column = np.nonzero(numbers * ~piecewise[:, None])
    degree = used[row] - 1 - column
    case.refuse_any(
        table, rows[row[degree > 2]], "is of degree 3 or more. Make it quadratic or piecewise."
    )
    coefficients = np.zeros((4, len(rows)))
    coefficients[degree, row] = numbers[row, column]
    coefficients[3] = coefficients[1]
    case.refuse_any(table, rows[coefficients[2] < 0], "is concave; costs must be convex.")
    if not piecewise.any():
        return coefficients, NO_PIECES

    chosen = np.flatnonzero(piecewise)
    slope, intercept = _segments(case, table, rows[chosen], numbers[chosen], used[chosen] // 2)
    coefficients[:2, chosen] = intercept[:, 0], slope[:, 0]
    coefficients[3, chosen] = slope.max(axis=1)
    row, column = np.nonzero(np.diff(np.maximum.accumulate(slope, axis=1), prepend=np.inf) > 0)
    above = slope[row, column] - slope[row, 0], intercept[row, column] - intercept[row, 0]
    return coefficients, Segments(chosen[row], *above)


def _segments(
    case: Case, table: str, rows: Array, numbers: Array, points: Array
) -> tuple[Array, Array]:
    """The slope and intercept of each segment. A shorter row repeats its last one."""
    row = np.arange(len(rows))[:, None]
    left = 2 * np.minimum(np.arange(points.max() - 1), points[:, None] - 2)
    x, y, next_x, next_y = (numbers[row, left + k] for k in range(4))
    case.refuse_any(table, rows[(next_x <= x).any(axis=1)], "has outputs that do not increase.")
    slope = (next_y - y) / (next_x - x)
    dip = (np.maximum.accumulate(slope, axis=1) - slope) * (next_x - x)
    bent = dip.sum(axis=1) > CONVEXITY_SLACK * np.maximum(abs(y), abs(next_y)).max(axis=1)
    case.refuse_any(table, rows[bent], "has a slope that falls; costs must be convex.")
    return slope, y - slope * x
