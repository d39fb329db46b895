"""Rows that hold by themselves once X is zero between the components of the other rows' graph.

To flip the signs of a component changes neither the objective nor those other rows, and the average
over all flips is zero between components. That satisfies any row with no entry inside a component,
if its bounds allow zero. So in a polynomial that is even, the odd moments go.
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.chordal.components import components
from cdcs_py.kernels.structure.refinement import join_by_rows
from cdcs_py.presolve.effort import WORTHWHILE, is_wide
from cdcs_py.presolve.form import embed
from cdcs_py.presolve.step import Claim, Options, Reduction
from cdcs_py.problem import Problem, vertex_pairs
from cdcs_py.problem.problem import on_rows, row_starts
from cdcs_py.solution.mapped import Mapped, Reader, read_where

DONE = "rows dropped by a symmetry of signs"
PASSES = 30  # over the entries; each joins all components that the last has shown to be coupled


def reduce_by_signs(problem: Problem, options: Options) -> Reduction | None:
    is_kept = np.append(True, (problem.lower > 0) | (problem.upper < 0))
    most = WORTHWHILE * problem.rows if options.guide.predict else problem.rows - 1
    if np.count_nonzero(is_kept) - 1 > most:
        return None
    row, (u, v) = problem.entries.row, vertex_pairs(problem)
    if not join_by_rows(row_starts(problem), u, v, is_kept, PASSES * len(u)):
        return None
    rows = np.flatnonzero(is_kept[1:])
    if len(rows) > most or is_wide(problem):
        return None
    in_kept = is_kept[row + 1]
    component = components(problem.blocks.vertices, u[in_kept], v[in_kept])
    dropped = u[~in_kept], v[~in_kept]

    def within_components(read: Reader, u: Array, v: Array) -> Array:
        return read_where(component[u] == component[v], read, u, v)

    def undo(claim: Claim) -> Claim:
        source = claim.solution
        u, v = map(np.append, source.pattern(), dropped)
        y = embed(source.y, rows, problem.rows)
        return claim._replace(solution=Mapped(problem.blocks, y, (u, v), source, within_components))

    def forward(claim: Claim) -> Claim:
        source = claim.solution
        u, v = source.pattern()
        inside = component[u] == component[v]
        pairs = u[inside], v[inside]
        start = Mapped(problem.blocks, source.y[rows], pairs, source, within_components)
        return claim._replace(solution=start)

    return Reduction(on_rows(problem, rows), {DONE: problem.rows - len(rows)}, undo, forward)
