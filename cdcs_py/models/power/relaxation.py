"""The semidefinite relaxation: `W = V V^H` becomes `W >= 0`.

The dispatch gets as few variables as it can. At each bus, the units of one linear cost form a
*pool*, whose output is whatever balances the bus: their limits become the range of its row.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import Kind
from cdcs_py.io.matpower.reader import CaseLike
from cdcs_py.models.power.assembly import Assembly, Required
from cdcs_py.models.power.bound import FlowMultipliers
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.nominal import nominal
from cdcs_py.problem import Problem
from cdcs_py.solution.solution import Solution

NO_PAIRS = np.zeros(0, dtype=np.int64)


def opf_problem(case: CaseLike, objective: str = "cost", line_limits: bool = True) -> Problem:
    """The relaxation of a case, whose value bounds its cost per hour, or its losses in MW.

    Block 0 is W, per unit, over the buses that are not isolated, in the order of the case.
    """
    return relax(Model.of(case, objective, line_limits)).problem


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The problem, and the way back from its columns `x` (see `Assembly`) to the dispatch."""

    model: Model
    problem: Problem
    units: sp.csr_array  # outside the pools, u = units @ x + shift
    shift: Array
    pooled: Array  # the units in pools
    pool: Array  # the balance that each of them serves
    tariff: Array  # by balance: what the objective pays for its shortfall
    rows: dict[str, Required]  # those that `multipliers` reads
    ends: Array  # by pair of buses, its two vertices
    copied: Array  # the bus of each vertex of the loose pairs

    def columns(self, solution: Solution) -> Array:
        n, vertices = self.model.network.buses, np.arange(solution.blocks.vertices)
        diagonal, products = solution.primal(vertices, vertices).real, solution.primal(*self.ends)
        return np.concatenate([diagonal[:n], products.real, products.imag, diagonal[n:]])

    def slack(self, solution: Solution) -> tuple[Array, Array]:
        """The part of Z that goes with W: by bus, with that of its copies, and by pair."""
        buses = np.append(np.arange(self.model.network.buses), self.copied)
        vertices = np.arange(len(buses))
        return np.bincount(buses, solution.dual(vertices, vertices).real), solution.dual(*self.ends)

    def dispatch(self, x: Array) -> Array:
        """A pool's output is shared in proportion to the room that its units have."""
        dispatch, network, pool = self.model.dispatch, self.model.network, self.pool
        lower, upper = dispatch.lower[self.pooled], dispatch.upper[self.pooled]
        u = self.units @ x + self.shift
        u[self.pooled] = idle = np.clip(0, lower, upper)
        needed = network.injections @ x[: network.width] + dispatch.demand - dispatch.supply @ u
        room = np.minimum(np.where(needed[pool] > 0, upper - idle, idle - lower), abs(needed[pool]))
        total = np.bincount(pool, room)[pool]
        u[self.pooled] += needed[pool] * room / np.where(total, total, 1)
        return np.clip(u, dispatch.lower, dispatch.upper)

    def multipliers(self, y: Array) -> FlowMultipliers:
        own = {name: rows.multipliers(y) for name, rows in self.rows.items()}
        which, steepest = self.model.costs.pieces.grouped()
        return FlowMultipliers(
            self.tariff - own["balances"],
            own["voltages"],
            own["angles"],
            own["active"] + 1j * own["reactive"],
            own["couplings"],
            own["pieces"] / steepest[which],
        )


def relax(model: Model, loose: Array = NO_PAIRS) -> Relaxation:
    """A `loose` pair of buses has only its own 2 x 2 part of W semidefinite, which is weaker."""
    network, dispatch, costs = model.network, model.dispatch, model.costs
    assembly = Assembly(network, loose)
    pooled, pool, tariff = _pools(model)
    explicit = dispatch.lower < dispatch.upper
    explicit[pooled] = False
    own = _OwnVariables(assembly, model, explicit)
    own.shift[pooled] = 0

    # What the pools must supply is `balance @ x + needed`.
    balance = assembly.widen(network.injections) - dispatch.supply @ own.units
    needed = dispatch.demand - dispatch.supply @ own.shift
    least = np.bincount(pool, dispatch.lower[pooled], len(needed))
    most = np.bincount(pool, dispatch.upper[pooled], len(needed))
    rows = {"balances": assembly.require(least - needed, balance, most - needed)}

    lowest = np.where(network.lowest > 0, network.lowest**2, -np.inf)  # the cone implies 0
    squares = assembly.pick(np.arange(network.buses))
    rows["voltages"] = assembly.require(lowest, squares, network.highest**2)
    rows["couplings"] = own.require_limits()
    rows |= _require_line_limits(assembly, model)
    excess, weights, rows["pieces"] = _piecewise_costs(assembly, model, own)

    # What substitution leaves over can dwarf the total cost. As an offset it would hide the error
    # of the bound from the relative gap, so it is the cost of a variable that is fixed at 1.
    fixed_squares = costs.quadratic[~explicit] @ own.shift[~explicit] ** 2
    remainder = costs.linear @ own.shift + fixed_squares + tariff @ needed
    one = assembly.vector(Kind.NONNEGATIVE, int(remainder != 0))
    assembly.require(1, assembly.pick(one), 1)
    assembly.require_copies()

    units = assembly.widen(own.units)
    objective = units.T @ costs.linear + assembly.widen(balance).T @ tariff
    objective[: network.width] += costs.grid
    objective[own.cones[:2]] += own.cone_costs
    objective[excess] += weights
    objective[one] = remainder
    problem = assembly.problem(objective, float(costs.constant))
    problem = replace(problem, _nominal=nominal(model, problem.blocks, assembly.copied))
    return Relaxation(
        model, problem, units, own.shift, pooled, pool, tariff, rows, assembly.ends, assembly.copied
    )


