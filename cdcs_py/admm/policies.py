"""Policies of the loop: how exactly to project, when to look for a ray, and when to give up."""

import math
from functools import partial

from cdcs_py.admm.face_search import FaceSearch
from cdcs_py.admm.iterates import Iterates
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.result import CERTIFICATE_TOL
from cdcs_py.stopping.cliques import CliqueMonitor
from cdcs_py.stopping.parts import PROMISING
from cdcs_py.stopping.residuals import NEAR_A_SOLUTION

RAY_INTERVAL = 25  # iterations between tries of the drift as a certificate, which cost a few each
CONVERGING = 3e-2  # errors below this seldom belong to a problem with no solution
# A ray this good is taken at once. A merely valid one may belong to a huge solution, so it is taken
# only when it has lasted for so many tries in a row.
RAY_WANTED, RAY_PATIENCE = 1e-10, 8
SMALL_ENTRY = 2e-2  # of a ray's largest entry; a neighbour fades to that in a few tries
ACCURACY = 0.05  # of a projection, as a share of the last residual, in which it then hardly shows
# Iterations without a better iterate that make a stall: near the end, and while the errors are
# still large, when the iterates may be crossing a long plateau.
PATIENCE, EARLY_PATIENCE = 4000, 50_000


class ProjectionAccuracy:
    """The error per entry that a projection may make. It shrinks with the residual."""

    def __init__(self, length: int, inexact: bool) -> None:
        self._root, self._inexact = math.sqrt(length), inexact
        self.value, self._failed_checks = 0.0, 0

    def update(self, residual: float, ray: float, failed_checks: int) -> None:
        """Errors would hide a ray, so they shrink with its residual too. After a failed check the
        projection is exact, since an eigenspace that is being followed may have missed a vector."""
        exact = not self._inexact or failed_checks > self._failed_checks
        self.value = 0.0 if exact else ACCURACY * residual * ray / self._root
        self._failed_checks = failed_checks


class RaySearch:
    """The iterates of an infeasible problem drift off along a certificate.

    This offers their drift to the monitor, and is `promising` while that nearly takes it. Its
    `residual` is then that of the drift, and otherwise 1.
    """

    def __init__(self, monitor: CliqueMonitor, faces: FaceSearch | None = None) -> None:
        self._faces = faces
        self._monitor, self._when, self._valid, self.residual = monitor, 0, 0, 1.0

    @property
    def promising(self) -> bool:
        return self.residual < PROMISING

    def update(self, iterates: Iterates, merit: float) -> None:
        """A try costs eigenvalues, so none is made while the errors are small and falling."""
        monitor = self._monitor
        if merit < CONVERGING and monitor.iterations < monitor.best_iteration + 4 * RAY_INTERVAL:
            self.residual, self._valid = 1.0, 0
            monitor.withdraw()
        elif monitor.iterations >= self._when + RAY_INTERVAL:
            self._offer(iterates)

    def _offer(self, iterates: Iterates) -> None:
        self._when = self._monitor.iterations
        wanted = CERTIFICATE_TOL if self._valid >= RAY_PATIENCE else RAY_WANTED
        offer = partial(self._try, wanted)
        residual = iterates.drift(partial(self._faces.offer, offer) if self._faces else offer)
        if residual is None:
            return
        self._valid = self._valid + 1 if residual <= CERTIFICATE_TOL else 0
        self.residual = residual if residual < PROMISING else 1.0
        if not self.promising:
            self._monitor.withdraw()

    def _try(self, wanted: float, ray: Iterate) -> float:
        """Where one diagonal entry runs off, its neighbours follow as its root, and fade from the
        drift far too slowly. So a promising drift is also tried without its small entries."""
        residual = self._monitor.offer(ray, wanted)
        if CERTIFICATE_TOL < residual < PROMISING:
            large = (v * (abs(v) > SMALL_ENTRY * abs(v).max(initial=0.0)) for v in ray)
            residual = min(residual, self._monitor.offer(Iterate(*large), wanted))
        return residual


def has_stalled(merit: float, best_merit: float, idle: int) -> bool:
    """Given the errors now and at their least, and the iterations since then."""
    patience = PATIENCE if best_merit < NEAR_A_SOLUTION else EARLY_PATIENCE
    return merit == math.inf or idle > patience
