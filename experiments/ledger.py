"""Runs of this checkout, of a released one and of the peers, each made once and saved at once."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import psutil

import cdcs_py as cdcs
from cdcs_py.base.text import printable
from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing
from cdcs_py.runtime.threads import available_threads
from experiments.plumbing import MEMORY_LIMIT, Record, Study
from experiments.problems import named_problem
from sdplib.files import SUFFIX
from sdplib.limits import forked
from sdplib.ours import warm_up
from sdplib.peers import PEERS, how_to_install
from sdplib.reference import references_for
from sdplib.runner import execute, jobs_for
from sdplib.runs import Limits, Outcome
from sdplib.tables import cell
from sdplib.verdict import verdict

FORMAT = 1
CHECKOUT = Path(__file__).resolve().parents[1]
RELEASED = "released"  # before a method's name, it asks for the released checkout
# Solves that load the kernels of the larger ones.
WARMING = "case30", "pglib_opf_case2000_goc"


def hardware() -> str:
    name, features = platform.processor() or platform.machine(), ""
    with suppress(OSError, KeyError):
        lines = (line.partition(":") for line in Path("/proc/cpuinfo").read_text().splitlines())
        facts = {key.strip(): value.strip() for key, _, value in lines}
        name = f"{facts['model name']} (family {facts['cpu family']}, model {facts['model']})"
        flags = facts["flags"].split()
        features = " with AVX-512" if "avx512f" in flags else " with AVX2" * ("avx2" in flags)
    memory = psutil.virtual_memory().total / 2**30
    python = ".".join(platform.python_version_tuple()[:2])
    return f"{available_threads()} cores of {name}{features}, {memory:.0f} GB, Python {python}"


class Ledger(ExitStack):
    """A run that is in `headline.json` is not made again."""

    def __init__(self, study: Study, released: Path | None) -> None:
        super().__init__()
        self.study, self.released, self._path = study, released, study.out / "headline.json"
        self._servers: dict[Path, subprocess.Popen[str]] = {}
        self._warmed: set[Any] = set()
        self._runs: dict[str, Record] = self._load() if self._path.exists() else {}

    def _load(self) -> dict[str, Record]:
        way_out = "Delete it, or choose another --out."
        try:
            saved = json.loads(self._path.read_bytes())
            version, machine, runs = saved["format"], saved["hardware"], dict(saved["runs"])
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self._path}: not saved runs ({error}). {way_out}") from None
        if version != FORMAT:
            raise InputError(f"{self._path}: format {version!r}, not {FORMAT}. {way_out}")
        if machine != hardware():
            raise InputError(f"{self._path}: these runs are from {machine}. {way_out}")
        return runs

    def _once(self, key: list[Any], run: Callable[[], Record]) -> Record:
        if (text := " ".join(map(str, key))) not in self._runs:
            found = self._runs[text] = run()
            click.echo(
                printable(f"{text}: {found['status']}, {cell(found.get('seconds'))} s"), err=True
            )
            with replacing(self._path, "w") as file:
                json.dump({"format": FORMAT, "hardware": hardware(), "runs": self._runs}, file)
        return self._runs[text]

    def has(self, solver: str) -> bool:
        if solver in PEERS:
            return not how_to_install(solver)
        return self.released is not None or not solver.startswith(RELEASED)

    def sdp(self, name: str, solver: str, tol: float, seconds: float, threads: int = 0) -> Record:
        """A run on a named problem, with its `verdict`. Our claims are checked by the runner."""
        threads = threads or self.study.threads

        def run() -> Record:
            path = self._file(name)
            if solver.startswith(RELEASED):
                settings = {"tol": tol, "time_limit": seconds, "threads": threads}
                request = {"file": str(path), "settings": settings | {"method": solver.split()[1]}}
                found = self._ask(solver, request | {"sample": str(self._file("theta-9"))})
                outcome = Outcome(
                    found["status"], found.get("solve"), found.get("objective"), tol=tol
                )
            else:
                if solver not in PEERS and solver not in self._warmed:
                    self._warmed.add(solver)
                    warm_up([solver])
                (job,) = jobs_for(path, [(solver, tol)], threads)
                outcome = execute(path, job, Limits(seconds, MEMORY_LIMIT))
            known = references_for({name: path}).get(name)
            return asdict(outcome) | {"verdict": str(verdict(known, outcome))}

        return self._once([name, solver, tol, seconds, threads], run)

    def file(self, path: Path, solver: str, **settings: Any) -> Record:
        """`auto` on a file of any format. `settings` need a `time_limit`."""
        settings = {"threads": self.study.threads} | settings
        sample = str(self._file("theta-9"))
        request = {"file": str(path), "sample": sample, "settings": settings, "stay": True}
        key = [path, solver, *(f"{k}={v}" for k, v in sorted(settings.items()))]
        return self._once(key, lambda: self._ask(solver, request))

    def flow(self, case: str, *arguments: Any, solver: str = "auto", **settings: Any) -> Record:
        """`opf` from the name of the case to the polished point. `settings` need a `time_limit`."""
        settings = {"threads": self.study.threads} | settings
        request = {"case": [case, *arguments], "settings": settings}
        key = [case, *arguments, solver, *(f"{k}={v}" for k, v in sorted(settings.items()))]
        return self._once(key, lambda: self._ask(solver, request))

    def _file(self, name: str) -> Path:
        """A generated problem is written by another process, so that this one stays small."""
        if (path := self.study.data / (name + SUFFIX)).is_file():
            return path.resolve()
        if not (path := self.study.out / (name + SUFFIX)).is_file():
            data, limits = self.study.data, Limits(3600, MEMORY_LIMIT)
            forked(lambda: cdcs.write(named_problem(name, data), path), limits)
        return path.resolve()

    def _ask(self, solver: str, request: Record) -> Record:
        checkout = self.released if self.released and solver.startswith(RELEASED) else CHECKOUT
        if checkout not in self._servers:
            server = subprocess.Popen(
                [sys.executable, "-P", "-W", "ignore", Path(__file__).with_name("timed.py")],
                env=os.environ | {"PYTHONPATH": str(checkout)},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            self._servers[checkout] = self.enter_context(server)
        for sample in self._samples(request):
            if (checkout, text := json.dumps(sample)) not in self._warmed:
                self._warmed.add((checkout, text))
                _exchange(self._servers[checkout], sample | {"stay": True})
        return _exchange(self._servers[checkout], request)

    def _samples(self, request: Record) -> list[Record]:
        if "case" in request:
            cases = self.study.sized(WARMING[:1], WARMING, WARMING)
            return [{"case": [case], "settings": {"tol": 0.1}} for case in cases]
        # With a kernel left to load, a solve would be repeated, and a second solve is quicker.
        settings = request["settings"] | {"max_iter": 5}
        return [{"file": request[key], "settings": settings} for key in ("sample", "file")]


def _exchange(server: subprocess.Popen[str], request: Record) -> Record:
    assert server.stdin and server.stdout
    print(json.dumps(request), file=server.stdin, flush=True)
    if not (line := server.stdout.readline()):
        raise InputError("The process that times the solves has ended; its error is above.")
    return json.loads(line)
