"""The search for steps: by signs, then among single rows or entries, and then by a linear program.

The second is the sieve of Zhu, Pataki and Tran-Dinh. The last is that of Permenter and Parrilo,
"Partial facial reduction: simplified, equivalent SDPs via approximations of the PSD cone".
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cdcs_py.base.arrays import Array, largest_at
from cdcs_py.base.rates import ANALYSIS_SHARE, Work
from cdcs_py.base.rounding import DATA_ERROR, ROOT_ERROR
from cdcs_py.kernels.structure.polyhedra import LIKELY, NO, SMALL, has_positive_point
from cdcs_py.kernels.structure.signs import rule_out_signs
from cdcs_py.presolve.effort import rough_seconds
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.faces.system import System
from cdcs_py.presolve.step import Guide
from cdcs_py.runtime.deadline import has_time, seconds_left
from cdcs_py.solution.steps import FaceStep

PASSES = 20  # over the terms, to rule signs out; the rest is left to the later tests
NEWTON_STEPS = 15
PROGRAM_SECONDS = 3e-6  # for each term of a linear program
PIVOTS = 2  # for each of its rows and columns; it usually takes a third of that
FEW_TERMS = 2000  # with so few, its setting up takes longer


class Core(NamedTuple):
    """What is left of a system once signs have been ruled out, and the vertices it may take."""

    system: System
    is_open: Array


def extend(face: Face, side: str, guide: Guide) -> FaceStep | None:
    """Take steps until there is none. One that gains proves infeasibility, and is returned."""
    useful = begun = len(face.steps)
    seconds = Work(scattered=PASSES * len(face.data.value)).seconds()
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
        taken = shown.positive[: len(face.is_left)] & face.is_left
        if not taken.any():
            break
        face.take(face.step(side, w), taken)
        useful = len(face.steps) if face.is_coupled[taken].any() else useful
        guide.show(f"faces, step {len(face.steps)}: {face.is_left.sum():,} vertices are left")
    if len(face.steps) > useful:
        face.drop_steps_from(useful)
    return None


def _candidate(face: Face, system: System, is_begun: bool) -> Array | None:
    """It must take a coupled vertex or, once a chain has begun, it may gain instead."""
    core = _core(face, system)
    if not (is_begun or core.is_open.any()):  # the usual end, which spares `is_coupled`
        return None
    wanted = np.append(core.is_open & face.is_coupled, is_begun and (core.system.gains > 0).any())
    if not wanted.any():
        return None
    if (w := _by_single_unknowns(core)) is not None:
        return w
    answer, *small = has_positive_point(*core.system, wanted)
    if answer == SMALL:
        answer = NO if _balances(*small) else LIKELY
    if answer == NO:
        return None
    terms = len(core.system.value)
    seconds = PROGRAM_SECONDS * terms
    is_cheap = terms <= FEW_TERMS or seconds <= ANALYSIS_SHARE * rough_seconds(face.problem)
    if (answer == LIKELY or is_cheap) and has_time(seconds):
        return _by_linear_program(core.system, wanted)
    return None


def _core(face: Face, system: System) -> Core:
    allowed, terms, can = rule_out_signs(*system, PASSES)
    gains = np.where(allowed, system.gains, -np.inf)
    left = System(
        system.unknown[terms], system.condition[terms], system.value[terms], gains, system.bounded
    )
    return Core(left, (can[0, : len(face.is_left)] > 0) & face.is_left)


def _balances(rows: Array, wanted: Array) -> bool:
    """Whether weights that are positive on the wanted rows make the rows' sum zero. None of those
    can then be positive. By Newton's method on the sum of `exp(rows @ z)`, whatever the units."""
    is_used = rows.any(axis=1)
    rows, wanted = rows[is_used], wanted[is_used]
    if not wanted.any():
        return True
    roots = np.sqrt(1 / abs(rows).max(axis=1))
    for _ in range(NEWTON_STEPS):
        change = -rows @ np.linalg.lstsq(roots[:, None] * rows, roots)[0]
        if (change > np.where(wanted, -0.9, -1 - ROOT_ERROR)).all():
            return True
        roots *= np.exp(change / 2 / max(change.max(), 1.0))
    return False


def _by_single_unknowns(core: Core) -> Array | None:
    """The sum of those that are steps by themselves, or the one that gains the most."""
    unknown, condition, value, gains, bounded = core.system
    count, below = gains.shape[1], 1 * (value < 0)
    is_step = gains >= 0
    for direction in range(2):
        is_step[direction, unknown[bounded[below ^ direction ^ 1, condition]]] = False
    sizes = largest_at(count, abs(value), unknown)
    w = np.zeros(count)
    if (gaining := np.where(is_step, gains, 0.0)).any():
        direction, best = divmod(int(np.argmax(gaining)), count)
        w[best] = (1 - 2 * direction) / gaining[direction, best]
        return w
    is_open = np.pad(core.is_open, (0, bounded.shape[1] - len(core.is_open)))
    takes = unknown[is_open[condition]]
    w[takes] = (1.0 * is_step[0] - is_step[1])[takes] / sizes[takes]
    return w if w.any() else None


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
    is_open = np.append(np.isin(used, np.flatnonzero(wanted[:-1])), True)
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