def _pools(model: Model) -> tuple[Array, Array, Array]:
    """The pooled units, the balance of each, and the tariff of each balance.

    At each balance, the unit with the widest range among those with a linear cost sets the tariff,
    and the pool is all units of that cost. A balance with no pool is an equality, so a tariff on it
    does not change the optimal value. It gets the linear cost of its widest unit, which moves cost
    onto W and so gives the objective the scale of the dual slack.
    """
    dispatch, costs = model.dispatch, model.costs
    movable = dispatch.lower < dispatch.upper
    dispatch.split(movable)[2][:] = False  # a DC flow enters two balances
    simple = costs.quadratic == 0
    simple[dispatch.rows.indices] = simple[costs.pieces.unit] = False
    units = np.flatnonzero(movable)
    units = units[np.lexsort((dispatch.lower[units] - dispatch.upper[units], ~simple[units]))]
    supply = dispatch.supply.tocsc()
    balance = supply.indices[supply.indptr[units]]
    served, first = np.unique(balance, return_index=True)
    tariff = np.zeros(len(dispatch.demand))
    tariff[served] = costs.linear[units[first]]
    joins = simple[units] & (costs.linear[units] == tariff[balance])
    return units[joins], balance[joins], tariff


class _OwnVariables:
    """Variables for the units outside the pools: `u = units @ x + shift`.

    A unit with a quadratic cost is `size * x[2]` in a second-order cone with `x[0] - x[1] = 1`,
    where `x[0] + x[1] >= x[2]**2`. Any other is its distance from its limit nearest to zero, or is
    free if that limit is so far away that the distance would hide the output.
    """

    def __init__(self, assembly: Assembly, model: Model, explicit: Array) -> None:
        self.assembly, self.dispatch = assembly, model.dispatch
        lower, upper, quadratic = model.dispatch.lower, model.dispatch.upper, model.costs.quadratic
        usual = max(abs(model.dispatch.demand).sum(), 1e-3)
        nearest = np.where(abs(lower) <= abs(upper), lower, upper)
        curved = explicit & (quadratic > 0)
        free = explicit & ~curved & (abs(nearest) > usual)
        self.shifted = shifted = explicit & ~curved & ~free
        self.ranged = curved | free
        self.shift = np.where(self.ranged, 0, nearest)

        column = np.zeros(len(lower), dtype=np.int64)
        column[shifted] = assembly.vector(Kind.NONNEGATIVE, int(shifted.sum()))
        column[free] = assembly.vector(Kind.FREE, int(free.sum()))
        self.cones = assembly.blocks(Kind.SECOND_ORDER, 3, int(curved.sum()))
        column[curved] = self.cones[2]
        self.factor = np.where(shifted & (nearest == upper), -1.0, 1.0) * explicit
        self.factor[curved] = size = np.minimum(np.maximum(-lower, upper)[curved], usual)
        self.cone_costs = quadratic[curved] * size**2
        self.column, self.units = column, assembly.pick(column, self.factor)

    def require_limits(self) -> Required:
        """Returns the rows that couple a generator's P and Q."""
        assembly, dispatch = self.assembly, self.dispatch
        lower, upper, shifted, ranged = dispatch.lower, dispatch.upper, self.shifted, self.ranged
        assembly.require(-np.inf, assembly.pick(self.column[shifted]), (upper - lower)[shifted])
        assembly.require(lower[ranged], self.units[np.flatnonzero(ranged)], upper[ranged])
        assembly.require(1, assembly.pick(self.cones[0]) - assembly.pick(self.cones[1]), 1)
        at_shift = dispatch.rows @ self.shift
        least, most = dispatch.row_lower - at_shift, dispatch.row_upper - at_shift
        return assembly.require(least, dispatch.rows @ self.units, most)


def _require_line_limits(assembly: Assembly, model: Model) -> dict[str, Required]:
    """The angle limits as rows, and each flow, divided by its rating, in the unit disc."""
    angles, upper = model.angle_rows()
    rows = {"angles": assembly.require(0, angles, upper)}
    flows, rating = model.limits.flow_cones()
    radius, active, reactive = assembly.blocks(Kind.SECOND_ORDER, 3, len(rating))
    assembly.require(1, assembly.pick(radius), 1)
    for name, own, part in ("active", active, flows.real), ("reactive", reactive, flows.imag):
        rows[name] = assembly.require(0, assembly.pick(own, rating) - assembly.widen(part), 0)
    return rows


def _piecewise_costs(
    assembly: Assembly, model: Model, own: _OwnVariables
) -> tuple[Array, Array, Required]:
    """Add a variable above each unit's cost pieces. Return its column and cost, and the rows."""
    unit, slope, intercept = model.costs.pieces
    which, steepest = model.costs.pieces.grouped()
    excess = assembly.vector(Kind.NONNEGATIVE, len(steepest))
    slope, intercept = slope / steepest[which], intercept / steepest[which]
    lines = assembly.pick(own.column[unit], slope * own.factor[unit])
    at_shift = intercept + slope * own.shift[unit]
    rows = assembly.require(at_shift, assembly.pick(excess[which]) - lines, np.inf)
    return excess, steepest, rows
