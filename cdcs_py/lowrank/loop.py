"""The main loop. An iteration is a batch of sweeps, or one step of the trust region."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.lowrank.lagrangian import Evaluation
from cdcs_py.lowrank.monitor import MARGIN, FactorMonitor
from cdcs_py.lowrank.multipliers import Multipliers
from cdcs_py.lowrank.preconditioner import Preconditioner
from cdcs_py.lowrank.rank import Rank
from cdcs_py.lowrank.spectrum import Probe, Spectrum
from cdcs_py.lowrank.sweeps import FRICTION, Sweeps
from cdcs_py.lowrank.trust_region import TrustRegion
from cdcs_py.prepare.patterns import Patterns
from cdcs_py.result import Status
from cdcs_py.runtime.chunks import tall
from cdcs_py.stopping.estimates import Estimate

# Looking at a point costs about 20 sweeps, so a batch has at least this many.
BATCH = 24
# It also has between these shares of all so far: as many as would reach the tolerance, if the error
# fell as `FRICTION` says. A fixed share overshoots the end by more.
LEAST_SHARE, MOST_SHARE = 0.15, 0.6
# The trust region takes over after this many sweeps, by when each gains very little, or at
# this relative gradient, below which single precision gains little.
MOST_SWEEPS, SINGLE_PRECISION = 5000, 3e-7
MOST_CAUTION = 64  # six failed proofs; a margin beyond its root would use up any tolerance
# Z's eigenvalues are the obstacle if they multiply the error by this. The multipliers then wait,
# so it must be well above 1.
BALANCE = 1.5
# X is only as accurate as the gradient, which enters the errors squared. So while each Newton step
# divides it by the first number, it is brought within the second multiple of the tolerance.
FAST, POLISHED = 4.0, 10.0
STALL = 200  # iterations in which the error must halve; a whole solve seldom takes as many


class Finding(NamedTuple):
    """What a look at a point has shown. See `Rank.adapt`."""

    spectrum: Spectrum
    shortfall: float
    refused: bool


class Loop:
    """One run. `y` holds first multipliers of the general rows."""

    def __init__(self, monitor: FactorMonitor, patterns: Patterns, y: Array | None) -> None:
        self._monitor, self._form, workers = monitor, monitor.form, monitor.run.workers
        self._multipliers = Multipliers(self._form, workers, y)
        self._lagrangian = lagrangian = self._multipliers.lagrangian
        self._rank = Rank(lagrangian)
        self._probe = Probe(lagrangian, monitor.metric, monitor.goal.tol)
        self._preconditioner = Preconditioner(lagrangian, patterns)
        self._region = TrustRegion(lagrangian, self._expired)
        self._sweeps = Sweeps(self._form, workers) if self._form.has_only_spheres else None
        self._halved, self._gradient = (0, math.inf), math.inf

    def run(self, rank: int, given: Array | None) -> None:
        at = self._lagrangian.evaluate(self._rank.start(rank, given))
        if self._sweeps is not None:
            self._sweeps.load(at.U)
            at = self._sweep(self._sweeps, 0.0) if given is None else at
        finding = self._observe(at)
        while finding is not None:
            changed = self._rank.adapt(at, *finding)
            sweeps = self._sweeps
            if sweeps is not None and (changed or self._sweeps_pay(sweeps, finding.spectrum)):
                sweeps.steer(finding.spectrum.gradient)
                if changed:
                    sweeps.load(changed.U)
                del at, changed  # each holds two arrays of the factor's size
                at = self._sweep(sweeps, finding.shortfall)
            else:
                self._sweeps = None
                self._region.renewed = self._region.renewed or bool(changed)
                at = self._newton_step(changed or at, finding)
            finding = self._observe(at)

    @staticmethod
    def _sweeps_pay(sweeps: Sweeps, spectrum: Spectrum) -> bool:
        error = max(spectrum.gradient, spectrum.negative)
        return error > SINGLE_PRECISION and sweeps.count < MOST_SWEEPS

    def _sweep(self, sweeps: Sweeps, shortfall: float) -> Evaluation:
        share = min(max(shortfall ** (1 / FRICTION) - 1, LEAST_SHARE), MOST_SHARE)
        for _ in range(max(BATCH, int(share * sweeps.count))):
            sweeps.advance()
            self._lagrangian.seconds += sweeps.seconds(self._rank.live)
            if self._expired():
                break
        U = tall(sweeps.smoothed())
        self._form.manifold.retract(U)
        return self._lagrangian.evaluate(U)

    def _newton_step(self, at: Evaluation, finding: Finding) -> Evaluation:
        if self._form.used is not None:
            updated = not finding.shortfall and self._multipliers.update(at, finding.spectrum)
            self._region.renewed |= bool(updated)
            at = self._on_axes(updated or at)
        return self._region.step(at, self._preconditioner.at(at, finding.spectrum.negative))

    def _on_axes(self, at: Evaluation) -> Evaluation:
        """On its principal axes, the diagonal of the Hessian tells small columns from large."""
        live = self._rank.live
        axes = np.eye(at.U.shape[1])
        axes[:live, :live] = np.linalg.eigh(at.U[:, :live].T @ at.U[:, :live])[1]
        return replace(at, U=tall(at.U @ axes), gradient=tall(at.gradient @ axes))

    def _expired(self) -> bool:
        return self._monitor.run.is_over() or self._rank.must_end()

    def _observe(self, at: Evaluation) -> Finding | None:
        """Show the point to the monitor. None means stop."""
        monitor, tol, failures = self._monitor, self._monitor.goal.tol, self._monitor.failed_checks
        if not math.isfinite(at.value) or self._multipliers.diverged(at):
            monitor.stop(Status.INACCURATE)
            return None
        point = monitor.point(at, self._lagrangian.seconds)
        caution = min(2**failures, MOST_CAUTION)  # each says that the estimates were too hopeful

        def errors(shift: float) -> Estimate:
            return monitor.estimate(point, MARGIN * math.sqrt(caution) * shift)

        spectrum = self._probe.look(at, caution, lambda shift: errors(shift).merit <= tol)
        point = point._replace(shift=spectrum.shift)
        estimate = errors(spectrum.shift)
        obstacle = estimate.merit > max(tol, BALANCE * errors(0.0).merit)
        shortfall = obstacle * estimate.merit / tol
        last, self._gradient = self._gradient, spectrum.gradient
        if self._sweeps is None and monitor.iterations and FAST * spectrum.gradient < last:
            estimate = errors(max(spectrum.shift, spectrum.gradient * at.sizes.mean() / POLISHED))
        if monitor.observe(estimate, lambda: point):
            return None
        if self._expired():
            monitor.stop(Status.TIME_LIMIT)
            return None

        if estimate.merit < self._halved[1] / 2:
            self._halved = monitor.iterations, estimate.merit
        stalled = monitor.iterations > self._halved[0] + STALL
        if stalled or monitor.goal.gives_way(self._lagrangian.seconds):
            monitor.stop(Status.INACCURATE)
            return None
        return Finding(spectrum, shortfall, monitor.failed_checks > failures)
