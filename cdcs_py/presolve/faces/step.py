"""The step of the presolve that restricts a problem to its faces."""

from collections.abc import Sequence

import numpy as np

from cdcs_py.presolve.effort import WORTHWHILE, has_long_rows, is_wide, pass_seconds
from cdcs_py.presolve.faces.face import Face
from cdcs_py.presolve.faces.multiples import restored
from cdcs_py.presolve.faces.restriction import Restriction
from cdcs_py.presolve.faces.search import candidate, extend, has_independent_rows
from cdcs_py.presolve.form import embed
from cdcs_py.presolve.step import Chain, Claim, Options, Reduction
from cdcs_py.problem import Problem, nominal_of
from cdcs_py.problem.problem import on_rows
from cdcs_py.result import INFEASIBLE, Status
from cdcs_py.runtime.deadline import has_time
from cdcs_py.solution.solution import CliqueSolution, fitting_tree
from cdcs_py.solution.steps import PRIMAL, SIDES, FaceStep


def restrict_to_faces(problem: Problem, options: Options) -> Reduction | None:
    """The side of the user's own variables goes first, since it decides the optimal value."""
    if not _is_worth_a_look(problem, options):
        return None
    if options.trusts_engines and has_long_rows(problem):
        return Reduction.none(problem)._replace(chain=Chain(is_unsought=True))
    face, sides = Face(problem), SIDES[:: -1 if options.is_dual else 1]
    rays = (extend(face, side, options) for side in sides[: options.faces])
    if (ray := next(filter(None, rays), None)) is None and not face.steps:
        return None
    if is_wide(problem) or (ray is None and options.trusts_engines and _is_left_to_engines(face)):
        return None
    reduction = _restricted(face)._replace(chain=Chain(tuple(face.steps), sides[0]))
    if ray is None:
        return reduction._replace(done=_described(face))
    done = _described(face) | {f"proved {ray.side} infeasible": 0}
    return reduction._replace(done=done, known=reduction.forward(_as_claim(face, ray)))


def has_step(problem: Problem, sides: Sequence[str], options: Options) -> bool:
    """Whether the search would find a first one on these sides, without what would follow."""
    if not _is_worth_a_look(problem, options):
        return False
    if not (sides := [s for s in sides if s != PRIMAL or not has_independent_rows(problem)]):
        return False
    face = Face(problem)
    systems = (face.system(side, face.data.at_best(problem)) for side in sides)
    return any(candidate(face, system, True, options) is not None for system in systems)


def _is_worth_a_look(problem: Problem, options: Options) -> bool:
    is_wanted = options.faces > 0 and problem.blocks.largest_matrix > 0
    return is_wanted and nominal_of(problem) is None and has_time(pass_seconds(problem))


def _is_left_to_engines(face: Face) -> bool:
    """Whether `prepare.forcing` does as much, with no second check: no terms cancel in one step."""
    step, *others = face.steps
    if others or step.side != PRIMAL or face.is_left.sum() < WORTHWHILE * face.is_signed.sum():
        return False
    data, w = face.data, face.unknowns(step)
    assert w is not None
    terms = data.value * w[data.row]
    return not ((terms < 0).any() or terms[data.column >= len(face.state)].any())


def _described(face: Face) -> dict[str, int]:
    done = {}
    for side, matrix, taken in zip(SIDES, "XZ", (face.is_zero, face.is_freed)):
        if count := sum(step.side == side for step in face.steps):
            done[f"steps to a {side} face"] = count
            done[f"rows and columns of {matrix} that are zero"] = int(taken.sum())
    return done


def _restricted(face: Face) -> Reduction:
    """Without the rows that the face has emptied."""
    restriction, trust = Restriction(face), face.trust
    is_needed = (trust.lower > 0) | (trust.upper < 0)
    row = restriction.problem.entries.row
    is_needed[row[row >= 0]] = True
    rows = np.flatnonzero(is_needed)

    def undo(claim: Claim) -> Claim:
        y = embed(claim.solution.y, rows, len(is_needed))
        point = restriction.lifted(claim.solution, y).on_cliques()
        if claim.status not in INFEASIBLE:
            for side in (side for side in SIDES if side != claim.face):
                point = restored(face, point, side, claim.tol)
        return claim._replace(solution=point)

    def forward(claim: Claim) -> Claim:
        return claim._replace(solution=restriction.sampled(claim.solution, claim.solution.y[rows]))

    return Reduction(on_rows(restriction.problem, rows), {}, undo, forward)


def _as_claim(face: Face, ray: FaceStep) -> Claim:
    """On the whole problem; it holds on the face."""
    problem, data, w = face.problem, face.data, face.unknowns(ray)
    assert w is not None
    tree = fitting_tree(problem.blocks.vertices, data.u, data.v)
    none = data.on_pattern(tree, 0 * data.c)
    if ray.side == PRIMAL:
        point = none, -problem.sign * w, data.on_pattern(tree, data.adjoint(w))
        return Claim(CliqueSolution(problem.blocks, tree, *point), Status.PRIMAL_INFEASIBLE)
    point = data.on_pattern(tree, w), np.zeros(problem.rows), none
    return Claim(CliqueSolution(problem.blocks, tree, *point), Status.DUAL_INFEASIBLE)
