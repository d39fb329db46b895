"""The interior-point loop: steps, certificates and stalls."""

import math
from collections.abc import Callable
from typing import Protocol

from cdcs_py.base.rounding import LONG_SUM_ERROR
from cdcs_py.ipm.stall import GAIN, NEAR, Stall
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.stopping.cliques import CliqueMonitor
from cdcs_py.stopping.estimates import Estimate


class Path(Protocol):
    """An iterate on its way along a central path: of the embedding, or from an infeasible start."""

    def advance(self, tol: float) -> bool:
        """Take a step; False if there is none."""

    def look(self) -> tuple[Estimate, Callable[[], Iterate]]:
        """The errors, and a function that gives the present iterate at any later time."""

    def remaining(self, estimate: Estimate) -> float:
        """Far from the end the errors may stand still for long. It is progress if this falls."""

    def lead(self, estimate: Estimate) -> float:
        """The complementarity over the residuals, if exact solves would keep that level."""

    def ray(self) -> Iterate | None:
        """The iterate, if it looks like a ray."""

    def has_left_for_good(self) -> bool:
        """Whether that ray outweighs the point."""

    def refine_further(self) -> None:
        """The iterate is near a solution."""


def run(path: Path, monitor: CliqueMonitor) -> None:
    """Iterate until `monitor` stops or progress ends."""
    stall = Stall()
    while path.advance(monitor.goal.tol):
        estimate, iterate = path.look()
        if monitor.observe(estimate, iterate):
            break
        monitor.reserve(estimate)
        residual = math.inf
        is_converging = estimate.merit < GAIN * stall.best_merit and estimate.scaled.gap < 0.5
        if estimate.merit < NEAR:
            monitor.withdraw()
            path.refine_further()
        elif not is_converging and (ray := path.ray()) is not None:
            residual = monitor.offer(ray, LONG_SUM_ERROR)  # a true ray gains two digits a step
            if path.has_left_for_good():
                monitor.try_part()
        remaining = path.remaining(estimate)
        if monitor.stopped or stall.is_due(
            estimate.merit, remaining, residual, path.lead(estimate)
        ):
            break
    monitor.settle_for_best()
