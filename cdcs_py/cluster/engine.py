"""ADMM's loop over a cluster: handing out the parts, and going on when a worker dies."""

import warnings

import numpy as np

from cdcs_py.admm import loop as admm
from cdcs_py.admm.engine import AdmmEngine
from cdcs_py.cluster.actors import Actors, WorkerLost, available_workers
from cdcs_py.cluster.connection import CONNECT_SECONDS
from cdcs_py.cluster.cut import Cut
from cdcs_py.cluster.iterates import DistributedIterates
from cdcs_py.cluster.part import Boundary
from cdcs_py.cluster.partition import partition
from cdcs_py.errors import InputError
from cdcs_py.prepare.decomposed import Iterate
from cdcs_py.prepare.equilibration import Units
from cdcs_py.prepare.prepared import Prepared
from cdcs_py.result import Status
from cdcs_py.stopping.cliques import CliqueMonitor

# Workers that lack the memory for their parts would die, and be restarted, for ever.
MAX_LOSSES = 4  # with no checkpoint between them
REJOIN_SECONDS = 30.0  # after a loss: long enough for a nanny to restart a worker on a busy machine


class ClusterEngine(AdmmEngine):
    """Consensus ADMM on the workers of the setting `client`."""

    restarts = ()

    def _loop(
        self, monitor: CliqueMonitor, start: Iterate | None, penalty: float | None
    ) -> float | None:
        """`admm.run`, again whenever a worker is lost. The monitor keeps the best iterate."""
        settings, losses = monitor.run.settings, 0
        threads = available_workers(settings.client, CONNECT_SECONDS)
        if not threads:
            raise InputError(
                "The Dask client is not connected to a scheduler."
                if settings.client.status != "running"
                else "The Dask cluster has no workers. Start one with `dask worker "
                f"{settings.client.scheduler.address}`."
            )
        while True:
            actors = Actors(settings.client)
            iterates = None
            try:
                try:
                    iterates = _hand_out(actors, threads, monitor)
                    penalty = admm.run(iterates, monitor, start, penalty)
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
                actors.release()

            if iterates is not None:
                penalty = iterates.penalty or penalty
                losses = 0 if iterates.checkpoints else losses
            losses += 1
            threads = {}
            if not monitor.stopped and losses < MAX_LOSSES:
                patience = min(REJOIN_SECONDS, monitor.run.time_limit - monitor.run.seconds)
                threads = available_workers(settings.client, patience)
            if monitor.run.seconds >= monitor.run.time_limit:
                monitor.stop(Status.TIME_LIMIT)
                threads = {}
            _warn(len(threads), losses)
            if not threads:
                monitor.stop(Status.INTERRUPTED)
                return penalty


def _hand_out(
    actors: Actors, threads: dict[str, int], monitor: CliqueMonitor
) -> DistributedIterates:
    """Cut the problem in proportion to the workers' threads, and send each its piece."""
    prepared, settings, addresses = monitor.prepared, monitor.run.settings, list(threads)
    threads = {at: min(count, settings.threads or count) for at, count in threads.items()}
    shares = np.array(list(threads.values()), dtype=float)
    cut = Cut(prepared.scaled, partition(prepared.scaled, prepared.layout.tree.parent, shares))
    actors.start({addresses[part]: threads[addresses[part]] for part in cut.parts})
    *pieces, shared = cut.pieces(prepared.units, _ray_units(prepared))
    method = settings.acceleration, settings.relaxation
    actors.ask("load", [(piece, *method) for piece in pieces])
    return DistributedIterates(actors, cut, Boundary(shared, monitor.run.workers, *method), monitor)


def _ray_units(prepared: Prepared) -> Units:
    """What 1 in the equilibrated problem is worth in the one that is being solved."""
    own, solved = prepared.equilibrated[1], prepared.units
    return Units(own.x / solved.x, own.rows / solved.rows, own.objective / solved.objective)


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
