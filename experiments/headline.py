"""The tables of docs/headline.md, from one machine. It goes on from where it was stopped."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import click

sys.path.append(str(Path(__file__).resolve().parents[1]))  # lets this file run as a script

from cdcs_py.errors import InputError
from cdcs_py.io.atomic import replacing, require_writable
from experiments.ledger import RELEASED, Ledger, hardware
from experiments.pglib import published
from experiments.plumbing import Record, Study, experiment, grouped
from sdplib.limits import Stopped
from sdplib.peers import PEERS
from sdplib.runner import choose_files
from sdplib.tables import cell, markdown

PROGRAMS = "csdp", "sdpa", "dsdp"
TINY = ["cut3-30"]
HOUR = 3600
CLAIMED = "optimal", "primal_infeasible", "dual_infeasible"
# MATPOWER's meshed grids of up to 25,000 buses.
MESHED = """case5 case6ww case9 case14 case24_ieee_rts case30 case_ieee30 case39 case57
case59 case60nordic case_RTS_GMLC case89pegase case118 case145 case_ACTIVSg200 case300
case_ACTIVSg500 case1354pegase case1888rte case1951rte case_ACTIVSg2000 case2383wp case2736sp
case2737sop case2746wop case2746wp case2848rte case2868rte case2869pegase case3012wp case3120sp
case3375wp case6468rte case6470rte case6495rte case6515rte case8387pegase case9241pegase
case_ACTIVSg10k case13659pegase case_ACTIVSg25k"""


def _table(records: Sequence[Record]) -> str:
    header = list(dict.fromkeys(key for record in records for key in record))
    return markdown(header, [[record.get(key) for key in header] for record in records])


def _time(run: Record) -> str:
    """With the reason, if the run did not end well."""
    seconds, status = cell(run.get("seconds")), run["status"]
    if status == "time_limit":
        return f"over {seconds}"
    why = run.get("verdict", "solved") if status in CLAIMED else status
    return seconds if why == "solved" else f"{seconds}, {why}"


def _fastest(runs: Sequence[Record]) -> float | None:
    """The least time of a solve; or if there is none, the least at which a solver gave up."""
    solved = [run for run in runs if run["verdict"] == "solved"]
    return min((run["seconds"] for run in solved or runs if run["seconds"]), default=None)


def _compare(
    ledger: Ledger, names: Sequence[str], solvers: Sequence[str], tol: float, seconds: float
) -> str:
    """The speed is that of the first solver. Only the peers are held to `seconds`."""
    records: list[Record] = []
    for name in ledger.study.sized(TINY, names, names):
        runs = {
            solver: ledger.sdp(name, solver, tol, seconds if solver in PEERS else 60)
            for solver in filter(ledger.has, solvers)
        }
        ours, peer = runs[solvers[0]], _fastest([runs[s] for s in runs if s in PEERS])
        speed = peer / ours["seconds"] if peer and ours["verdict"] == "solved" else None
        records.append({"problem": name, **{s: _time(runs[s]) for s in runs}, "speed": speed})
    speeds = [record["speed"] for record in records if record["speed"]]
    mean = cell(geometric_mean(speeds) if speeds else None)
    return f"{_table(records)}\nThe mean speed of `{solvers[0]}` is {mean}.\n"


def sparse(ledger: Ledger) -> str:
    """Large sparse problems of SDPLIB, at 1e-6"""
    names = "maxG11", "qpG11", "thetaG11", "maxG32", "maxG51", "qpG51"
    return _compare(ledger, names, ("auto", "ipm", f"{RELEASED} auto", *PROGRAMS), 1e-6, 8)


def admm(ledger: Ledger) -> str:
    """ADMM against SCS, at 1e-3"""
    solvers = "admm-primal", "admm-dual", f"{RELEASED} admm-primal", "scs"
    return _compare(ledger, ("maxG11", "thetaG11", "maxG51"), solvers, 1e-3, 15)


def grids(ledger: Ledger) -> str:
    """MAX 3-CUT and theta on power grids, at 1e-8"""
    names = [f"{kind}-case{n}pegase" for kind in ("cut3", "theta") for n in (1354, 2869, 13659)]
    return _compare(ledger, names, ("ipm", f"{RELEASED} ipm", "clarabel-converted"), 1e-8, 120)


def small(ledger: Ledger) -> str:
    """The smaller and denser problems of SDPLIB, at 1e-6 on one thread"""
    study, others = ledger.study, list(filter(ledger.has, (f"{RELEASED} auto", *PROGRAMS)))
    names = TINY if study.size == "quick" else [f.stem for f in choose_files(study.data, [])]
    problems, seconds = [], 4
    for name in (name for name in names if "G" not in name):
        runs = {s: ledger.sdp(name, s, 1e-6, seconds, 1) for s in ("auto", *others)}
        solved = {s: run["seconds"] for s, run in runs.items() if run["verdict"] == "solved"}
        if peers := [solved[s] for s in solved if s in PEERS]:
            solved["a peer"] = min(peers)
        is_false = runs["auto"]["verdict"] == "false claim"
        problems.append(
            {"family": name.split("-")[0].rstrip("0123456789"), "false": is_false} | solved
        )
    records = []
    for family, group in (grouped(problems, "family") | {"all": problems}).items():
        record = {"family": family, "problems": len(group)}
        record["solved"] = sum("auto" in found for found in group)
        for other in filter(ledger.has, ("a peer", f"{RELEASED} auto")):
            both = [
                found[other] / found["auto"] for found in group if {other, "auto"} <= set(found)
            ]
            record[f"by {other}"] = sum(other in found for found in group)
            record[f"speed over {other}"] = geometric_mean(both) if both else None
        records.append(record)
    return (
        f"{_table(records)}\nEach run has {seconds} s. The peer is the fastest of CSDP, SDPA and "
        "DSDP on each problem, and a\nspeed is over the problems that both solve. False claims by "
        "`auto`: "
        f"{sum(found['false'] for found in problems)}.\n"
    )


def scale(ledger: Ledger) -> str:
    """MAX 3-CUT on random graphs with cliques of at most 8, at 1e-6"""
    records = []
    for n in ledger.study.sized([100], [10**5], [10**5, 10**6]):
        run = ledger.sdp(f"cut3-{n}", "auto", 1e-6, HOUR)
        record = {"vertices": f"{n:,}", "auto": _time(run), "peak MB": run["megabytes"]}
        if ledger.released and n <= 10**5:
            record["released"] = _time(ledger.sdp(f"cut3-{n}", f"{RELEASED} auto", 1e-6, HOUR))
        records.append(record)
    return _table(records)


def _flow(ledger: Ledger, case: str, **settings: Any) -> Record:
    return ledger.flow(case, time_limit=HOUR, **settings)


def flow(ledger: Ledger) -> str:
    """Optimal power flow, from the case file to the polished point"""
    # Each case with its tolerance, and the released checkout's time limit; 0 leaves that out.
    usual: list[Any] = [
        (f"pglib_opf_case{name}", {}, 300) for name in ("6468_rte", "9241_pegase", "10000_goc")
    ]
    large = [("pglib_opf_case4661_sdet", {}, 60), ("case_ACTIVSg25k", {"tol": 1e-6}, 120)]
    largest = [("case_SyntheticUSA", {"tol": 1e-6}, 0)]
    records = []
    for case, tol, limit in ledger.study.sized(
        [("case30", {}, 60)], usual, usual + large + largest
    ):
        run = _flow(ledger, case, **tol)
        record: Record = {
            "case": case.removeprefix("pglib_opf_"),
            "tol": f"{tol.get('tol', 1e-7):g}",
        }
        record |= {"seconds": _time(run), "of which polish": run.get("polish_seconds")}
        record |= {"iterations": run.get("iterations"), "peak MB": run.get("megabytes")}
        if run.get("feasible"):
            record["gap, %"] = 100 * (1 - run["lower_bound"] / run["value"])
        if ledger.released and limit:
            old = ledger.flow(case, solver=RELEASED, time_limit=limit, **tol)
            error = f", at {old['error']:.0e}" if old["status"] == "time_limit" else ""
            record["released"] = _time(old) + error
            if old["status"] == run["status"] == "optimal":
                record["speed"] = old["seconds"] / run["seconds"]
        records.append(record)
    return _table(records)


def pglib(ledger: Ledger) -> str:
    """Every case of PGLib, at the default settings"""
    most = ledger.study.sized(5, 3000, 13_659)
    cases: list[Record] = []
    for entry in sorted((e for e in published() if e.buses <= most), key=lambda e: e.buses):
        run = _flow(ledger, entry.case)
        valid = entry.allows(run.get("lower_bound", float("nan")))
        cases.append(run | {"conditions": entry.conditions, "valid": valid, "entry": entry})
    records = [
        {"conditions": conditions, "cases": len(group)}
        | {"optimal": sum(run["status"] == "optimal" for run in group)}
        | {"bound at most the published cost": sum(run["valid"] for run in group)}
        | {key: sum(bool(run.get(key)) for run in group) for key in ("feasible", "certified")}
        | {"longest, seconds": max(run.get("seconds", 0.0) for run in group)}
        for conditions, group in grouped(cases, "conditions").items()
    ]
    text = f"{_table(records)}\nThe cases have up to {most:,} buses."
    text += _names("Not optimal", [r["entry"].case for r in cases if r["status"] != "optimal"])
    text += _names("No feasible point", [r["entry"].case for r in cases if not r.get("feasible")])
    if shares := [r["polish_seconds"] / r["solve"] for r in cases if r.get("solve", 0) > 1]:
        text += (
            f"\nOn the {len(shares)} solves of over a second, the polish adds a median of "
            f"{median(shares):.0%}, and at most {max(shares):.0%};\nit adds more than a third on "
            f"{sum(share > 1 / 3 for share in shares)}."
        )
    return text + "\n"


def _names(title: str, cases: Sequence[str]) -> str:
    names = ", ".join(case.removeprefix("pglib_opf_") for case in cases)
    return f"\n{title}: {names}." if cases else ""


def loss(ledger: Ledger) -> str:
    """The least losses of MATPOWER's meshed grids, without line limits"""
    every = MESHED.split()
    runs = {
        case: ledger.flow(case, "loss", False, time_limit=HOUR)
        for case in ledger.study.sized(every[:2], every[:34], every)
    }
    records = [
        {"status": status, "grids": len(group)}
        | {key: sum(bool(run.get(key)) for run in group) for key in ("feasible", "certified")}
        | {"most iterations": max(run.get("iterations", 0) for run in group)}
        for status, group in grouped(list(runs.values()), "status").items()
    ]
    return _table(records) + _names(
        "Not optimal", [c for c in runs if runs[c]["status"] != "optimal"]
    )


