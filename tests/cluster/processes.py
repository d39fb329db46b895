"""A real Dask cluster on loopback, started with the commands that the manual gives."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from cdcs_py.cluster.connection import connect
from tests.command import PATIENCE

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(holds):
    deadline = time.monotonic() + PATIENCE
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Cluster:
    """One worker for each of `threads`. None has a nanny, so a killed one stays dead."""

    def __init__(self, folder, threads):
        self._folder, self._threads, self._processes = folder, threads, []

    def __enter__(self):
        try:
            card = self._folder / "scheduler.json"
            self.scheduler = self._start("scheduler", "--port", 0, "--scheduler-file", card)
            wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
            self.address = json.loads(card.read_text())["address"]
            self.workers = self.add_workers(self._threads) if self._threads else []
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.kill()
            process.wait()

    def add_workers(self, threads):
        with connect(self.address) as client:
            wanted = len(client.nthreads()) + len(threads)
            flags = self.address, "--no-nanny", "--local-directory", self._folder, "--nthreads"
            workers = [self._start("worker", *flags, count) for count in threads]
            client.wait_for_workers(wanted, timeout=PATIENCE)
        return workers

    def _start(self, *arguments):
        line = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
        environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        with (self._folder / f"{len(self._processes)}.log").open("w") as log:
            self._processes.append(subprocess.Popen(line, env=environment, stdout=log, stderr=log))
        return self._processes[-1]
