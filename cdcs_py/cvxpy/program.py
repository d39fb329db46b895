"""The data that CVXPY hands over, as a cone program."""

from collections.abc import Callable
from itertools import chain
from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array, inverse, triangle
from cdcs_py.cones.block import Kind
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.conic.powers import with_power_cones
from cdcs_py.presolve.packed import PackedBlocks


def cone_program(data: dict[str, Any]) -> tuple[ConeProgram, Callable[[Array], Array]]:
    """And the way from its multiplier to that of CVXPY's rows. CVXPY's variables come first."""
    G, h = -sp.csc_array(data[keys.A], dtype=float), np.asarray(data[keys.B], dtype=float).ravel()
    if not (long := getattr(data["dims"], "pnd", None)):
        program, places = _without_long_cones(data, G, h)
        return program, lambda z: z[places]
    counts, weights = np.array(list(map(len, long))), np.fromiter(chain.from_iterable(long), float)
    rows = len(h) - (counts + 1).sum()
    program, places = _without_long_cones(data, G[:rows], h[:rows])
    program, multiplier = with_power_cones(program, G[rows:], h[rows:], counts, weights)

    def restore(z: Array) -> Array:
        z = multiplier(z)
        return np.append(z[:rows][places], z[rows:])

    return program, restore


def quadratic(data: dict[str, Any], program: ConeProgram) -> sp.sparray | None:
    """The matrix P of the objective, on all the variables of the program."""
    if (P := data.get(keys.P)) is None or (added := len(program.c) - P.shape[0]) == 0:
        return P
    return sp.block_diag([P, sp.csc_array((added, added))], "csc")


def _without_long_cones(
    data: dict[str, Any], G: sp.csc_array, h: Array
) -> tuple[ConeProgram, Array | slice]:
    """And the place of each of CVXPY's rows in it: the matrices go after the triples."""
    dims, c = data["dims"], np.asarray(data[keys.C], dtype=float).ravel()
    triples = dims.exp + len(dims.p3d)
    places: Array | slice = slice(None)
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
