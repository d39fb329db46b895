"""The data that CVXPY hands over, as a cone program."""

from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, inverse, triangle
from cdcs_py.cones.block import Kind
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.layout import PackedBlocks


def cone_program(data: dict[str, Any]) -> tuple[ConeProgram, Array | None]:
    """And the place of each of CVXPY's rows in it, unless all keep their places.

    The matrices go after the triples.
    """
    dims, G = data["dims"], -sp.csc_array(data[keys.A], dtype=float)
    h, c = (np.asarray(data[key], dtype=float).ravel() for key in (keys.B, keys.C))
    triples, places = dims.exp + len(dims.p3d), None
    if triples and dims.psd:
        sizes = [dims.zero + dims.nonneg + sum(dims.soc), sum(map(triangle, dims.psd)), 3 * triples]
        order = np.argsort(np.repeat([0, 2, 1], sizes), kind="stable")
        G, h, places = G[order], h[order], inverse(order)
    kinds = Kind.FREE, Kind.NONNEGATIVE, Kind.SECOND_ORDER, Kind.EXPONENTIAL, Kind.POWER, Kind.PSD
    orders = [dims.zero, dims.nonneg, *dims.soc, *[3] * triples, *dims.psd]
    layout = PackedBlocks(
        np.repeat(kinds, [1, 1, len(dims.soc), dims.exp, len(dims.p3d), len(dims.psd)]),
        np.array(orders, dtype=np.int64),
        np.array(dims.p3d, dtype=float),
    )
    return ConeProgram.of(layout, G, h, c, data[keys.OFFSET]), places
