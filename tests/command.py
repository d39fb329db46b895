"""Ways to run the `cdcs` command in tests."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from click.testing import CliRunner

from cdcs_py.cli import main

# Plain ADMM on a long cycle, to a tolerance that it is never going to reach.
ENDLESS = (
    *("--method", "admm-primal", "--tol", "1e-15", "--max-iter", "1000000000", "--no-reduce"),
    *("--set", "acceleration=0", "--set", "adaptive_penalty=false", "--set", "penalty=1e4"),
)
PATIENCE = 300  # seconds before a hung process fails its test; a first run has to compile


def run(*arguments, stdin=None):
    """In this process."""
    return CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)


def strict_json(text):
    def refuse(word):
        raise ValueError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


@contextmanager
def started(*arguments, python_flags=(), **options):
    """In a process of its own, which is ended on leaving."""
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "TERM": "xterm"}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    line = [sys.executable, *python_flags, "-m", "cdcs_py", *map(str, arguments)]
    with subprocess.Popen(line, env=environment, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()
