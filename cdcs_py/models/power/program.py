"""The unrelaxed problem as quadratic rows, and its Newton matrix on a fixed pattern.

The unknowns z go in groups of four. A bus has Re V, Im V and the multipliers of its two balances.
A generator has P, Q and a number above the cost pieces of each, and a DC line its three powers and
one such number. All rows are linear in `x = (w, u, t, Im V at the hubs)`.
"""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners, ranges
from cdcs_py.base.rounding import HALF_THE_DIGITS
from cdcs_py.chordal.factors.block_ldl import SIDE, BlockLDL
from cdcs_py.models.power.model import Model
from cdcs_py.runtime.compiler import fast_kernel
from cdcs_py.runtime.simd import address

# A range this narrow leaves a barrier no room, and counts as an equality. It is well within what a
# feasible point may miss by. pandapower writes every set point as a range of about 1e-10.
NARROW = 1e-8

Arrays = tuple[Array, ...]


class Derivatives(NamedTuple):
    """The derivative of `x[row]` by `z[column]` is `factor * z[partner]`; `z[-1]` stands for 1."""

    row: Array  # ascending
    column: Array
    partner: Array
    factor: Array


class QuadraticRows:
    """`rows @ x` as functions of z. Their Jacobian is linear in z, and keeps its pattern."""

    def __init__(self, rows: sp.csr_array, of_x: Derivatives, size: int) -> None:
        self.rows = rows = sp.csr_array(rows)
        starts = np.searchsorted(of_x.row, np.arange(rows.shape[1] + 1))
        counts = np.diff(starts)[rows.indices]
        terms = ranges(starts[rows.indices], counts)
        keys = owners(rows.indptr).repeat(counts) * size + of_x.column[terms]
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        self.row, self.column = np.divmod(keys[order[first]], size)
        values = (rows.data.repeat(counts) * of_x.factor[terms])[order]
        parts = values, of_x.partner[terms[order]] % (size + 1), np.append(first, len(keys))
        self._slopes = sp.csr_array(parts, (len(first), size + 1))
        self.starts = np.searchsorted(self.row, np.arange(rows.shape[0] + 1))

    def slopes(self, z: Array) -> Array:
        """The Jacobian's entries, at `row` and `column`."""
        return self._slopes @ np.append(z, 1.0)

    def squares(self, ldl: BlockLDL) -> Arrays:
        """The pairs of those entries that share a row: the row, both, and their product's place."""
        counts = np.diff(self.starts)[self.row]
        first = np.arange(len(self.row)).repeat(counts)
        second = ranges(self.starts[self.row], counts)
        kept, places = ldl.places(self.column[first], self.column[second])
        parts = self.row[first[kept]], first[kept], second[kept]
        return *(part.astype(np.uint32) for part in parts), places


class Linearization(NamedTuple):
    """The rows at one point. Those of `limits` and then the flow limits are all `<= 0` or `= 0`."""

    balances: Array
    limits: Array
    jacobian: sp.csr_array  # of the limits
    loading: Array  # each limited flow over its rating
    of_loading: Array  # the entries of its Jacobian


