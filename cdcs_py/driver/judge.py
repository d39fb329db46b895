"""Takes outcomes back to the user, on the whole problem or on its face."""

from cdcs_py.driver.front import FrontEnd, Verdict
from cdcs_py.driver.results import conclude, result_of
from cdcs_py.presolve.step import Reduction
from cdcs_py.result import CERTIFICATE_TOL, Status
from cdcs_py.runtime.deadline import without_refusals
from cdcs_py.stopping.residuals import Measured, Ray
from cdcs_py.stopping.run import Goal, Outcome, Run
from cdcs_py.stopping.solutions import examined

# Multipliers that miss by up to this factor may be restored from a more accurate solve on the face.
NEARLY_RESTORED = 10.0
UNATTAINED = (
    " The multipliers have no interior, and the objective is the optimal value on their face. But "
    "no feasible point was found that attains it; bound the variables."
)


class Judge:
    """For one presolve. The outcome that ends the attempts has been seen already."""

    def __init__(self, front: FrontEnd, presolved: Reduction, run: Run) -> None:
        self._front = front
        self._presolved = presolved
        self._run = run
        self._seen: tuple[Outcome, Verdict] | None = None

    def known(self, goal: Goal) -> Verdict | None:
        """Of a ray that the presolve has found. Like an engine's, it must pass its check first."""
        if (known := self._presolved.known) is None:
            return None
        problem, run = self._presolved.problem, self._run
        with run.timed("check"), without_refusals():
            found, ray = examined(problem, known.solution, known.status, goal.tol, run.workers)
        is_proof = isinstance(found, Ray) and found.residual <= CERTIFICATE_TOL
        return self.verdict(Outcome(known.status, found, ray, goal, 0.0)) if is_proof else None

    def verdict(self, outcome: Outcome) -> Verdict:
        if self._seen is None or self._seen[0] is not outcome:
            with self._run.timed("check"), without_refusals():
                self._seen = outcome, self._judged(outcome)
        return self._seen[1]

    def _judged(self, outcome: Outcome) -> Verdict:
        """On the whole problem if it holds there, and otherwise on its face."""

        def judged(outcome: Outcome) -> Verdict:
            return self._front.judged(self._presolved, outcome, self._run.workers)

        chain, found = self._presolved.chain, outcome.found
        on_face = outcome._replace(steps=chain.behind(outcome.status))
        if not (chain.steps and isinstance(found, Measured)):
            return judged(on_face)
        verdict = judged(on_face if self._run.settings.duals == "face" else outcome)
        if verdict.status == Status.INACCURATE and on_face.steps != verdict.outcome.steps:
            excess = verdict.excess * (verdict.excess <= NEARLY_RESTORED)
            verdict = judged(on_face)
            verdict = verdict._replace(excess=max(verdict.excess, excess))
        if verdict.status != outcome.status and on_face.steps != chain.steps:
            goal = verdict.outcome.goal._replace(advice=UNATTAINED)
            verdict = verdict._replace(outcome=verdict.outcome._replace(goal=goal))
        return verdict._replace(face_error=found.merit)

    def excess(self, outcome: Outcome) -> float:
        """A verdict that can wait does so, until the engine has freed its working memory."""
        can_wait = self._front.keeps_errors(self._presolved, outcome)
        return 0.0 if can_wait else self.verdict(outcome).excess

    def save(self, outcome: Outcome) -> None:
        verdict = self.verdict(outcome)
        conclude(result_of(verdict.problem, verdict.outcome), self._run)
