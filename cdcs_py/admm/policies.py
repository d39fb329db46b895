"""Two small policies of the loop: how exactly to project, and when to give up."""

import math

ACCURACY = 0.05  # of a projection, as a share of the last residual
# Iterations without a better iterate that make a stall: near the end, and while the errors are
# still large, when the iterates may be crossing a long plateau.
PATIENCE, EARLY_PATIENCE = 4000, 50_000
NEAR = 1e-5


class ProjectionAccuracy:
    """The error per entry that a projection may make. It shrinks with the residual."""

    def __init__(self, length: int, inexact: bool) -> None:
        self._root, self._inexact = math.sqrt(length), inexact
        self.value, self._failed_checks = 0.0, 0

    def update(self, residual: float, following_ray: bool, failed_checks: int) -> None:
        """The next projection is exact along a ray, which errors would hide, and after a failed
        check, since an eigenspace that is being followed may have missed a vector."""
        exact = not self._inexact or following_ray or failed_checks > self._failed_checks
        self.value = 0.0 if exact else ACCURACY * residual / self._root
        self._failed_checks = failed_checks


def has_stalled(merit: float, best_merit: float, idle: int) -> bool:
    """Given the errors now and at their least, and the iterations since then."""
    return merit == math.inf or idle > (PATIENCE if best_merit < NEAR else EARLY_PATIENCE)
