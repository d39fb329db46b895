"""The search for steps: by signs, then among single rows or entries, and then by a linear program.

The second is the sieve of Zhu, Pataki and Tran-Dinh. The last is that of Permenter and Parrilo,
"Partial facial reduction: simplified, equivalent SDPs via approximations of the PSD cone".
"""


import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rates import ANALYSIS_SHARE
from cdcs_py.base.rounding import DATA_ERROR, ROOT_ERROR
from cdcs_py.kernels.structure.polyhedra import (
    GAINS,
    LIKELY,
    NO,
    SMALL,
    UNKNOWN,
    has_positive_point,
)
from cdcs_py.kernels.structure.sieve import rule_out_signs, single_solutions
from cdcs_py.presolve.effort import pass_seconds, rough_seconds
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.faces.system import System
from cdcs_py.presolve.step import Guide
from cdcs_py.runtime.deadline import has_time, seconds_left
from cdcs_py.solution.steps import FaceStep

NEWTON_STEPS = 15
PROGRAM_SECONDS = 3e-6  # for each term of a linear program
PIVOTS = 2  # for each of its rows and columns; it usually takes a third of that
FEW_SECONDS = 0.005  # about what its setting up takes


def extend(face: Face, side: str, guide: Guide) -> FaceStep | None:
    """Take steps until there is none. One that gains proves infeasibility, and is returned."""
    useful = begun = len(face.steps)
    seconds = pass_seconds(face.problem)
    trust = face.data.at_best(face.problem)  # to weigh the noise takes longer than most searches
    while has_time(seconds):
        if (w := _candidate(face, face.system(side, trust), useful > begun)) is None:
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
        guide.show(f"faces, step {len(face.steps)}: {face.is_left.sum():,} vertices are left")
    if len(face.steps) > useful:
        face.drop_steps_from(useful)
    return None


def _candidate(face: Face, system: System, is_begun: bool) -> Array | None:
    """It must take a coupled vertex, since only their faces can hide a wrong answer. Once a chain
    has begun it may gain instead; before that, the engines are as good at finding a ray."""
    *left, is_open = rule_out_signs(*system, face.data.is_coupled)
    system = System(*left)
    may_gain = is_begun and (system.gains > 0).any()
    if not (may_gain or is_open.any()):
        return None
    if (w := single_solutions(*system, len(is_open))).any():
        return w
    answer, *small = has_positive_point(*system, is_open, bool(may_gain))
    if answer == SMALL:
        answer = _in_few_dimensions(*small)
    if answer == NO or (answer == GAINS and not is_begun):
        return None
    seconds = PROGRAM_SECONDS * len(system.value)
    is_cheap = seconds <= max(FEW_SECONDS, ANALYSIS_SHARE * rough_seconds(face.problem))
    if (answer != UNKNOWN or is_cheap) and has_time(seconds):
        return _by_linear_program(system, is_open)
    return None


def _in_few_dimensions(rows: Array, wanted: Array) -> int:
    """As `has_positive_point`, by Newton's method on the sum of `exp(-rows @ z)`.

    No row can be positive if it has a positive weight in a sum of rows that is zero.
    """
    is_used = rows.any(axis=1)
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


def _by_linear_program(system: System, wanted: Array) -> Array | None:
    """A step that takes as many `wanted` vertices as any, and gains if one can."""
    from scipy.optimize import linprog

    unknown, condition, value, gains, bounded = system
    direction, column = np.nonzero(gains > -np.inf)
    signs = 1.0 - 2 * direction
    used, condition = np.unique(condition, return_inverse=True)
    M = sparse.csc_array((value, (condition, unknown)), shape=(len(used), gains.shape[1]))
    M = sparse.vstack([M[:, column] * signs, gains[None, direction, column]]).tocoo()
    units = _equilibrate(M)
    floor, ceiling = np.append(bounded[:, used], [[True], [False]], axis=1)
    is_open = np.append(np.isin(used, np.flatnonzero(wanted)), True)
    M = sparse.hstack([M, -sparse.eye_array(M.shape[0], format="csc")[:, is_open]], format="csr")
    is_slack = np.arange(M.shape[1]) >= len(column)
    inequalities = sparse.vstack([-M[floor & ~ceiling], M[ceiling & ~floor]])
    equalities = M[floor & ceiling]
    found = linprog(
        -1.0 * is_slack,
        inequalities,
        np.zeros(inequalities.shape[0]),
        equalities,
        np.zeros(equalities.shape[0]),
        np.column_stack([0 * is_slack, np.where(is_slack, 1, np.inf)]),
        "highs-ds",
        options={"maxiter": PIVOTS * sum(M.shape), "time_limit": max(seconds_left(), 0.0)},
    )
    if not (found.success and found.fun < -0.5):
        return None
    w = found.x[~is_slack]
    return np.bincount(column, signs * units * w * (w > DATA_ERROR), gains.shape[1])


def _equilibrate(M: sparse.coo_array) -> Array:
    """In place, by powers of two, so that each row and column has a largest entry near 1.

    Returns the columns' factors.
    """
    units = np.ones(M.shape[1])
    for axis in 1, 0, 1:
        largest = largest_at(M.shape[axis], abs(M.data), M.coords[axis])
        factors = np.ldexp(1.0, 1 - np.frexp(largest)[1])
        M.data *= factors[M.coords[axis]]
        units *= factors if axis else 1.0
    return units
