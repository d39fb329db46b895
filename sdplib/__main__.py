"""The command: `python -m sdplib [PATTERN]...` and `python -m sdplib download`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from cdcs_py.base.text import printable
from cdcs_py.errors import InputError
from cdcs_py.runtime.threads import available_threads
from cdcs_py.settings import Settings
from sdplib.download import SOURCE, download
from sdplib.files import choose_problems
from sdplib.options import FOLDER, data_option, folders_option, list_option
from sdplib.ours import method_settings, warm_up
from sdplib.peers import PEERS, how_to_install
from sdplib.peers.programs import PROGRAMS, blas_of
from sdplib.reference import references_for
from sdplib.runner import execute, jobs_for
from sdplib.runs import Job, Limits, Run, load_runs, save_runs
from sdplib.summary import write_report
from sdplib.tables import cell
from sdplib.verdict import Judged, Verdict

LARGEST_LIMIT = 1e8  # timers overflow on some systems above this many seconds


@click.command(context_settings={"show_default": True})
@click.argument("patterns", nargs=-1)
@folders_option
@list_option("--exclude", help="Patterns of problems to leave out.")
@list_option("--method", default=["auto"], help="Our methods, or none; ipm:tree names a form.")
@list_option("--tol", help="Tolerances. Without one, every solver keeps its default.")
@list_option(
    "--against",
    is_flag=False,
    flag_value="all",
    help=f"Peers: {', '.join(PEERS)}. With no list, all that are installed.",
)
@click.option("--peer-defaults", is_flag=True, help="Peers keep their own tolerances.")
@click.option("--threads", type=click.IntRange(1, 1024), default=available_threads())
@click.option("--time-limit", type=float, default=600, help="Seconds for each run.")
@click.option("--memory-limit", type=float, default=8192, help="Megabytes for each run.")
@click.option("--out", type=FOLDER, default="results/sdplib", help="Where the results go.")
@click.option("--rerun", type=click.Choice(["ours", "peers", "all"]), help="Replace saved runs.")
def benchmark(patterns: Sequence[str], data: Sequence[Path], out: Path, **options: Any) -> int:
    """Run our methods and other solvers on the problems whose names match PATTERNS.

    They are SDPA, SeDuMi or graph files, perhaps compressed; a graph stands for its MAX-CUT
    relaxation. A reference.csv beside them gives the right values.

    Runs saved in --out are not repeated. `python -m sdplib download` fetches SDPLIB.
    """
    files = choose_problems(data, patterns, options["exclude"])
    known = references_for(files)
    solvers = _solvers(options)
    jobs = {
        job: file
        for name, file in files.items()
        for job in jobs_for(file, solvers, options["threads"], name)
    }
    limits = Limits(options["time_limit"], options["memory_limit"])
    if not all(0 < limit < LARGEST_LIMIT for limit in limits):
        raise InputError(f"The time and memory limits must be positive, below {LARGEST_LIMIT:g}.")
    out.mkdir(parents=True, exist_ok=True)
    runs = load_runs(out / "runs.json")
    for job in jobs:
        if options["rerun"] in ("all", "peers" if job.solver in PEERS else "ours"):
            runs.pop(job, None)
    pending = [job for job in jobs if job not in runs or not runs[job].stands_under(limits)]
    _say(f"{len(pending)} runs to make, {len(jobs) - len(pending)} already saved in {out}.")
    if unknown := [name for name in files if name not in known]:
        _say(f"No reference for {', '.join(unknown)}.")
    _prepare(pending)

    def judged(job: Job) -> Judged:
        return Judged(job, runs[job].outcome, known.get(job.problem))

    for done, job in enumerate(pending, 1):
        runs[job] = Run(job, limits, execute(jobs[job], job, limits))
        save_runs(runs, out / "runs.json")
        _say(f"[{done}/{len(pending)}] {_describe(judged(job))}")
    chosen = list(map(judged, jobs))
    click.echo(write_report(chosen, out))
    _say(f"Wrote summary.md, runs.csv and profile.png in {out}.")
    ours = [run for run in chosen if run.job.solver not in PEERS]
    return any(run.verdict == Verdict.FALSE_CLAIM or run.outcome.status == "failed" for run in ours)


def _solvers(options: dict[str, Any]) -> list[tuple[str, float | None]]:
    """Every pair of a solver and a tolerance that the options ask for."""
    tols = [click.FLOAT(text) for text in options["tol"]] or [None]
    methods = [name for name in options["method"] if name != "none"]
    for name in methods:
        method_settings(name)
    for tol in tols:
        Settings.of(tol=tol)
    peers = options["against"]
    if peers == ["all"]:
        peers = [peer for peer in PEERS if not how_to_install(peer)]
    for peer in peers:
        if command := how_to_install(peer):
            raise InputError(f"--against {peer}: it is not installed. Try `{command}`.")
    if not methods and not peers:
        raise InputError("Nothing to run: name a --method, or an installed peer with --against.")
    peer_tols = [None] if options["peer_defaults"] else tols
    return [(m, tol) for m in methods for tol in tols] + [(p, t) for p in peers for t in peer_tols]


def _prepare(pending: Sequence[Job]) -> None:
    solvers = {job.solver for job in pending}
    for peer in sorted(solvers & PROGRAMS.keys()):
        if blas := blas_of(peer):
            _say(f"{peer} loads {blas}.")
            if blas.parent.name == "blas":  # where Debian keeps the unoptimized one
                _say("  Warning: the reference BLAS makes it slow. Install libopenblas0-pthread.")
    warm_up(solvers - set(PEERS))


def _describe(run: Judged) -> str:
    outcome = run.outcome
    return (
        f"{run.job.problem}, {run.job.label}: {run.verdict} ({outcome.status}), "
        f"{cell(outcome.seconds)} s, {cell(outcome.iterations)} iterations. {outcome.note}"
    )


def _say(text: str) -> None:
    click.echo(printable(text), err=True)


@click.command()
@click.argument("patterns", nargs=-1)
@data_option
@click.option("--source", default=SOURCE, show_default=True, help="Where the files are served.")
def fetch(patterns: Sequence[str], data: Path, source: str) -> int:
    """Fetch the problems of SDPLIB that match PATTERNS and are not yet in the folder."""
    for path in download(data, patterns, source):
        _say(f"Fetched {path}.")
    return 0


def main(arguments: Sequence[str]) -> int:
    """The exit status is 1 after a false claim or a crash of ours, and 2 after bad input."""
    command, name = benchmark, "python -m sdplib"
    if arguments and arguments[0] == "download":
        command, name, arguments = fetch, f"{name} download", arguments[1:]
    try:
        return int(command.main(arguments, name, standalone_mode=False))
    except click.ClickException as error:
        error.show()
    except (InputError, OSError) as error:
        _say(f"Error: {error}")
    except click.Abort:
        _say("Interrupted. The same command goes on from here.")
        return 130
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
