"""The main loop. An iteration is a batch of sweeps, or one step of the trust region."""

import math
import os
from dataclasses import replace

import numpy as np

from cdcs_py.base.arrays import Array
from cdcs_py.lowrank.lagrangian import Evaluation, Lagrangian
from cdcs_py.lowrank.monitor import MARGIN, FactorMonitor, Point
from cdcs_py.lowrank.multipliers import Multipliers
from cdcs_py.lowrank.preconditioner import Preconditioner
from cdcs_py.lowrank.rank import Rank
from cdcs_py.lowrank.spectrum import Probe, Spectrum
from cdcs_py.lowrank.sweeps import Sweeps
from cdcs_py.lowrank.trust_region import TrustRegion
from cdcs_py.result import Status
from cdcs_py.runtime.chunks import tall
from cdcs_py.stopping.estimates import Estimate

# A batch has this many sweeps, or this share of all so far.
BATCH, BATCH_SHARE = 24, 0.2
# The trust region takes over after this many sweeps: on a mesh, and without a factorization.
MESH_SWEEPS, MOST_SWEEPS = 3000, 5000
SINGLE_PRECISION = 1e-6  # the gradient at which sweeps can do no more
SCRUTINY = 4  # a point that seems optimal gets this many times the Lanczos steps
BALANCE = 1.5
# A run has stalled if it has not halved its error in this many iterations.
STALL = 200
DEBUG = os.environ.get("LR")


class Loop:
    """One run, from a factor and the general rows' multipliers, or cold."""

    def __init__(self, monitor: FactorMonitor, y: Array | None) -> None:
        self._monitor, self._form, run = monitor, monitor.form, monitor.run
        self._multipliers = Multipliers(self._form, run.workers, y)
        self._lagrangian: Lagrangian = self._multipliers.lagrangian
        self._rank, self._probe = Rank(self._lagrangian), Probe(self._lagrangian, monitor.metric)
        self._preconditioner = Preconditioner(self._lagrangian)
        self._region = TrustRegion(self._lagrangian, self._expired)
        self._sweeps = Sweeps(self._form, run.workers) if Sweeps.applies(self._form) else None
        self._halved = 0, math.inf

    def run(self, rank: int, given: Array | None) -> None:
        at = self._lagrangian.evaluate(self._rank.start(rank, given))
        if self._sweeps is not None and given is None:
            self._sweeps.load(at.U)
            at = self._sweep(self._sweeps)
        while (spectrum := self._observe(at)) is not None:
            adapted = self._rank.adapt(at, spectrum, self._shortfall, self._refused)
            if self._sweeps is not None and (adapted is not at or self._sweeps_pay(self._sweeps, spectrum)):
                self._sweeps.steer(spectrum.gradient)
                if adapted is not at or not self._sweeps.count:
                    self._sweeps.load(adapted.U)
                at = self._sweep(self._sweeps)
            else:
                before = at
                at = adapted if self._shortfall else self._multipliers.update(adapted, spectrum.gradient)
                self._region.renewed |= at is not before
                self._sweeps, at = None, self._on_axes(at)
                at = self._region.step(at, self._preconditioner.at(at, spectrum.negative))

    def _on_axes(self, at: Evaluation) -> Evaluation:
        """On its principal axes, the diagonal of the Hessian tells small columns from large."""
        if self._form.used is None:
            return at
        live = self._rank.live
        axes = np.eye(at.U.shape[1])
        axes[:live, :live] = np.linalg.eigh(at.U[:, :live].T @ at.U[:, :live])[1]
        return replace(at, U=tall(at.U @ axes), gradient=tall(at.gradient @ axes))

    def _sweeps_pay(self, sweeps: Sweeps, spectrum: Spectrum) -> bool:
        if max(spectrum.gradient, spectrum.negative) < SINGLE_PRECISION or sweeps.count >= MOST_SWEEPS:
            return False
        return sweeps.count < MESH_SWEEPS or self._preconditioner.cholesky is None

    def _sweep(self, sweeps: Sweeps) -> Evaluation:
        for _ in range(max(BATCH, int(BATCH_SHARE * sweeps.count))):
            sweeps.advance()
            self._lagrangian.seconds += sweeps.seconds(self._rank.live)
            if self._expired():
                break
        U = tall(sweeps.smoothed())
        self._form.manifold.retract(U)
        return self._lagrangian.evaluate(U)

    def _expired(self) -> bool:
        return self._monitor.run.seconds >= self._monitor.run.time_limit

    def _observe(self, at: Evaluation) -> Spectrum | None:
        """Show the point to the monitor. None means stop."""
        monitor, form, tol = self._monitor, self._form, self._monitor.goal.tol
        if not math.isfinite(at.value) or self._multipliers.diverged(at):
            monitor.stop(Status.INACCURATE)
            return None
        data = form.prepared.scaled
        values, y = data.lower.copy(), np.empty(len(data.lower))
        values[form.general], y[form.general], y[form.exact] = at.rows, at.y, at.exact_y
        squares = np.einsum("ij,ij->i", at.U, at.U)[form.place]
        trace = np.add.reduceat(squares, form.real.first[:-1])
        point = Point(at.U, at.objective, values, y, trace, 0.0, self._lagrangian.seconds)

        # Each failed check says that the estimates were too hopeful.
        caution = 2 ** min(monitor.failed_checks, 6)

        def errors(shift: float) -> Estimate:
            return monitor.estimate(point, MARGIN * math.sqrt(caution) * shift)

        noise = min(math.sqrt(tol) * caution**2, 1.0)
        spectrum = self._probe.look(at, noise, SCRUTINY * caution, lambda s: errors(s).merit <= tol)
        point, estimate = point._replace(shift=spectrum.shift), errors(spectrum.shift)
        too_negative = estimate.merit > max(tol, BALANCE * errors(0.0).merit)
        self._shortfall = too_negative * estimate.merit / tol
        if DEBUG:
            s = spectrum.squares
            print(
                f"{monitor.run.seconds:.2f} {self._lagrangian.seconds:.2f} sw {self._sweeps.count if self._sweeps else '-'} r {self._rank.live} use {(s > 1e-3 * s[0]).sum()} {(s > 1e-9 * s[0]).sum()} g {spectrum.gradient:.1e} neg {spectrum.negative:.1e} "
                + " ".join(f"{e:.1e}" for e in (*estimate.errors, estimate.guard))
                + f" rho {self._lagrangian.penalty:.1e} f{monitor.failed_checks} {getattr(self._region, 'log', '')}"
            )
        failures = monitor.failed_checks
        global LAST
        LAST = self._lagrangian.seconds, self._sweeps and self._sweeps.count, failures
        if monitor.observe(estimate, lambda: point):
            return None
        self._refused = monitor.failed_checks > failures
        if estimate.merit < self._halved[1] / 2:
            self._halved = monitor.iterations, estimate.merit
        stalled = monitor.iterations > self._halved[0] + STALL
        if stalled or monitor.goal.gives_way(self._lagrangian.seconds):
            monitor.stop(Status.INACCURATE)
            return None
        return spectrum
