"""The search for steps: by signs, then among single rows or entries, and then by a linear program.

The second is the sieve of Zhu, Pataki and Tran-Dinh. The last is that of Permenter and Parrilo,
"Partial facial reduction: simplified, equivalent SDPs via approximations of the PSD cone".
"""

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.base.rates import ANALYSIS_SHARE, STREAM_SECONDS
from cdcs_py.base.rounding import ROOT_ERROR
from cdcs_py.kernels.structure.hashing import numbered
from cdcs_py.kernels.structure.polyhedra import (
    GAINS,
    LIKELY,
    NO,
    SMALL,
    UNKNOWN,
    has_positive_point,
)
from cdcs_py.kernels.structure.sieve import rule_out_signs, single_solutions
from cdcs_py.presolve.effort import WORTHWHILE, pass_seconds, rows_seconds
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.faces.program import by_linear_program
from cdcs_py.presolve.faces.system import System
from cdcs_py.presolve.step import Options
from cdcs_py.problem import OBJECTIVE, Problem
from cdcs_py.runtime.deadline import has_time
from cdcs_py.solution.steps import FaceStep

NEWTON_STEPS = 15
SAMPLED = 4  # coordinates for each row, in the test of their rank
TERM_SECONDS = 3e-6  # of a linear program; it also makes about a pivot for each unknown
FEW_SECONDS = 0.005  # about what its setting up takes


def extend(face: Face, side: str, options: Options) -> FaceStep | None:
    """Take steps until there is none. One that gains proves infeasibility, and is returned."""
    useful = begun = len(face.steps)
    seconds = pass_seconds(face.problem)
    trust = face.data.at_best(face.problem)  # to weigh the noise takes longer than most searches
    while has_time(seconds):
        seeks_ray = useful > begun or not options.trusts_engines
        if (w := candidate(face, face.system(side, trust), seeks_ray, options)) is None:
            break
        if (shown := face.system(side, face.trust).shown_by(w)) is None:
            if trust is face.trust:
                break
            trust = face.trust
            continue
        if shown.gains:
            return face.step(side, w)
        taken = shown.positive[: len(face.state)] & face.is_left
        if not taken.any():
            break
        face.take(face.step(side, w), taken)
        useful = len(face.steps) if face.data.is_coupled[taken].any() else useful
        options.guide.show(
            f"faces, step {len(face.steps)}: {face.is_left.sum():,} vertices are left"
        )
    if len(face.steps) > useful:
        face.drop_steps_from(useful)
    return None


def candidate(face: Face, system: System, seeks_ray: bool, options: Options) -> Array | None:
    """It must take a coupled vertex, since only their faces can hide a wrong answer, or gain."""
    *left, is_open = rule_out_signs(*system, face.data.is_coupled)
    system = System(*left)
    may_gain = seeks_ray and (system.gains > 0).any()
    if not (may_gain or is_open.any()):
        return None
    if (w := single_solutions(*system, len(is_open))).any():
        return w
    answer, *small = has_positive_point(*system, is_open)
    if answer == SMALL:
        answer = in_few_dimensions(*small)
    if answer == NO or (answer == GAINS and not seeks_ray):
        return None
    terms, unknowns = len(system.value), np.count_nonzero((system.gains > -np.inf).any(axis=0))
    seconds = terms * (TERM_SECONDS + unknowns * STREAM_SECONDS)
    if answer == UNKNOWN and seconds > FEW_SECONDS and (predict := options.guide.predict):
        share = ANALYSIS_SHARE if options.trusts_engines else 1 - WORTHWHILE
        if seconds > share * rows_seconds(face.problem) or seconds > share * predict(face.problem):
            return None
    return by_linear_program(system, is_open) if has_time(seconds) else None


def has_independent_rows(problem: Problem) -> bool:
    """Whether a small part of the data shows that no `A*(y)` is diagonal, and so no primal step.

    That part is the entries off the diagonal at the first vertices. Only long rows have enough.
    """
    row, block, i, j, value = problem.entries
    blocks, rows = problem.blocks, problem.rows
    if not 0 < (share := SAMPLED * rows**2 / max(len(value), 1)) < 1 / SAMPLED:
        return False
    own = np.flatnonzero(i < (share * blocks.vertices - blocks.starts).astype(i.dtype)[block])
    own = own[(i[own] != j[own]) & (row[own] != OBJECTIVE)]
    pairs = (blocks.starts[block[own]] + i[own]) * blocks.vertices + j[own]
    column, firsts = numbered(pairs)
    if not rows <= len(firsts) <= SAMPLED**2 * rows:
        return False
    A = np.zeros((rows, len(firsts)))
    A[row[own], column] = value[own].real
    A /= np.where(A.any(axis=1), abs(A).max(axis=1), 1.0)[:, None]
    return bool(np.linalg.eigvalsh(A @ A.T)[0] > ROOT_ERROR)


def in_few_dimensions(rows: Array, wanted: Array) -> int:
    """As `has_positive_point`, by Newton's method on the sum of `exp(-rows @ z)`.

    No row can be positive if it has a positive weight in a sum of rows that is zero.
    """
    is_used = np.count_nonzero(rows, axis=1) > 0
    rows, wanted = rows[is_used], wanted[is_used]
    if not wanted.any():
        return NO
    first, values = np.sqrt(1 / abs(rows).max(axis=1)), np.zeros(len(rows))
    for _ in range(NEWTON_STEPS):
        roots = first * np.exp(-values / 2)
        change = rows @ np.linalg.lstsq(roots[:, None] * rows, roots)[0]
        if (change < np.where(wanted, 0.9, 1 + ROOT_ERROR)).all():
            return NO
        values += change / max(-change.min(), 1.0)
        if (values > 0).all():
            return GAINS if is_used[-1] else LIKELY
    return LIKELY
