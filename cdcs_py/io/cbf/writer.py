"""Writing CBF files. Every number is written so that it reads back exactly."""

from itertools import groupby
from typing import IO, Any

import numpy as np

from cdcs_py.base.arrays import Array, offsets
from cdcs_py.cones.block import Exponential, Kind, Power, SecondOrder
from cdcs_py.io.columns import title_of, write_columns
from cdcs_py.io.standard import with_real_matrices, without_squares
from cdcs_py.problem import OBJECTIVE, Blocks, Problem

_CONES = {Kind.FREE: "F", Kind.NONNEGATIVE: "L+", Kind.SECOND_ORDER: "Q", Kind.EXPONENTIAL: "EXP"}
# A reader refuses a version that is newer than itself, so a file has the lowest that it needs.
_VERSIONS = {Exponential: 2, Power: 3}


def write_cbf(problem: Problem, file: IO[bytes]) -> None:
    """The rows keep their order. One with two bounds has its upper one as a further row."""
    stated = with_real_matrices(without_squares(problem))
    blocks, lower, upper = stated.blocks, stated.lower, stated.upper
    floored, capped = np.isfinite(lower), np.isfinite(upper)
    boxed = np.flatnonzero(floored & capped & (lower < upper))
    cones = np.select([lower == upper, floored, capped], ["L=", "L+", "L-"], "F")
    runs = [
        (cone, len(list(run))) for cone, run in groupby([*cones.tolist(), *["L-"] * len(boxed)])
    ]
    b = -np.append(np.select([floored, capped], [lower, upper], 0.0), upper[boxed])

    def section(keyword: str, *lines: Any) -> None:
        file.write("\n".join(["", keyword, *map(str, lines), ""]).encode())

    file.write(f"# {title_of(problem.name)}\n".encode())
    section("VER", max(_VERSIONS.get(block, 1) for block in blocks.types()))
    exponents, numbers = np.unique(blocks.alphas, return_inverse=True)
    if len(exponents):
        lists = (f"2\n{alpha!r}\n{1 - alpha!r}" for alpha in exponents.tolist())
        section("POWCONES", f"{len(exponents)} {2 * len(exponents)}", *lists)
    section("OBJSENSE", "MAX" if stated.maximize else "MIN")
    if blocks.is_matrix.any():
        section("PSDVAR", np.count_nonzero(blocks.is_matrix), *blocks.orders[blocks.is_matrix])
    for keyword, domains in ("VAR", _variables(blocks, numbers)), ("CON", runs):
        if domains:
            counts = f"{sum(size for _, size in domains)} {len(domains)}"
            section(keyword, counts, *(f"{cone} {size}" for cone, size in domains))

    again = np.full(stated.rows + 1, -1)
    again[boxed] = stated.rows + np.arange(len(boxed))
    copies = stated.entries.take(again[stated.entries.row] >= 0)
    row, block, i, j, value = map(np.append, stated.entries, copies._replace(row=again[copies.row]))
    in_matrix, paid = blocks.is_matrix[block], row == OBJECTIVE
    turned = np.where(blocks.are(Exponential)[block], i + 2 - 2 * (i % 3), i)
    variable = offsets(blocks.orders * ~blocks.is_matrix)[block] + turned
    matrix = offsets(blocks.is_matrix)[block]

    def table(keyword: str, chosen: Array, *columns: Array) -> None:
        if chosen.any():
            section(keyword, np.count_nonzero(chosen))
            write_columns(file, [column[chosen] for column in columns[:-1]], columns[-1][chosen])

    table("OBJFCOORD", paid & in_matrix, matrix, j, i, value)
    table("OBJACOORD", paid & ~in_matrix, variable, value)
    if stated.offset:
        section("OBJBCOORD", repr(stated.offset))
    table("FCOORD", ~paid & in_matrix, row, matrix, j, i, value)
    table("ACOORD", ~paid & ~in_matrix, row, variable, value)
    table("BCOORD", b != 0, np.arange(len(b)), b)


def _variables(blocks: Blocks, lists: Array) -> list[tuple[str, int]]:
    """The cones of the vector blocks. `lists` numbers the exponent of each power cone."""
    vectors, numbers = ~blocks.is_matrix, iter(lists.tolist())
    sizes = np.where(blocks.is_vector_cone, blocks.cone_orders(), blocks.orders)[vectors]
    counts = blocks.orders[vectors] // sizes
    # Some readers refuse a second-order cone of one number.
    kinds = np.where(blocks.are(SecondOrder) & (blocks.orders == 1), Kind.NONNEGATIVE, blocks.kinds)
    cones = zip(np.repeat(kinds[vectors], counts).tolist(), np.repeat(sizes, counts).tolist())
    return [(_CONES.get(kind) or f"@{next(numbers)}:POW", size) for kind, size in cones]
