"""What the families say about the vector cones of a table of blocks."""

import numpy as np

from cdcs_py.base.arrays import Array, ranges
from cdcs_py.cones.block import ConeTable
from cdcs_py.cones.product import FAMILIES, Cones, Projector
from cdcs_py.runtime.threads import Workers


def lack_heads(blocks: ConeTable) -> Array:
    """The blocks whose cones have no first number that bounds the others."""
    return ~blocks.attribute("has_head", FAMILIES)


def unit_orders(blocks: ConeTable) -> Array:
    """By block, how many vertices in a row share one unit."""
    return np.where(blocks.attribute("shares_unit", FAMILIES), blocks.cone_orders(), 1)


def nearest_units(blocks: ConeTable, units: Array) -> Array:
    """The nearest units, by vertex, that keep the cones whose numbers have units of their own."""
    units = units.copy()
    for block in blocks.types():
        if not (family := FAMILIES[block.kind]).shares_unit:
            own = np.repeat(blocks.are(block), blocks.orders)
            units[own] = family.nearest_units(blocks.parameters_of(block), units[own])
    return units


def project_vectors(blocks: ConeTable, vector: Array, chosen: Array) -> Array:
    """A copy of `vector`, laid out by `blocks.starts`, with the marked vector blocks projected."""
    orders = blocks.orders[chosen]
    block = np.repeat(np.flatnonzero(chosen), orders)
    cones, sequence = Cones.of(blocks, block, np.ones_like(block))
    places = ranges(blocks.starts[:-1][chosen], orders)[sequence]
    nearest = vector.copy()
    nearest[places] = Projector(cones, Workers(1)).onto_cones(vector[places])
    return nearest
