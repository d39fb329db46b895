"""What symmetries, faces and bounds gain: `auto` against a released checkout, and a peer."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path

import click
import numpy as np
from scipy.stats import gmean

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

import cdcs_py as cdcs
from cdcs_py.models import theta_problem
from cdcs_py.runtime.threads import available_threads
from experiments import dense_problems
from experiments.equal_errors import scs_at_equal_errors
from experiments.ledger import RELEASED, Ledger
from experiments.plumbing import Ran, Record, Study, bars, confirmed, experiment
from sdplib.peers import PEERS, how_to_install

TOL = 1e-6


def hamming(bits: int, distance: int = 3) -> cdcs.Problem:
    """The Lovász bound on binary codes whose words differ in at least so many bits."""
    apart = np.bitwise_count(np.bitwise_xor.outer(*[np.arange(2**bits)] * 2))
    return theta_problem(1.0 * ((apart > 0) & (apart < distance)))


# Each with its size in a quick, a usual and a full run.
GENERATED: dict[Callable[[int], cdcs.Problem], tuple[int, int, int]] = {
    hamming: (6, 9, 11),
    dense_problems.random_assignment: (3, 10, 15),
    dense_problems.binary_quadratic: (8, 100, 250),
    dense_problems.clustering: (10, 100, 200),
    dense_problems.theta_plus: (10, 300, 1000),
}


def _sizes(problem: cdcs.Problem) -> tuple[int, int]:
    return problem.rows, max(problem.blocks.largest_matrix, 1)


def _record(ledger: Ledger, path: Path, seconds: float, duals: str, peer: str | None) -> Record:
    """The run that is confirmed is made after those that are timed."""
    settings: Record = {"tol": TOL, "time_limit": seconds}
    ours = ledger.file(path, "auto", **settings, duals=duals)
    if ledger.released is None:
        other = ledger.file(path, "auto", **settings, reduce=False)
    else:
        other = ledger.file(path, RELEASED, **settings)
    shared = ours
    if (threads := available_threads()) > ledger.study.threads:
        shared = ledger.file(path, "auto", **settings, duals=duals, threads=threads)
    problem = cdcs.read(path)
    solver = cdcs.Solver(problem, tol=TOL, threads=ledger.study.threads, duals=duals)
    sizes = zip(_sizes(problem), _sizes(solver.analyze().presolved or problem))
    record = {"problem": problem.name}
    record |= {key: f"{a:,} to {b:,}" for key, (a, b) in zip(("rows", "largest block"), sizes)}
    record |= {"status": ours["status"], "objective": f"{ours['objective']:.8g}"}
    record |= {"seconds": ours["solve"], "other": other["status"]}
    record["speed"] = (other["solve"] if other["status"] == "optimal" else seconds) / ours["solve"]
    record["speed on all threads"] = ours["solve"] / shared["solve"]
    if ours["status"] == "optimal":
        confirmed(problem, solver.solve())
    peers: Mapping[str, Ran]
    if peer == "scs" and not how_to_install(peer):
        peers = {peer: scs_at_equal_errors(problem, TOL, seconds, ledger.study.threads)}
    else:
        peers = ledger.study.peers(problem, {peer: TOL} if peer else {}, seconds)
    for name, ran in peers.items():
        spent = ran.seconds if ran.status == "optimal" and ran.seconds else seconds
        record |= {name: str(ran.status), f"speed against {name}": spent / ours["solve"]}
    return record


@experiment
@click.argument("files", nargs=-1, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--released", type=click.Path(path_type=Path), help="By default, reduce=False.")
@click.option("--peer", type=click.Choice(list(PEERS)), help="Another solver to run.")
@click.option("--time-limit", default=60.0, help="Seconds for each run.")
@click.option("--face", multiple=True, metavar="FILE", help="Solve this one with duals=face.")
def main(
    study: Study,
    files: list[Path],
    released: Path | None,
    peer: str | None,
    time_limit: float,
    face: list[str],
) -> None:
    """`auto` at 1e-6 on the files, or else on generated problems."""
    if not files:
        sizes = {
            study.out / f"{make.__name__}{study.sized(*own)}.mat": (make, study.sized(*own))
            for make, own in GENERATED.items()
        }
        for path, (make, size) in sizes.items():
            cdcs.write(make(size), path)
        files = list(sizes)
    on_face = {Path(name).resolve() for name in face}
    with Ledger(study, released and released.resolve()) as ledger:
        records = [
            _record(ledger, path, time_limit, "face" if path in on_face else "whole", peer)
            for path in map(Path.resolve, files)
        ]
    speeds = [key for key in records[0] if key.startswith("speed")]
    means = (f"Mean {key}: {gmean([record[key] for record in records]):.3g}." for key in speeds)
    study.table("structure", "A run that did not solve counts as the time limit.", records, *means)
    times = {"seconds": [record["seconds"] for record in records]}
    study.figure("structure", bars([record["problem"] for record in records], times, "seconds"))


if __name__ == "__main__":
    main()
