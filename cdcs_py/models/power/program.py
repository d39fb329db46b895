"""The unrelaxed problem as quadratic rows, and its Newton matrix on a fixed pattern.

The unknowns z go in groups of four. A bus has Re V, Im V and the multipliers of its two balances.
A generator has P, Q and a number above the cost pieces of each, and a DC line its three powers and
one such number. All rows are linear in `x = (w, u, t, Im V at the references)`.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, owners, ranges
from cdcs_py.chordal.block_ldl import SIDE, BlockLDL
from cdcs_py.models.power.model import Model

REGULARIZATION = 1e-8  # for buses with no branch, and outputs that nothing determines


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
        self._starts = np.searchsorted(self.row, np.arange(rows.shape[0] + 1))

    def slopes(self, z: Array) -> Array:
        """The Jacobian's entries, at `row` and `column`."""
        return self._slopes @ np.append(z, 1.0)

    def pairs(self) -> tuple[Array, Array]:
        """Every ordered pair of those entries that share a row."""
        counts = np.diff(self._starts)[self.row]
        return np.arange(len(self.row)).repeat(counts), ranges(self._starts[self.row], counts)


class Linearization(NamedTuple):
    """The rows at one point. Those of `limits` and then the flow limits are all `<= 0` or `= 0`."""

    x: Array
    balances: Array
    limits: Array
    loading: Array  # each limited flow over its rating
    of_balances: Array  # the entries of the Jacobians
    of_limits: Array
    of_loading: Array


