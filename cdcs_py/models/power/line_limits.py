"""Limits on flows and angles, without those that the other constraints imply."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.errors import InputWarning
from cdcs_py.io.matpower.case import Branch
from cdcs_py.models.power.network import Network


@dataclass(frozen=True, eq=False)
class LineLimits:
    """The limits on the branches' flows and angles."""

    network: Network
    rating: Array  # by terminal, on the apparent power; infinite where there is none
    least: Array  # by pair, on the angle of W[i, j], in [-pi, pi]
    most: Array

    @classmethod
    def none(cls, network: Network) -> "LineLimits":
        half_turn = np.full(network.pairs.shape[1], np.pi)
        return cls(network, np.full(len(network.terminals.at), np.inf), -half_turn, half_turn)

    @classmethod
    def of(cls, network: Network) -> "LineLimits":
        case = network.case
        rows = case.in_service("branch")
        rating = case.branch[rows, Branch.RATE_A] / case.base_mva
        case.refuse_any("branch", rows[rating < 0], "has a negative RATE_A; 0 means no limit.")
        return cls(network, np.tile(np.where(rating, rating, np.inf), 2), *_angles(network, rows))

    def flow_cones(self) -> tuple[sp.csr_array, Array]:
        """`|flows @ w| <= rating`, for the ratings that the voltage limits can reach."""
        kept = self.rated_terminals()
        return self.network.flows[kept], self.rating[kept]

    def rated_terminals(self) -> Array:
        """Those of `flow_cones`."""
        at, far, own, across = self.network.terminals
        highest = self.network.highest
        with np.errstate(invalid="ignore"):
            reach = highest[at] * (abs(own) * highest[at] + abs(across) * highest[far])
        return np.flatnonzero(np.isfinite(self.rating) & ~(reach <= self.rating))

    def angle_rows(self) -> tuple[sp.csr_array, Array]:
        """`0 <= rows @ w <= upper` holds each W[i, j] in its sector.

        A sector wider than a half turn has the whole plane as its convex hull, and gives no row.
        """
        least, most = self.least, self.most
        convex, ray = most - least <= np.pi, most == least
        floor, ceiling = self._implied_angles()
        below = np.flatnonzero(convex & (ray | ~((least <= floor) & (ceiling <= least + np.pi))))
        above = np.flatnonzero(convex & (ray | ~((ceiling <= most) & (most - np.pi <= floor))))
        # On a ray the first row is an equality, and the second picks the direction.
        turns = np.exp(-1j * least[below]), (np.where(ray, 1j, -1) * np.exp(-1j * most))[above]
        i, j = self.network.pairs[:, np.concatenate([below, above])]
        upper = np.concatenate([np.where(ray[below], 0, np.inf), np.full(len(above), np.inf)])
        return self.network.products(np.concatenate(turns), i, j).imag, upper

    def half_turn_rows(self, voltage: Array) -> sp.csr_array:
        """`rows @ w >= 0` holds each W[i, j] whose sector is too wide for `angle_rows`.

        It does so within the half turn of the sector that is most nearly centred on the angle at
        `voltage`. That cuts off feasible points, so it suits a local search, and no bound.
        """
        wide = np.flatnonzero(_is_wide(self.most - self.least))
        i, j = self.network.pairs[:, wide]
        angle = np.angle(voltage[i] * voltage[j].conj())
        centre = np.clip(angle, self.least[wide] + np.pi / 2, self.most[wide] - np.pi / 2)
        return self.network.products(np.exp(-1j * centre), i, j).real

    def by_branch(self, on_angle: Array) -> Array:
        """The multipliers of ANGMIN and ANGMAX, by branch in service, from those of the pairs.

        A pair's is positive for its lower limit. Parallel branches with that limit share it.
        """
        rows = self.network.case.in_service("branch")
        limited, pair, least, most, is_turned = _sectors(self.network, rows)
        sets = np.array([least == self.least[pair], most == self.most[pair]])
        sharing = np.array([np.bincount(pair, side)[pair] for side in sets])
        own = sets * np.maximum([on_angle[pair], -on_angle[pair]], 0) / np.maximum(sharing, 1)
        multipliers = np.zeros((len(rows), 2))
        multipliers[limited] = np.where(is_turned, own[::-1], own).T
        return multipliers

    def violation(self, voltage: Array) -> float:
        """The largest excess over any limit, per unit or in radians."""
        i, j = self.network.pairs
        angle = np.angle(voltage[i] * voltage[j].conj())
        flow = abs(self.network.flows @ self.network.lift(voltage))
        excess = np.concatenate([flow - self.rating, self.least - angle, angle - self.most])
        return float(excess.max(initial=0))

    def _implied_angles(self) -> tuple[Array, Array]:
        """By pair, the range of angles that the ratings allow.

        A rating holds W[at, far] in a disc of radius `rating / |across|` about the point
        `-conj(own / across) W[at, at]`, and the disc looks widest at the lowest voltage.
        """
        network = self.network
        at, far, own, across = network.terminals
        with np.errstate(all="ignore"):
            sine = self.rating / (abs(own) * network.lowest[at] ** 2)
        seen = np.flatnonzero((sine < 1) & (at != far))
        centre = np.sign(far - at)[seen] * -np.angle(-own[seen] * across[seen].conj())
        half_width, pair = np.arcsin(sine[seen]), network.pair(at[seen], far[seen])
        inside = abs(centre) + half_width < np.pi
        least, most = (centre - half_width)[inside], (centre + half_width)[inside]
        return _tightest(network, pair[inside], least, most)