class Program:
    """The first `equalities` of the limits are equalities. Costs are divided by `scale`."""

    def __init__(self, model: Model, scale: float, start: Array) -> None:
        network, dispatch, costs = model.network, model.dispatch, model.costs
        self._model, n, self._hubs = model, network.buses, np.unique(network.hubs)
        generators, lines = len(dispatch.generators), len(dispatch.dc_lines)
        group = n + np.append(
            np.tile(np.arange(generators), 2), generators + np.tile(np.arange(lines), 3)
        )
        part = np.repeat([0, 1, 0, 1, 2], [generators] * 2 + [lines] * 3)
        self._units, self.size = SIDE * group + part, SIDE * (n + generators + lines)
        self._above = (SIDE * group + SIDE - 1 - part)[np.unique(costs.pieces.unit)]
        self.prices = (SIDE * np.arange(n) + np.array([[2], [3]])).ravel()
        self._own = np.concatenate([self._units, self._above, SIDE * self._hubs + 1])
        self._of_x = _derivatives(model, self._own)

        pick = sp.eye_array(network.width + len(self._own), format="csr")
        ends = network.width + np.cumsum([0, dispatch.width, len(self._above)])
        w, u, t, angles = (pick[a:b] for a, b in zip([0, *ends], [*ends, None]))
        limits, self._bounds, self.equalities, self._angles = _limits(model, start, w, u, t, angles)
        flows, rating = model.limits.flow_cones()
        self._balances, self._limits, self._loading = (
            QuadraticRows(rows, self._of_x, self.size)
            for rows in (
                network.injections @ w - dispatch.supply @ u,
                limits,
                sp.diags_array(1 / rating) @ flows @ w,
            )
        )
        every = self._balances.rows, limits, self._loading.rows.real, self._loading.rows.imag
        self._columns = sp.vstack(every, format="csr").T.tocsr()
        self._columns.eliminate_zeros()
        steepest, none = costs.pieces.grouped()[1], np.zeros(len(self._hubs))
        self._linear = np.concatenate([costs.grid, costs.linear, steepest, none]) / scale
        self._quadratic = 2 * costs.quadratic / scale
        self._analyze()

    def _analyze(self) -> None:
        """Find the place of each term of `assemble` in the matrix."""
        balances, of_x, every = self._balances, self._of_x, np.arange(self.size)
        prices, curved = self.prices[balances.row], np.flatnonzero(of_x.partner >= 0)
        coupled = prices // SIDE, balances.column // SIDE
        groups = map(np.append, coupled, self._model.network.ties[:2])
        self.ldl = ldl = BlockLDL(self.size // SIDE, *groups)
        self._diagonal = ldl.places(every, every)[1]
        kept, self._curved_places = ldl.places(of_x.column[curved], of_x.partner[curved])
        self._curved = curved[kept]
        both = np.append(prices, balances.column), np.append(balances.column, prices)
        kept, self._border_places = ldl.places(*both)
        self._border = kept % len(prices)
        limits, loading = self._limits, self._loading
        self._squares = limits.squares(ldl), loading.squares(ldl)
        starts = np.append(limits.starts, len(limits.row) + loading.starts[1:])
        self._pattern = np.append(limits.column, loading.column), starts

    def start(self, voltage: Array, u: Array, prices: Array) -> Array:
        pieces, z = self._model.costs.pieces, np.zeros(self.size)
        z.reshape(-1, SIDE)[: len(voltage), :2] = np.transpose([voltage.real, voltage.imag])
        z[self._units], z[self.prices] = u, prices
        z[self._above] = pieces.highest(u)[np.unique(pieces.unit)] / pieces.grouped()[1]
        return z

    def point(self, z: Array) -> tuple[Array, Array]:
        """The voltages and the dispatch."""
        buses = z.reshape(-1, SIDE)[: self._model.network.buses]
        return buses[:, 0] + 1j * buses[:, 1], z[self._units]

    def linearize(self, z: Array) -> Linearization:
        x = np.append(self._model.network.lift(self.point(z)[0]), z[self._own])
        loading, of_loading = self._loading.rows @ x, self._loading.slopes(z)
        radial = (loading.conj()[self._loading.row] * of_loading).real
        entries = np.append(self._limits.slopes(z), radial)
        return Linearization(
            self._balances.rows @ x + self._model.dispatch.demand,
            np.append(self._limits.rows @ x - self._bounds, (abs(loading) ** 2 - 1) / 2),
            sp.csr_array((entries, *self._pattern), (len(self._pattern[1]) - 1, self.size)),
            loading,
            of_loading,
        )

    def gradient(self, z: Array, at: Linearization, weights: Array) -> tuple[Array, Array]:
        """That of the Lagrangian, and its terms by entry of `Derivatives`, less their partners."""
        of_x = self._of_x
        terms = self._slope(z, at, weights)[of_x.row] * of_x.factor
        gradient = np.bincount(of_x.column, terms * np.append(z, 1.0)[of_x.partner], self.size)
        gradient[self.prices] = at.balances
        return gradient, terms

    def line_terms(self, weights: Array) -> tuple[Array, Array]:
        """The flow limits' weights, and the angle limits' part of the Lagrangian's slope in w."""
        angles = weights[self._angles] @ self._limits.rows[self._angles]
        return weights[len(self._bounds) :], angles[: self._model.network.width]

    def assemble(
        self, z: Array, at: Linearization, weights: Array, stiffness: Array
    ) -> tuple[Array, Array]:
        """The Lagrangian's gradient, and the values of the Newton matrix for `ldl`.

        That is its Hessian, plus `stiffness` times the square of each limit's gradient.
        """
        rows, values = len(self._bounds), np.zeros(self.ldl.size)
        gradient, terms = self.gradient(z, at, weights)

        of_limits, radial = np.split(at.jacobian.data, [len(self._limits.row)])
        _add_squares(self._squares[0], (of_limits,), (stiffness[:rows],), values)
        parts = radial, at.of_loading.real.copy(), at.of_loading.imag.copy()
        _add_squares(self._squares[1], parts, (stiffness[rows:], *[weights[rows:]] * 2), values)
        np.add.at(values, self._curved_places, terms[self._curved])
        values[self._border_places] += self._balances.slopes(z)[self._border]
        diagonal = np.full(self.size, HALF_THE_DIGITS)  # for what nothing else determines
        diagonal[self.prices] *= -1
        diagonal[self._units] += self._quadratic
        values[self._diagonal] += diagonal
        return gradient, values

    def factor(self, values: Array, shifts: Iterable[float]) -> None:
        """With the first shift of the voltages' diagonal that gives the inertia of a minimum, or
        else with the very first."""
        first = None
        for shift in shifts:
            shifted = values.copy()
            shifted[self._diagonal[self.prices - 2]] += shift
            if self.ldl.factor(shifted) <= len(self.prices):
                return
            first = first or copy(self.ldl)
        self.ldl = first or self.ldl

    def _slope(self, z: Array, at: Linearization, weights: Array) -> Array:
        """The Lagrangian's gradient in x."""
        rows, first = len(self._bounds), self._model.network.width
        pulls = weights[rows:] * at.loading
        slope = self._columns @ np.concatenate(
            [z[self.prices], weights[:rows], pulls.real, pulls.imag]
        )
        slope += self._linear
        slope[first : first + len(self._units)] += self._quadratic * z[self._units]
        return slope


@fast_kernel
def _add_squares(squares: Arrays, slopes: Arrays, weights: Arrays, values: Array) -> None:
    """Add `J' diag(weights) J` for some J of one pattern, which `squares` has paired."""
    rows, first, second, places = squares
    for k in range(len(places)):
        total = 0.0
        for part in range(len(slopes)):
            entries = address(slopes[part])
            total += address(weights[part])[rows[k]] * entries[first[k]] * entries[second[k]]
        address(values)[places[k]] += total


def _derivatives(model: Model, own: Array) -> Derivatives:
    """`own` are the unknowns that follow w in x."""
    network = model.network
    bus, (i, j) = SIDE * np.arange(network.buses), SIDE * network.pairs
    products = [  # the two terms of |V|^2, and of the real and imaginary parts of V[i] conj(V[j])
        ([bus, bus + 1], [bus, bus + 1], [2.0, 2]),
        ([i, j, i + 1, j + 1], [j, i, j + 1, i + 1], [1.0, 1, 1, 1]),
        ([i + 1, j, i, j + 1], [j, i + 1, j + 1, i], [1.0, 1, -1, -1]),
        ([own], [np.full(len(own), -1)], [1.0]),
    ]
    counts = np.concatenate([np.full(len(columns[0]), len(columns)) for columns, _, _ in products])
    column, partner = (
        np.concatenate([np.column_stack(terms).ravel() for terms in side])
        for side in list(zip(*products))[:2]
    )
    factor = np.concatenate([np.tile(factors, len(columns[0])) for columns, _, factors in products])
    return Derivatives(np.arange(len(counts)).repeat(counts), column, partner, factor)


def _limits(
    model: Model, start: Array, *parts: sp.csr_array
) -> tuple[sp.csr_array, Array, int, Array]:
    """`rows @ x <= bounds`, how many of the first are equalities, and which are angle limits.

    `parts` pick those of x.
    """
    (w, u, t, hubs), network, dispatch = parts, model.network, model.dispatch
    unit, slope, intercept = model.costs.pieces
    which, steepest = model.costs.pieces.grouped()
    angles, angle_upper = model.limits.angle_rows()
    lines = t[which] - sp.diags_array(slope / steepest[which]) @ u[unit]
    lowest = np.where(network.lowest > 0, network.lowest**2, -np.inf)
    half_turns = model.limits.half_turn_rows(start)
    ranged = [
        (w[: network.buses], lowest, network.highest**2),
        (angles @ w, 0.0, angle_upper),
        (half_turns @ w, 0.0, np.inf),
        (u, dispatch.lower, dispatch.upper),
        (dispatch.rows @ u, dispatch.row_lower, dispatch.row_upper),
        (t, 0.0, np.inf),
        (lines, intercept / steepest[which], np.inf),
        (hubs, 0.0, 0.0),
        (network.tied.imag @ w, 0.0, 0.0),
    ]
    rows = sp.vstack([part[0] for part in ranged], format="csr")
    lower, upper = (
        np.concatenate([np.full(part[0].shape[0], part[k]) for part in ranged]) for k in (1, 2)
    )
    is_fixed = upper - lower <= NARROW
    fixed = np.flatnonzero(is_fixed)
    above, below = (np.flatnonzero(np.isfinite(b) & ~is_fixed) for b in (upper, lower))
    above = np.append(fixed, above)
    bounds = np.append(upper[above], -lower[below])
    angle_rows = network.buses + np.arange(angles.shape[0] + half_turns.shape[0])
    of_angles = np.flatnonzero(np.isin(np.append(above, below), angle_rows))
    return sp.vstack([rows[above], -rows[below]], format="csr"), bounds, len(fixed), of_angles
