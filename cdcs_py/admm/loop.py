"""The loop that all variants of ADMM share."""

import math

from cdcs_py.admm.anderson import PLAIN, Anderson
from cdcs_py.admm.face_search import FaceSearch
from cdcs_py.admm.iterates import Iterates
from cdcs_py.admm.penalty import Penalty, final_lean
from cdcs_py.admm.policies import ProjectionAccuracy, RaySearch, has_stalled
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import Status
from cdcs_py.stopping.cliques import CliqueMonitor


def run(
    iterates: Iterates,
    monitor: CliqueMonitor,
    start: Iterate | None,
    first: float | None,
    faces: FaceSearch | None = None,
) -> float:
    """Iterate from `start` and the penalty `first` until `monitor` stops; return the penalty."""
    settings, data = monitor.run.settings, monitor.estimator.data
    penalty = Penalty(first, settings.adaptive_penalty, data.cones.size / len(data.c))
    anderson = Anderson(settings.acceleration)
    length = iterates.start(faces.cleaned(start) if faces and start else start, penalty.value)
    accuracy = ProjectionAccuracy(length, settings.acceleration > 0)
    rays = RaySearch(monitor, faces)
    while True:
        # 1. One pass of the splitting, and its errors.
        step = iterates.step(penalty.value, accuracy.value, anderson.slot)
        residual = math.sqrt(step.squares)
        estimate = monitor.estimator.estimate(step.sums)
        if monitor.observe(estimate, iterates.iterate(), step.energy):
            return penalty.value
        # 2. The safeguard: undo an extrapolation that has done harm.
        if anderson.rejects(residual):
            iterates.retreat()
            anderson.reset()
            continue
        # 3. The other ways to end: a stall, or a certificate. And the search for a face.
        merit, tol = estimate.merit, monitor.goal.tol
        idle = monitor.iterations - monitor.best_iteration
        if has_stalled(merit, monitor.best_merit, idle):
            monitor.stop(Status.INACCURATE)
        else:
            rays.update(iterates, merit)
        is_new_face = not monitor.stopped and faces and faces.update(merit, rays.promising)
        if monitor.stopped:
            return penalty.value
        # 4. The next vector.
        accuracy.update(residual, rays.residual, monitor.failed_checks)
        lean = final_lean(estimate, tol, monitor.primal_ratio)
        if penalty.is_due(lean) and penalty.update(iterates.sizes(), lean):
            iterates.rescale(penalty.value)
            anderson.reset()
        elif is_new_face or rays.promising or penalty.runaway:  # extrapolation would bend a ray
            iterates.advance(PLAIN)
            anderson.reset()
        else:
            iterates.advance(anderson.weights(step.products, residual))
