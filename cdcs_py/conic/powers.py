"""Power cones of any length in a cone program."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.cones.means import as_triples
from cdcs_py.conic.forms import ConeProgram
from cdcs_py.presolve.packed import PackedBlocks


def with_power_cones(
    program: ConeProgram, G: Any, h: Array, counts: Array, weights: Array
) -> tuple[ConeProgram, Callable[[Array], Array]]:
    """The program in which `h + G x` also lies in power cones, and the way back for a multiplier.

    See `as_triples`. The inner means of the trees are further variables, after the program's. The
    way back gives the multiplier of the program's rows, and then that of the cones.
    """
    layout, (cones, filling) = program.layout, as_triples(counts, weights)
    place, means = filling[:, : len(h)], filling[:, len(h) :]
    start, added = layout.first_matrix, means.shape[1]
    stop = start + filling.shape[0]
    layout = PackedBlocks.joined(
        layout.take(~layout.is_matrix), cones, layout.take(layout.is_matrix)
    )
    parts = [program.G[:start], None], [place @ G, means], [program.G[start:], None]
    h = np.concatenate([program.h[:start], place @ h, program.h[start:]])
    G, c = sp.block_array(parts, format="csc"), np.pad(program.c, (0, added))

    def multiplier(z: Array) -> Array:
        return np.concatenate([z[:start], z[stop:], place.T @ z[start:stop]])

    return replace(program, layout=layout, G=G, h=h, c=c), multiplier
