"""The time before the work: imports, loading kernels, and compiling them once."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from experiments.plumbing import Study, bars, experiment

IMPORTS = ["-c", "import numba, scipy.linalg, scipy.sparse"]
COMMAND = ["-m", "cdcs_py"]


@experiment
def main(study: Study) -> None:
    """Whole processes: a small solve against importing Numba and SciPy, and the first solve ever.

    --quick leaves out the compiling, and --full compiles for each method.
    """
    repeats = study.sized(1, 5, 15)
    # pip leaves bytecode for Numba, SciPy and an installed cdcs-py, but a checkout may have none.
    compileall.compile_dir(Path(cdcs.__file__).parent, quiet=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.dat-s")
        cdcs.write(study.problem("cut2-50"), path)
        study.solve(cdcs.read(path), "auto")  # fills the cache
        solve = [*COMMAND, "solve", str(path), "--quiet"]
        commands = {"import Numba and SciPy": IMPORTS, "cdcs --help": [*COMMAND, "--help"]}
        seconds = {
            what: min(_seconds(arguments) for _ in range(repeats))
            for what, arguments in (commands | {"small solve": solve}).items()
        }
        for method in study.sized([], ["auto"], ["auto", "admm-primal", "admm-consensus"]):
            empty = str(Path(folder, method))
            first = _seconds([*solve, "--method", method], NUMBA_CACHE_DIR=empty)
            seconds[f"first solve ever, {method}"] = first
    imports = seconds["import Numba and SciPy"]
    records = [
        {"process": k, "seconds": v, "over imports": v / imports} for k, v in seconds.items()
    ]
    study.table("startup", f"Wall time; the best of {repeats}, but for first solves.", records)
    study.figure("startup", bars(list(seconds), {"seconds": list(seconds.values())}, "seconds"))


def _seconds(arguments: list[str], **environment: str) -> float:
    start = time.perf_counter()
    finished = subprocess.run(
        [sys.executable, *arguments],
        cwd=Path(cdcs.__file__).parents[1],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    if finished.returncode:
        raise click.ClickException(f"{' '.join(arguments)} failed: {finished.stderr}")
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
