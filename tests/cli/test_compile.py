"""`cdcs compile`, and the clock that leaves compilation out."""

import errno
import os
import signal
import subprocess
import sys
import time

import numba
import pytest

import cdcs_py as cdcs
from tests.command import PATIENCE, started
from tests.planted import planted

UNCALLED = """
import importlib, pkgutil, cdcs_py
from cdcs_py.cli import main
from cdcs_py.runtime.cache import KERNELS

main(["compile"], standalone_mode=False)
for package in "chordal cones conic conversion ipm kernels lowrank models runtime stopping".split():
    path = importlib.import_module(f"cdcs_py.{package}").__path__
    for module in pkgutil.walk_packages(path, f"cdcs_py.{package}."):
        importlib.import_module(module.name)
print([kernel.py_func for kernel in KERNELS if not kernel.signatures])
"""


def test_the_command_reaches_every_kernel():
    line = [sys.executable, "-c", UNCALLED]
    found = subprocess.run(line, capture_output=True, text=True, timeout=4 * PATIENCE, check=True)
    summary, uncalled = found.stdout.splitlines()
    assert "The kernels are under" in summary and uncalled == "[]"


def test_compiling_is_timed_apart_and_does_not_use_up_the_limit(monkeypatch):
    """The clock leaps by an hour while Numba compiles a function."""
    problem, real, leap = planted(0)[0], time.perf_counter, [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: real() + leap[0])

    def slow():
        """Only a name for Numba to overload; its body never runs."""

    @numba.extending.overload(slow)
    def compile_slowly():
        leap[0] = 3600.0
        return lambda: 1

    function = numba.njit(lambda: slow())
    result = cdcs.solve(problem, time_limit=1000, callback=lambda _: not function())
    assert result.status == "optimal" and result.timings["compile"] >= 3600
    assert result.seconds == pytest.approx(sum(result.timings.values()), abs=500)
    assert result.history.seconds[-1] < 1000


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_ends_the_command(number, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    with started("compile") as process:
        assert process.stderr.readline().startswith("1 of")
        process.send_signal(number)
        assert process.communicate(timeout=PATIENCE) == ("", "Error: Interrupted.\n")
    assert process.returncode == 4


FULL_DISK = """
import resource, signal
from cdcs_py.cli import main, tour
from cdcs_py.runtime.pool import PoolThread

tour.STOPS = {"one small kernel": lambda: PoolThread(1).close()}
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
main(["compile", "--quiet"])
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows has no limit on the size of files")
def test_a_cache_that_cannot_be_written_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    found = subprocess.run([sys.executable, "-B", "-c", FULL_DISK], capture_output=True, text=True)
    assert (found.returncode, found.stdout) == (2, "")
    assert str(tmp_path) in found.stderr and os.strerror(errno.EFBIG) in found.stderr
