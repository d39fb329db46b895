"""Rescaling the cones that bound a sum of squares or a logarithm.

CVXPY writes `|w|^2 <= t` as `(1 + t, 1 - t, 2 w)` in a second-order cone. Where `t` is far from 1,
one of the two is lost in their sum. `(k + t / k, k - t / k, 2 w)` says the same for any `k > 0`,
and loses nothing if `k` is about `|w|`. Some atoms have `t - 1` in place of `1 - t`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from cdcs_py.base.arrays import Array
from cdcs_py.cones.block import SecondOrder
from cdcs_py.cones.shears import balancing_shears
from cdcs_py.conic.forms import Answer, ConeProgram, UndoProgram
from cdcs_py.prepare.equilibration import LEAST_GAIN


def balanced(
    program: ConeProgram, x: Array, solved: bool
) -> tuple[ConeProgram, UndoProgram] | None:
    """The program with its cones in balance at `x`; None if they are already."""
    heads, factors = _squares(program, x, solved)
    slack = program.h + program.G @ x
    shears = None if solved else balancing_shears(program.layout, slack, LEAST_GAIN**2)
    if len(heads) == 0 and shears is None:
        return None
    forth = _boost(program.layout.size, heads, factors)
    back = _boost(program.layout.size, heads, 1 / factors)
    if shears is not None:
        forth.append(shears[0])
        back.append(shears[1])

    def undo(answer: Answer) -> Answer:
        return answer._replace(
            s=_through(back, answer.s), z=_through([M.T for M in forth], answer.z)
        )

    G, h = (_through(forth, part) for part in (program.G, program.h))
    return replace(program, G=sp.csc_array(G), h=h), undo


def _squares(program: ConeProgram, x: Array, solved: bool) -> tuple[Array, Array]:
    """The first rows of the squares that are out of balance at `x`, and their factors `k`.

    If the program is `solved`, a square is out of balance only where the objective is too small to
    show in the relative gap, and the constants in `w` are as small.
    """
    layout, h = program.layout, program.h
    blocks = np.flatnonzero(layout.are(SecondOrder) & (layout.orders > 2))
    if len(blocks) == 0 or (solved and abs(program.c @ x) > LEAST_GAIN**-2):
        return blocks[:0], np.ones(0)
    heads, ends = layout.starts[blocks], layout.starts[blocks + 1]
    rows = program.G.tocsr()
    adds, subtracts = (abs(rows[heads] + s * rows[heads + 1]).sum(axis=1) == 0 for s in (1, -1))
    signs = np.where(adds, 1.0, -1.0)  # of the second row, in the combination that is constant
    ones = h[heads] + signs * h[heads + 1]
    square = (adds | subtracts) & (ones > 0)

    def lengths(slack: Array) -> Array:
        spans = np.stack([heads + 2, ends], axis=1).ravel()
        return np.sqrt(np.add.reduceat(np.append(slack, 0.0) ** 2, spans)[::2])

    sizes, constants = lengths(h + rows @ x), lengths(h)
    factors = (np.maximum(sizes, constants) if solved else sizes) / np.where(square, ones, np.inf)
    small = (factors < 1 / LEAST_GAIN) & (factors > 0) & (constants > 0)
    chosen = small if solved else small | (factors > LEAST_GAIN)
    return heads[chosen], 2.0 ** (signs[chosen] * np.round(np.log2(factors[chosen])))


def _boost(size: int, heads: Array, factors: Array) -> list[sp.sparray]:
    """Multiply the sum of each head and the row after it by its factor; divide their difference.

    The three maps stay apart, so that what cancels in the first does so exactly.
    """
    pairs = np.concatenate([heads, heads + 1])
    diagonal, scales = np.ones((2, size))
    diagonal[heads + 1], scales[pairs] = -1.0, np.concatenate([factors, 1 / factors]) / 2
    swap = sp.csr_array((np.ones(len(pairs)), (pairs, np.roll(pairs, len(heads)))), (size, size))
    mix = sp.diags_array(diagonal) + swap  # to sums and differences; twice over, it doubles them
    return [mix, sp.diags_array(scales), mix]


def _through(maps: list[sp.sparray], rows: Any) -> Any:
    for matrix in maps:
        rows = matrix @ rows
    return rows
