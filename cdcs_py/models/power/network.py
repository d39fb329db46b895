"""The grid, per unit. Every power in it is linear in the products `W = V V^H` of the voltages."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.base.lazy import cached_property
from cdcs_py.chordal.components import components
from cdcs_py.io.matpower.case import REFERENCE, Branch, Bus, Case
from cdcs_py.io.matpower.reader import CaseLike, read_case


class Terminals(NamedTuple):
    """Every branch's from end, then every to end. The current in is `own V[at] + across V[far]`."""

    at: Array
    far: Array
    own: Array
    across: Array


class Ties(NamedTuple):
    """Pairs `i < j` of reference buses in one island. The case fixes the angle of W[i, j]."""

    i: Array
    j: Array
    angle: Array


def admittance(case: CaseLike) -> sp.csr_array:
    """The bus admittance matrix, per unit, with one row for each row of the case's bus table."""
    case = read_case(case)
    at, far, own, across = _terminals(case)
    bus = np.arange(len(case.bus))
    values = np.concatenate([own, across, _shunts(case)])
    places = np.concatenate([at, at, bus]), np.concatenate([at, far, bus])
    return sp.csr_array((values, places), shape=(len(bus), len(bus)))


def _shunts(case: Case) -> Array:
    return (case.bus[:, Bus.GS] + 1j * case.bus[:, Bus.BS]) / case.base_mva


def _terminals(case: Case) -> Terminals:
    """The pi model, behind an ideal transformer at the from end."""
    rows = case.in_service("branch")
    branch = case.branch[rows]
    start, end = case.positions(branch[:, [Branch.FROM, Branch.TO]]).T
    ratio = np.where(branch[:, Branch.TAP] == 0, 1, branch[:, Branch.TAP])
    tap = ratio * np.exp(1j * np.radians(branch[:, Branch.SHIFT]))
    with np.errstate(all="ignore"):
        series = 1 / (branch[:, Branch.R] + 1j * branch[:, Branch.X])
        own = series + 0.5 * (case.branch_g + 1j * case.branch[:, Branch.B])[rows]
        admittances = np.array([[own / ratio**2, own], [-series / tap.conj(), -series / tap]])
    case.refuse_any(
        "branch",
        rows[~np.isfinite(admittances).all(axis=(0, 1))],
        "has no impedance. Give it a small reactance, or merge its two buses.",
    )
    own, across = admittances.reshape(2, -1)
    return Terminals(np.concatenate([start, end]), np.concatenate([end, start]), own, across)


