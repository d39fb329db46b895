"""One Dask actor on each worker, and the round trips to them."""

import asyncio
import pickle
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from distributed import Actor, Client

import cdcs_py
from cdcs_py.cluster.heap import reusing_memory
from cdcs_py.cluster.part import Interior
from cdcs_py.errors import InputError
from cdcs_py.runtime.threads import Workers

POLL_SECONDS = 0.1  # between looks for lost workers: too short to notice, too rare to cost


class WorkerLost(ConnectionError):
    """A worker, or the scheduler, has gone, and the iterates with it."""


class Host:
    """The actor. It keeps its part between calls, but leaves the worker's threads as they were."""

    def __init__(self, threads: int) -> None:
        self._workers = Workers(threads)

    def version(self) -> str:
        return cdcs_py.__version__

    def answer(self, message: bytes) -> bytes:
        """Call the method of the part that `message` names, and return its result.

        Messages are pickled whole. Dask would deliver arrays as views of its buffers, which may be
        read-only or unaligned, and kernels would be compiled again for them.
        """
        name, arguments = pickle.loads(message)
        with self._workers, reusing_memory(), np.errstate(all="ignore"):
            if name == "load":
                self._part = Interior(arguments[0], self._workers, *arguments[1:])
                return pickle.dumps(None)
            return pickle.dumps(getattr(self._part, name)(*arguments), protocol=4)


def available_workers(client: Any, patience: float = 0.0) -> dict[str, int]:
    """The number of threads of each worker, by address. Empty if none joins in `patience` s."""
    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(
            f"Setting client is a {type(client).__name__}; it must be a dask.distributed Client, "
            "and not an asynchronous one."
        )
    deadline = time.monotonic() + patience
    while client.status == "running":
        with suppress(OSError):
            if threads := client.nthreads():
                return dict(sorted(threads.items()))
        if time.monotonic() > deadline:
            break
        time.sleep(POLL_SECONDS)
    return {}


class Actors:
    """The actors of one run. Dask drops them on `release`, or when the client goes."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._futures: list[Any] = []
        self._actors: list[Any] = []

    def start(self, threads: dict[str, int]) -> None:
        """Start an actor at each address, with that many threads, and check its version."""
        client = self._client
        for address, count in threads.items():
            self._futures.append(client.submit(Host, count, actor=True, workers=[address]))
        looked = time.monotonic()
        while not all(future.done() for future in self._futures):
            time.sleep(0.01)
            if time.monotonic() > looked + POLL_SECONDS:  # a task waits for its worker for ever
                looked = time.monotonic()
                if not threads.keys() <= available_workers(client).keys():
                    raise WorkerLost
        advice = f"Install cdcs-py {cdcs_py.__version__} for the scheduler and every worker."
        for future in self._futures:
            try:
                future.result()
            except Exception as error:
                if not threads.keys() <= available_workers(client).keys():
                    raise WorkerLost from error
                cause = error.__cause__ or error
                message = f"The cluster cannot run the solver ({cause}). {advice}"
                raise InputError(message) from error
        with client.as_current():  # the handle in a future binds to whichever client is the default
            self._actors = [Actor(Host, at, f.key) for at, f in zip(threads, self._futures)]
        for address, version in zip(threads, self._call("version", [()] * len(threads))):
            if version != cdcs_py.__version__:
                raise InputError(f"The worker at {address} has cdcs-py {version}. {advice}")

    def ask(self, name: str, arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
        """One round trip: each worker's answer from the method `name` of its `Interior`."""
        messages = [(pickle.dumps((name, own), protocol=4),) for own in arguments]
        return [pickle.loads(answer) for answer in self._call("answer", messages)]

    def release(self) -> None:
        futures, self._futures, self._actors = self._futures, [], []
        if futures and self._client.status == "running":
            with suppress(OSError):
                self._client.cancel(futures)

    def _call(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        try:
            self._require_alive()
            return self._client.sync(self._answers, method, arguments)
        except OSError as error:
            raise WorkerLost from error

    async def _answers(self, method: str, arguments: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Runs on the client's event loop. A call to a dead actor may never be answered."""
        self._require_alive()
        calls = [getattr(actor, method)(*own) for actor, own in zip(self._actors, arguments)]
        answers = [asyncio.ensure_future(call) for call in calls]
        try:
            while (await asyncio.wait(answers, timeout=POLL_SECONDS))[1]:
                self._require_alive()
            return [answer.result() for answer in answers]
        finally:
            for answer in answers:
                answer.cancel()  # on a finished one, this keeps asyncio from logging its error

    def _require_alive(self) -> None:
        if self._client.status != "running" or any(f.status != "finished" for f in self._futures):
            raise WorkerLost
