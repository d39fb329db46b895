"""A lower bound on the cost of every operating point, from any multipliers at all.

Add each constraint to the cost, times a multiplier of the right sign. What results is at most the
cost, and falls apart into a function of each unit's output and a Hermitian form `V^H S V`. The
first has a known least value, which `dispatch_bound` finds. The second is nonnegative once a
Cholesky factorization of S has succeeded. S is made definite by adding to its diagonal, which is
paid for at the voltage limits.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.build import clique_tree
from cdcs_py.chordal.factors.cholesky import Cholesky
from cdcs_py.models.power.dispatch_bound import EPSILON, admissible, dispatch_terms, least_product
from cdcs_py.models.power.model import Model
from cdcs_py.models.power.network import Network

# The diagonal gains `2 ** k` times the row sums of S's distance from the iterate's own Z, for the
# least k in this range that will do. At k = 0 it does, unless some voltages have no upper limit.
LEAST_POWER, MOST_POWER = -14, 17


class FlowMultipliers(NamedTuple):
    """Those of a lower limit are positive. Any may be wrong, in size or in sign."""

    prices: Array  # of each active demand, then of each reactive one
    voltages: Array  # on the squared magnitudes
    angles: Array  # on `Model.angle_rows`
    flows: Array  # complex, on `LineLimits.flow_cones`
    couplings: Array  # on `Dispatch.rows`
    pieces: Array  # each line's share in its unit's cost


def lower_bound(model: Model, given: FlowMultipliers, Z: tuple[Array, Array]) -> float:
    """Z is a semidefinite matrix near S, by bus and by pair. It only guides the search."""
    network, costs = model.network, model.costs
    (angles, upper), (flows, rating) = model.angle_rows(), model.limits.flow_cones()
    prices, terms = dispatch_terms(model, given.prices, given.couplings, given.pieces)
    terms = np.concatenate([terms, [costs.constant], -rating * abs(given.flows)])
    lowest, highest = network.lowest**2, network.highest**2
    voltages = admissible(given.voltages, lowest, highest)
    on_angles = admissible(given.angles, np.zeros(len(upper)), upper)

    weighted = (prices, network.injections), (-on_angles, angles), (given.flows.conj(), flows)
    slope = costs.grid + sum((weights @ rows).real for weights, rows in weighted)
    sizes = abs(costs.grid) + sum(abs(weights) @ abs(rows) for weights, rows in weighted)
    slope[: network.buses] -= voltages
    sizes[: network.buses] += abs(voltages)
    if not (np.isfinite(terms).all() and np.isfinite(sizes).all()):
        return -math.inf
    if (shift := _least_shift(network, slope, sizes, Z)) is None:
        return -math.inf
    terms = np.append(terms, least_product(voltages - shift, lowest, highest))
    return math.fsum(terms) - 8 * EPSILON * float(abs(terms).sum())


def _least_shift(
    network: Network, slope: Array, sizes: Array, Z: tuple[Array, Array]
) -> Array | None:
    """By bus, what to add to its coefficient so that `slope @ w >= 0` for all voltages.

    `sizes` are the sums of the absolute terms of `slope`. None if no shift is found.
    """
    n, (i, j), bus = network.buses, network.pairs, np.arange(network.buses)
    real, imaginary = slope[n:].reshape(2, -1) / 2

    def row_sums(diagonal: Array, off: Array) -> Array:
        return diagonal + np.bincount(i, off, n) + np.bincount(j, off, n)

    # S as a real matrix of twice the order.
    u = np.concatenate([2 * bus, 2 * bus + 1, 2 * i, 2 * i + 1, 2 * i + 1, 2 * i])
    v = np.concatenate([2 * bus, 2 * bus + 1, 2 * j, 2 * j + 1, 2 * j, 2 * j + 1])
    order = 2 * clique_tree(n, i, j).order[:, None] + np.arange(2)
    cholesky = Cholesky(tree := clique_tree(2 * n, u, v, order.ravel()), u, v)
    off = np.concatenate([real, real, imaginary, -imaginary])

    # Rounding, in S and in its factor, changes the form by less than this much on the diagonal.
    total = row_sums(sizes[:n], sizes[n:].reshape(2, -1).sum(axis=0))
    margin = EPSILON * (8 + float(tree.sizes.max())) * total
    distance = row_sums(abs(slope[:n] - Z[0]), abs(real + 1j * imaginary - Z[1]))
    distance = np.where(np.isfinite(network.highest), distance + 2 * margin, 0.0)

    def is_definite(shift: Array) -> bool:  # a bus without terms has a zero row
        diagonal = np.where(total > 0, slope[:n] + shift - margin, 1.0)
        return cholesky.is_definite(np.concatenate([diagonal, diagonal, off]))

    multiples = 2.0 ** np.arange(LEAST_POWER, MOST_POWER + 1)
    first = bisect_left(multiples, True, key=lambda multiple: is_definite(multiple * distance))
    return multiples[first] * distance if first < len(multiples) else None
