"""The presolves of one solve: the boldest first, and another wherever an answer shows its fault."""

import math
from collections.abc import Sequence

import numpy as np

from cdcs_py.base.lazy import cached_property
from cdcs_py.driver.front import FrontEnd, Verdict
from cdcs_py.engine.costs import AFFORDABLE_SECONDS
from cdcs_py.presolve import far, noise
from cdcs_py.presolve.faces.step import has_step
from cdcs_py.presolve.step import Options, Reduction
from cdcs_py.presolve.symmetry.step import SYMMETRIES
from cdcs_py.problem import Problem
from cdcs_py.result import CERTIFICATE_TOL, INFEASIBLE, Status
from cdcs_py.runtime.threads import Workers
from cdcs_py.settings import COARSE_TOL
from cdcs_py.solution.steps import SIDES
from cdcs_py.stopping.residuals import GUARD_SLACK, Ray
from cdcs_py.stopping.solutions import examined, face_of

SETTLED = Status.OPTIMAL, *INFEASIBLE


class Presolves:
    """`present` is the one in use, and `note` goes into the names of its attempts."""

    def __init__(self, front: FrontEnd, options: Options, duals: str) -> None:
        self._front = front
        self._duals = duals
        self._loud: tuple[Options, Reduction] | None = None  # the one that `quiet` has followed
        self._turn_to("", options)

    @cached_property
    def quiet(self) -> Reduction | None:
        """The present one without its noise, if it has any. Nothing is likelier to end a stall."""
        if self._loud is not None:
            return None
        presolved = self._front.presolved(self._options._replace(drops_noise=True))
        return presolved if noise.DONE in presolved.done else None

    def move_on(self, verdict: Verdict, best: Verdict) -> bool:
        """To the presolve that may do better, if there is one."""
        if verdict.status in SETTLED and verdict.outcome.steps:
            return self._duals != "face" and self._leaves_face(verdict)
        if verdict.status == Status.OPTIMAL and self.present.chain.is_unsought:
            return self._turns_to_face(verdict.problem, _nearly_vanishing(verdict))
        if verdict.status != Status.INACCURATE or best.status in SETTLED:
            return False
        return (
            self._turns_to_other_data(verdict)
            or self._turns_to_face(verdict.problem, SIDES)
            or self._turns_back(verdict)
        )

    def _turns_to_other_data(self, verdict: Verdict) -> bool:
        options = self._options
        is_missed = verdict.missed is not None and options.sets_aside
        if is_missed and options.enforced is None:
            self._turn_to(
                "with the far constraints missed", options._replace(enforced=verdict.missed)
            )
        elif is_missed:
            self._turn_to("with all far constraints", options._replace(sets_aside=False))
        elif self.quiet is not None:
            self._loud = options, self.present
            self._turn_to("without noise", options._replace(drops_noise=True), self.quiet)
        elif options.drops_noise and self._loud is not None:
            self._turn_to("with the noise after all", *self._loud)
        else:
            return False
        return True

    def _turns_to_face(self, problem: Problem, sides: Sequence[str]) -> bool:
        """If there is a face or a ray that the present one has left to the engines."""
        if self.present.chain.steps or not self._options.trusts_engines:
            return False
        options = self._options._replace(trusts_engines=False)
        if not has_step(problem, sides, options):
            return False
        presolved = self._front.presolved(options)
        if is_found := bool(presolved.chain.steps or presolved.known):
            self._turn_to("on the face", options, presolved)
        return is_found

    def _turns_back(self, verdict: Verdict) -> bool:
        """To one that does less."""
        options, chain = self._options, self.present.chain
        if 0 < len(chain.behind(verdict.status)) < len(chain.steps):
            self._turn_to("on the face of one side", options._replace(faces=1))
        elif chain.steps or self.present.done.keys() & SYMMETRIES:
            self._turn_to("unreduced", options._replace(faces=0, finds_symmetry=False))
            return self._is_affordable()
        elif options.sets_aside and far.DONE in self.present.done:
            self._turn_to("with all far constraints", options._replace(sets_aside=False))
        elif verdict.doubts_presolve and options.substitutes and self.present.done:
            self._turn_to("without substitutions", options._replace(substitutes=False))
        else:
            return False
        return True

    def _leaves_face(self, verdict: Verdict) -> bool:
        """For multipliers that are feasible. A single ray, which may not exist, must come cheap."""
        self._turn_to("on the whole cones", self._options._replace(faces=0))
        return verdict.status == Status.OPTIMAL or self._is_affordable()

    def _is_affordable(self) -> bool:
        predict = self._options.guide.predict
        return predict is None or predict(self.present.problem) <= AFFORDABLE_SECONDS

    def _turn_to(self, note: str, options: Options, presolved: Reduction | None = None) -> None:
        self.note = note
        self._options = options
        self.present: Reduction = presolved or self._front.presolved(options)
        vars(self).pop("quiet", None)