@dataclass(frozen=True, eq=False)
class Network:
    """The buses and branches in service.

    Its matrices act on the real vector `w`: the diagonal of W, then the real parts of W at `pairs`,
    then the imaginary parts.
    """

    case: Case
    rows: Array  # of the case's bus table
    terminals: Terminals
    lowest: Array  # voltage magnitudes
    highest: Array

    @classmethod
    def of(cls, case: Case) -> "Network":
        rows = case.in_service("bus")
        if len(rows) == 0:
            case.refuse("bus", 0, "is isolated (type 4), and so is every other.")
        lowest, highest = np.maximum(case.bus[rows, Bus.VMIN], 0), case.bus[rows, Bus.VMAX]
        case.require_ordered("bus", rows, lowest, highest, "VMIN", "VMAX")
        at, far, own, across = _terminals(case)
        terminals = Terminals(np.searchsorted(rows, at), np.searchsorted(rows, far), own, across)
        return cls(case, rows, terminals, lowest, highest)

    @property
    def buses(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        """The length of `w`."""
        return self.buses + 2 * self.pairs.shape[1]

    def by_bus(self, values: Array) -> Array:
        """By row of the case's bus table, with NaN for isolated buses."""
        every_bus = np.full(len(self.case.bus), np.nan, dtype=values.dtype)
        every_bus[self.rows] = values
        return every_bus

    def locate(self, numbers: Array) -> Array:
        """Where buses in service, given by their numbers in the case, are in the network."""
        return np.searchsorted(self.rows, self.case.positions(numbers))

    @cached_property
    def pairs(self) -> Array:
        """The buses `i < j` that some branch or tie joins, as two rows, sorted."""
        at, far = map(np.append, self.terminals[:2], self.ties[:2])
        return np.array(np.divmod(np.unique((at * self.buses + far)[at < far]), self.buses))

    def pair(self, i: Array, j: Array) -> Array:
        keys = np.minimum(i, j) * self.buses + np.maximum(i, j)
        return np.searchsorted(self.pairs[0] * self.buses + self.pairs[1], keys)

    @cached_property
    def stiffness(self) -> Array:
        """By pair, the sum of the magnitudes of its branches' admittances."""
        at, far, _, across = self.terminals
        joins = at < far
        return np.bincount(self.pair(at, far)[joins], abs(across[joins]), self.pairs.shape[1])

    def products(self, factor: Array, i: Array, j: Array) -> sp.csr_array:
        """The complex matrix that takes `w` to `factor * W[i, j]`."""
        row, off = np.arange(len(i)), i != j
        real = np.where(off, self.buses + self.pair(i, j), i)
        values = np.concatenate([factor, (1j * np.sign(j - i) * factor)[off]])
        columns = np.concatenate([real, real[off] + self.pairs.shape[1]])
        places = np.concatenate([row, row[off]]), columns
        return sp.csr_array((values, places), shape=(len(i), self.width))

    def lift(self, voltage: Array) -> Array:
        """The `w` of these voltages."""
        product = voltage[self.pairs[0]] * voltage[self.pairs[1]].conj()
        return np.concatenate([abs(voltage) ** 2, product.real, product.imag])

    @cached_property
    def flows(self) -> sp.csr_array:
        """From `w` to the complex power that enters each terminal."""
        at, far, own, across = self.terminals
        return self.products(own.conj(), at, at) + self.products(across.conj(), at, far)

    @cached_property
    def injections(self) -> sp.csr_array:
        """From `w` to the active power that each bus gives the grid, then the reactive power."""
        at, bus = self.terminals.at, np.arange(self.buses)
        gather = sp.csr_array((np.ones(len(at)), (at, np.arange(len(at)))), (self.buses, len(at)))
        shunts = self.products(_shunts(self.case)[self.rows].conj(), bus, bus)
        power = gather @ self.flows + shunts
        return sp.vstack([power.real, power.imag], format="csr")

    @cached_property
    def references(self) -> Array:
        """For each bus, the bus that fixes its island's angles: the first of type 3, if any."""
        return self._first_in_island(self.case.bus[self.rows, Bus.TYPE] != REFERENCE)

    @cached_property
    def ties(self) -> Ties:
        """Each further bus of type 3 is tied to the first of its island."""
        bus, first = self.case.bus[self.rows], self.references
        j = np.flatnonzero((bus[:, Bus.TYPE] == REFERENCE) & (first != np.arange(self.buses)))
        return Ties(first[j], j, np.radians(bus[first[j], Bus.VA] - bus[j, Bus.VA]))

    @cached_property
    def tied(self) -> sp.csr_array:
        """From `w` to each tie's W[i, j], turned so that it must be real and nonnegative."""
        i, j, angle = self.ties
        return self.products(np.exp(-1j * angle), i, j)

    @cached_property
    def hubs(self) -> Array:
        """For each bus, the bus of its island that has the most neighbours."""
        return self._first_in_island(-np.bincount(self.pairs.ravel(), minlength=self.buses))

    @cached_property
    def _islands(self) -> Array:
        return components(self.buses, *self.terminals[:2])

    def _first_in_island(self, keys: Array) -> Array:
        island = self._islands
        order = np.lexsort((keys, island))
        return order[np.searchsorted(island[order], island)]