def _is_wide(width: Array) -> Array:
    """Whether a sector excludes some angles, but is not convex, as with a limit on one side."""
    return (np.pi < width) & (width < 2 * np.pi)


def _tightest(network: Network, pair: Array, least: Array, most: Array) -> tuple[Array, Array]:
    ceiling = np.full(network.pairs.shape[1], np.pi)
    floor = -ceiling
    np.maximum.at(floor, pair, least)
    np.minimum.at(ceiling, pair, most)
    return floor, ceiling


class _Sectors(NamedTuple):
    """The branches in service that limit an angle, with their limits as those of their pair."""

    branch: Array
    pair: Array
    least: Array
    most: Array
    is_turned: Array  # whether the branch runs from j to i


def _sectors(network: Network, rows: Array) -> _Sectors:
    """Two zeros mean no limit."""
    case = network.case
    least, most = np.radians(case.branch[rows][:, [Branch.ANGMIN, Branch.ANGMAX]]).T
    case.require_ordered("branch", rows, least, most, "ANGMIN", "ANGMAX")
    start, end = network.terminals.at[: len(rows)], network.terminals.far[: len(rows)]
    barred = (start == end) & ((least > 0) | (most < 0))
    case.refuse_any("branch", rows[barred], "is a loop, yet its angle limits exclude 0.")
    limited = np.flatnonzero(((least != 0) | (most != 0)) & (start != end))
    least, most = np.where(start < end, [least, most], [-most, -least])[:, limited]
    start, end = start[limited], end[limited]
    return _Sectors(limited, network.pair(start, end), least, most, start > end)


def _angles(network: Network, rows: Array) -> tuple[Array, Array]:
    """By pair, the tightest angle limits of its branches."""
    limited, pair, least, most, _ = _sectors(network, rows)
    case, rows = network.case, rows[limited]
    floor, ceiling = _tightest(network, pair, least, most)
    case.refuse_any(
        "branch",
        rows[(floor > ceiling)[pair]],
        "has angle limits that no angle from -180 to 180 degrees meets, with those of the "
        "branches parallel to it.",
    )
    for row in rows[_is_wide(ceiling - floor)[pair]][:1]:
        warnings.warn(
            f"{case.places['branch']}: the angle limits in row {row + 1} of branch are more than "
            "180 degrees apart. Such limits do not tighten the bound; they bind the recovered "
            "point only.",
            InputWarning,
            stacklevel=2,
        )
    return floor, ceiling