def _nearly_vanishing(verdict: Verdict) -> list[str]:
    """The sides whose X or Z has a diagonal entry as small as a step to a face would make it."""
    blocks, solution = verdict.problem.blocks, verdict.outcome.solution
    own = np.flatnonzero(blocks.by_vertex(blocks.is_matrix))
    share = min(GUARD_SLACK * verdict.outcome.tol, COARSE_TOL)
    diagonals = (read(own, own).real for read in (solution.primal, solution.dual))
    return [side for side, d in zip(SIDES, diagonals) if len(d) and d.min() <= share * d.mean()]


def better(earlier: Verdict | None, last: Verdict, workers: Workers) -> Verdict:
    """`last`, or the earlier answer with its status if that is better and nothing is settled."""
    if earlier is not None and _overrules(earlier, last):
        return earlier
    if earlier is not None and earlier.outcome.steps and earlier.status in INFEASIBLE:
        return _with_steps(earlier, last, workers)
    if earlier is None or last.status in SETTLED or not earlier.error < last.error:
        return last
    return earlier if last.status == Status.INACCURATE else with_status(earlier, last.status)


def _overrules(on_face: Verdict, whole: Verdict) -> bool:
    """Where the two differ, the face is right: small errors prove little without an interior."""
    if on_face.status in SETTLED and on_face.outcome.steps and whole.status != on_face.status:
        return True
    if on_face.face_error is None or whole.status not in (Status.OPTIMAL, Status.INACCURATE):
        return False
    tol = max(on_face.outcome.tol, whole.outcome.tol)
    is_accurate = on_face.face_error <= GUARD_SLACK * tol
    allowed = GUARD_SLACK * tol if is_accurate else math.sqrt(on_face.face_error)
    a, b = on_face.value, whole.value
    return abs(a - b) > allowed * (1 + abs(a) + abs(b))


def _with_steps(on_face: Verdict, whole: Verdict, workers: Workers) -> Verdict:
    """A single ray may hold only nearly. So the steps stay, and it must hold after them too."""
    problem, outcome, steps = whole.problem, whole.outcome, on_face.outcome.steps
    face = face_of(problem, outcome.solution, outcome.status, steps)
    if face is None or not isinstance(outcome.found, Ray):  # a model's problems may differ
        return whole
    found, _ = examined(problem, outcome.solution, outcome.status, outcome.tol, workers, face=face)
    if isinstance(found, Ray) and found.residual <= CERTIFICATE_TOL:
        return whole._replace(outcome=outcome._replace(steps=steps))
    return whole if outcome.found.residual == 0 else on_face  # it is exact


def with_status(verdict: Verdict, status: Status) -> Verdict:
    """For a limit that has come since. A ray that was refused stays a ray."""
    if verdict.status in SETTLED:
        return verdict
    is_ray = verdict.outcome.status in INFEASIBLE
    outcome = verdict.outcome if is_ray else verdict.outcome._replace(status=status)
    return verdict._replace(status=status, outcome=outcome)