def threads(ledger: Ledger) -> str:
    """All threads against one"""
    cases = [
        f"pglib_opf_case{name}" for name in ("4020_goc", "6468_rte", "9241_pegase", "10000_goc")
    ]
    times = {
        case.removeprefix("pglib_opf_"): [
            run.get("solve") for run in (_flow(ledger, case, threads=1), _flow(ledger, case))
        ]
        for case in ledger.study.sized(["case30"], cases, cases)
    }
    for name in ledger.study.sized([], *[["cut3-100000", "theta-case_ACTIVSg25k"]] * 2):
        times[name] = [ledger.sdp(name, "auto", 1e-6, HOUR, count)["seconds"] for count in (1, 0)]
    return _table(
        [
            {
                "problem": name,
                "one thread": one,
                "all": every,
                "speed": one and every and one / every,
            }
            for name, (one, every) in times.items()
        ]
    )


TABLES: dict[str, Callable[[Ledger], str]] = {
    table.__name__: table
    for table in (sparse, admm, grids, small, scale, flow, pglib, loss, threads)
}
INTRODUCTION = """# Headline figures

`experiments/headline.py` wrote this page. [Benchmarks](benchmarks.md) has its method.

Hardware: {hardware}.
Times are in seconds, on {threads} threads unless a title says otherwise. A *speed* is the other
solver's time over ours, with the fastest peer as the other, so it is below 1 where we lose.
"""