class Program:
    """The first `equalities` of the limits are equalities. Costs are divided by `scale`."""

    def __init__(self, model: Model, scale: float, start: Array) -> None:
        network, dispatch, costs = model.network, model.dispatch, model.costs
        self._model, n, self._references = model, network.buses, np.unique(network.references)
        generators, lines = len(dispatch.generators), len(dispatch.dc_lines)
        group = n + np.append(
            np.tile(np.arange(generators), 2), generators + np.tile(np.arange(lines), 3)
        )
        part = np.repeat([0, 1, 0, 1, 2], [generators] * 2 + [lines] * 3)
        self._units, self.size = SIDE * group + part, SIDE * (n + generators + lines)
        self._above = (SIDE * group + SIDE - 1 - part)[np.unique(costs.pieces.unit)]
        self.prices = (SIDE * np.arange(n) + np.array([[2], [3]])).ravel()
        self._own = np.concatenate([self._units, self._above, SIDE * self._references + 1])
        self._of_x = _derivatives(model, self._own)

        pick = sp.eye_array(network.width + len(self._own), format="csr")
        ends = network.width + np.cumsum([0, dispatch.width, len(self._above)])
        w, u, t, angles = (pick[a:b] for a, b in zip([0, *ends], [*ends, None]))
        limits, self._bounds, self.equalities = _limits(model, start, w, u, t, angles)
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
        steepest, none = costs.pieces.grouped()[1], np.zeros(len(self._references))
        self._linear = np.concatenate([costs.grid, costs.linear, steepest, none]) / scale
        self._quadratic = 2 * costs.quadratic / scale
        self._analyze()

    def _analyze(self) -> None:
        """Find the place of each term of `factor` in the matrix."""
        balances, of_x, every = self._balances, self._of_x, np.arange(self.size)
        prices, curved = self.prices[balances.row], np.flatnonzero(of_x.partner >= 0)
        self._ldl = ldl = BlockLDL(self.size // SIDE, prices // SIDE, balances.column // SIDE)
        self._diagonal = ldl.places(every, every)[1]
        kept, self._curved_places = ldl.places(of_x.column[curved], of_x.partner[curved])
        self._curved = curved[kept]
        both = np.append(prices, balances.column), np.append(balances.column, prices)
        kept, self._border_places = ldl.places(*both)
        self._border = kept % len(prices)
        self._products = []
        for rows in self._limits, self._loading:
            first, second = rows.pairs()
            kept, places = ldl.places(rows.column[first], rows.column[second])
            self._products.append((rows.row[first[kept]], first[kept], second[kept], places))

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
        loading = self._loading.rows @ x
        return Linearization(
            x,
            self._balances.rows @ x + self._model.dispatch.demand,
            np.append(self._limits.rows @ x - self._bounds, (abs(loading) ** 2 - 1) / 2),
            loading,
            *(rows.slopes(z) for rows in (self._balances, self._limits, self._loading)),
        )

    def newton_step(self, z: Array, at: Linearization, weights: Array) -> Array:
        """By the last `factor`, against the gradient of the Lagrangian with these `weights`."""
        of_x, slope = self._of_x, self._slope(z, at, weights)
        terms = slope[of_x.row] * of_x.factor * np.append(z, 1.0)[of_x.partner]
        gradient = np.bincount(of_x.column, terms, self.size)
        gradient[self.prices] = at.balances
        return self._ldl.solve(-gradient)

    def change(self, at: Linearization, step: Array) -> Array:
        """That of the limits along a step, to first order."""
        limits, loading = self._limits, self._loading
        radial = (at.loading.conj()[loading.row] * at.of_loading).real
        return np.append(
            np.bincount(limits.row, at.of_limits * step[limits.column], len(self._bounds)),
            np.bincount(loading.row, radial * step[loading.column], len(at.loading)),
        )

    def factor(self, z: Array, at: Linearization, weights: Array, stiffness: Array) -> None:
        """The Lagrangian's Hessian, plus `stiffness` times the square of each limit's gradient."""
        of_x, rows, size = self._of_x, len(self._bounds), self._ldl.size
        row, first, second, places = self._products[0]
        values = np.zeros(size)
        np.add.at(values, places, stiffness[row] * at.of_limits[first] * at.of_limits[second])
        (row, first, second, places), own = self._products[1], self._loading.row
        scaled = np.sqrt(weights[rows:])[own] * at.of_loading
        radial = ((np.sqrt(stiffness[rows:]) * at.loading.conj())[own] * at.of_loading).real
        for part in scaled.real.copy(), scaled.imag.copy(), radial.copy():
            np.add.at(values, places, part[first] * part[second])
        slope = self._slope(z, at, weights)[of_x.row[self._curved]]
        np.add.at(values, self._curved_places, slope * of_x.factor[self._curved])
        values[self._border_places] += at.of_balances[self._border]
        diagonal = np.full(self.size, REGULARIZATION)
        diagonal[self.prices] *= -1
        diagonal[self._units] += self._quadratic
        values[self._diagonal] += diagonal
        self._ldl.factor(values)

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


def _limits(model: Model, start: Array, *parts: sp.csr_array) -> tuple[sp.csr_array, Array, int]:
    """`rows @ x <= bounds`, and how many of the first are equalities. `parts` pick those of x."""
    (w, u, t, references), network, dispatch = parts, model.network, model.dispatch
    unit, slope, intercept = model.costs.pieces
    which, steepest = model.costs.pieces.grouped()
    angles, angle_upper = model.limits.angle_rows()
    lines = t[which] - sp.diags_array(slope / steepest[which]) @ u[unit]
    lowest = np.where(network.lowest > 0, network.lowest**2, -np.inf)
    ranged = [
        (w[: network.buses], lowest, network.highest**2),
        (angles @ w, 0.0, angle_upper),
        (model.limits.half_turn_rows(start) @ w, 0.0, np.inf),
        (u, dispatch.lower, dispatch.upper),
        (dispatch.rows @ u, dispatch.row_lower, dispatch.row_upper),
        (t, 0.0, np.inf),
        (lines, intercept / steepest[which], np.inf),
        (references, 0.0, 0.0),
    ]
    rows = sp.vstack([part[0] for part in ranged], format="csr")
    lower, upper = (
        np.concatenate([np.full(part[0].shape[0], part[k]) for part in ranged]) for k in (1, 2)
    )
    fixed = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(b) & (lower < upper)) for b in (upper, lower))
    above = np.append(fixed, above)
    bounds = np.append(upper[above], -lower[below])
    return sp.vstack([rows[above], -rows[below]], format="csr"), bounds, len(fixed)
