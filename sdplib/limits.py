"""Running a function or a program in its own process, under time and memory limits."""

import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple, TypeVar

import psutil

from cdcs_py.errors import InputError
from sdplib.runs import Limits, Outcome

T = TypeVar("T")

# Often enough to stop a runaway allocation, and too seldom to take time from the run.
WATCH_INTERVAL = 0.05
MEGABYTE = 1e6


class Stopped(Exception):
    """The process hit a limit or died; `outcome` says which."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome.note or outcome.status)
        self.outcome = outcome


class Finished(NamedTuple):
    output: str
    seconds: float
    megabytes: float | None  # sampled, so None for a program that ends at once


def peak_megabytes() -> float:
    """The most resident memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / MEGABYTE


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Inside `forked`: end the process if the block overruns, even within compiled code."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


def forked(work: Callable[[], T], limits: Limits) -> T:
    """`work()` in a copy of this process, which inherits the kernels that are loaded here.

    `work` puts a `deadline` around its timed part.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_answer, args=(work, sender))
    child.start()
    sender.close()
    try:
        while not receiver.poll(WATCH_INTERVAL):
            _watch_memory(child.pid, limits)
        answer = receiver.recv()
    except EOFError:
        child.join()
        if child.exitcode == -signal.SIGALRM:
            raise Stopped(Outcome("time_limit", limits.seconds)) from None
        raise Stopped(Outcome("failed", note=f"died with exit code {child.exitcode}")) from None
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(answer, Outcome) and answer.status in ("failed", "memory_limit"):
        raise Stopped(answer)
    return answer


def _answer(work: Callable[[], object], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        sender.send(work())
    except MemoryError:
        sender.send(Outcome("memory_limit"))
    except InputError as error:
        sender.send(Outcome("failed", note=str(error)))
    except Exception as error:
        sender.send(Outcome("failed", note=f"{type(error).__name__}: {error}"))


def program(command: Sequence[str], folder: Path, threads: int, limits: Limits) -> Finished:
    """Run `command` in `folder`, with its BLAS and OpenMP held to `threads`."""
    counts = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads)
    )
    peak = 0.0
    start = time.perf_counter()
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | counts,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    ) as process:
        try:
            while time.perf_counter() - start < limits.seconds:
                try:
                    output, _ = process.communicate(timeout=WATCH_INTERVAL)
                    return Finished(output, time.perf_counter() - start, peak or None)
                except subprocess.TimeoutExpired:
                    peak = max(peak, _watch_memory(process.pid, limits))
        finally:
            process.kill()
    raise Stopped(Outcome("time_limit", limits.seconds, megabytes=peak or None))


def _watch_memory(pid: int | None, limits: Limits) -> float:
    try:
        megabytes = psutil.Process(pid).memory_info().rss / MEGABYTE
    except psutil.NoSuchProcess:
        return 0.0
    if megabytes > limits.megabytes:
        raise Stopped(Outcome("memory_limit", megabytes=megabytes))
    return megabytes