def _commit(checkout: Path) -> str:
    if not (checkout / "cdcs_py" / "__init__.py").is_file():
        raise InputError(f"--released {checkout}: it is not a checkout of this project.")
    line = ["git", "-C", str(checkout), "rev-parse", "--short", "HEAD"]
    return subprocess.run(line, capture_output=True, text=True).stdout.strip() or "unknown"


@experiment
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option(
    "--released", type=click.Path(path_type=Path), help="A checkout to measure beside this."
)
@click.option("--page", type=click.Path(path_type=Path), help="By default, headline.md in --out.")
def main(study: Study, tables: Sequence[str], released: Path | None, page: Path | None) -> None:
    """Measure the headline tables, or some of them, and write them with the hardware."""
    require_writable(page := page or study.out / "headline.md")
    text = INTRODUCTION.format(hardware=hardware(), threads=study.threads)
    text += f"*Released* is commit {_commit(released)}.\n" if released else ""
    with Ledger(study, released and released.resolve()) as ledger:
        for name in tables or TABLES:
            try:
                text += f"\n## {TABLES[name].__doc__}\n\n{TABLES[name](ledger).rstrip()}\n"
            except Stopped as stopped:  # while a problem was being made
                raise InputError(f"{name}: {stopped}") from None
    with replacing(page, "w") as file:
        file.write(text)
    click.echo(text)


if __name__ == "__main__":
    main()
