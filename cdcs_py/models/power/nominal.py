"""Where a solve of the relaxation starts: at level voltages, with room for a large flow."""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.models.power.model import Model
from cdcs_py.problem import Blocks, Nominal

# Each bus may give or take this multiple of the usual power. Iterations vary little from 4 to 12.
HEADROOM = 8.0


def nominal(model: Model, blocks: Blocks, copied: Array) -> Nominal:
    """The first vertices are the buses, and then those that are `copied`.

    Second-order cones are scaled to 1, and the other numbers are powers.
    """
    network, usual = model.network, _usual_power(model)
    at, _, _, across = network.terminals
    stiffness, power = np.bincount(at, abs(across), network.buses), HEADROOM * usual
    buses = np.append(np.arange(network.buses), copied)
    spread = np.where(blocks.by_vertex(blocks.is_vector_cone), 1.0, usual)
    spread[: len(buses)] = power / np.maximum(stiffness[buses], power)
    return Nominal((np.arange(blocks.vertices) < len(buses)).astype(float), spread)


def _usual_power(model: Model) -> float:
    """The size of a large generator, per unit."""
    dispatch = model.dispatch
    total = abs(dispatch.demand).sum()
    sizes = np.minimum(dispatch.split(np.maximum(-dispatch.lower, dispatch.upper))[0], total)
    return float(sizes @ sizes / sizes.sum()) if sizes.any() else float(total) or 1.0
