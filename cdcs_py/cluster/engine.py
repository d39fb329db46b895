"""ADMM's loop over a cluster: handing out the parts, and going on when a worker dies."""

import warnings

import numpy as np

from cdcs_py.admm import loop as admm
from cdcs_py.cluster.crew import Crew, WorkerLost, available_workers
from cdcs_py.cluster.cut import Cut
from cdcs_py.cluster.part import Boundary
from cdcs_py.cluster.partition import partition
from cdcs_py.cluster.spread import Spread
from cdcs_py.errors import InputError
from cdcs_py.kernels.threads import Workers
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.monitor import Monitor
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.prepare.scaling import Units
from cdcs_py.result import Status
from cdcs_py.settings import Settings

# Workers that lack the memory for their parts would die, and be restarted, for ever.
MAX_LOSSES = 4  # with no checkpoint between them
# The wait for a worker when there is none: short at the start, and long enough after a loss for a
# nanny to restart one on a busy machine.
JOIN_SECONDS, REJOIN_SECONDS = 5.0, 30.0


def run(
    monitor: Monitor,
    settings: Settings,
    workers: Workers,
    start: Iterate | None,
    first: float | None,
) -> float | None:
    """`admm.run` on the workers of `settings.client`. The monitor is left with the best iterate."""
    threads = available_workers(settings.client, JOIN_SECONDS)
    if not threads:
        raise InputError(
            "The Dask client is not connected to a scheduler."
            if settings.client.status != "running"
            else "The Dask cluster has no workers. Start one with `dask worker "
            f"{settings.client.scheduler.address}`."
        )
    penalty, losses = first, 0
    while True:
        crew, spread = Crew(settings.client), None
        try:
            try:
                spread = _hand_out(crew, threads, monitor, settings, workers)
                penalty = admm.run(spread, monitor, settings, start, penalty)
            except KeyboardInterrupt:
                monitor.stop(Status.INTERRUPTED)
            if not monitor.settled:
                monitor.secure()
            return penalty
        except WorkerLost:
            start = monitor.fall_back() or start
        except KeyboardInterrupt:  # a second one, which will not wait for the best iterate
            monitor.fall_back()
            raise
        finally:
            crew.release()

        if spread is not None:
            penalty, losses = spread.penalty or penalty, 0 if spread.checkpoints else losses
        losses += 1
        clock, threads = monitor.run, {}
        if not monitor.stopped and losses < MAX_LOSSES:
            patience = min(REJOIN_SECONDS, clock.time_limit - clock.seconds)
            threads = available_workers(settings.client, patience)
        if clock.seconds >= clock.time_limit:
            monitor.stop(Status.TIME_LIMIT)
            threads = {}
        _warn(len(threads), losses)
        if not threads:
            monitor.stop(Status.INTERRUPTED)
            return penalty


def _hand_out(
    crew: Crew, threads: dict[str, int], monitor: Monitor, settings: Settings, workers: Workers
) -> Spread:
    prepared, addresses = monitor.prepared, list(threads)
    threads = {at: min(count, settings.threads or count) for at, count in threads.items()}
    shares = np.array(list(threads.values()), dtype=float)
    cut = Cut(prepared.scaled, partition(prepared.scaled, prepared.layout.tree.parent, shares))
    crew.hire({addresses[part]: threads[addresses[part]] for part in cut.parts})
    *pieces, shared = cut.pieces(prepared.units, _ray_units(prepared))
    method = settings.acceleration, settings.relaxation
    crew.ask("load", [(piece, *method) for piece in pieces])
    boundary = Boundary(shared, workers, *method)
    return Spread(crew, cut, boundary, monitor, settings.checkpoint_interval)


def _ray_units(prepared: Prepared) -> Units:
    """What 1 in the equilibrated problem is worth in the one that is being solved."""
    equilibrated, solved = prepared.equilibrated[1], prepared.units
    return Units(
        equilibrated.x / solved.x,
        equilibrated.rows / solved.rows,
        equilibrated.objective / solved.objective,
    )


def _warn(left: int, losses: int) -> None:
    if left:
        text = f"A Dask worker was lost. The run goes on from its last checkpoint, on {left} left."
    elif losses >= MAX_LOSSES:
        text = (
            f"Dask workers were lost {losses} times in a row, perhaps for lack of memory. "
            "The run ends at its last checkpoint."
        )
    else:
        text = "A Dask worker or the scheduler was lost. The run ends at its last checkpoint."
    warnings.warn(text, RuntimeWarning, stacklevel=2)
