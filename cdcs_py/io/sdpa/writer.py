"""Writing SDPA sparse files. Every number is written so that it reads back exactly."""

from typing import IO

import numpy as np

from cdcs_py.io.columns import title_of, write_columns, write_vector
from cdcs_py.io.standard import Slacks, with_real_cones, with_sense
from cdcs_py.problem import Entries, Problem


def write_sdpa(problem: Problem, file: IO[bytes]) -> None:
    """Write any problem as a maximization over real blocks, with equalities."""
    stated = with_sense(Slacks(with_real_cones(problem)).equalities(), maximize=True)
    blocks = stated.blocks
    sense = "maximization" if problem.maximize else "minimization, negated here"
    header = [
        f'"{title_of(problem.name)}',
        f'"The original is a {sense}: its objective is sign * (this one) + offset,',
        f'"with sign = {-problem.sign:+.0f} and offset = {problem.offset!r}',
        str(stated.rows),
        str(len(blocks)),
    ]
    file.write("\n".join([*header, ""]).encode())
    write_vector(file, np.where(blocks.is_matrix, blocks.orders, -blocks.orders))
    write_vector(file, stated.lower)
    write_table(file, stated.entries)


def write_table(file: IO[bytes], entries: Entries) -> None:
    """One line per entry: its four indices plus one, and its real value."""
    write_columns(file, [index + 1 for index in entries[:4]], entries.value)
