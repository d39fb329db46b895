import csv

import pytest

from sdplib.reference import references
from sdplib.runs import Job, Outcome
from sdplib.summary import compare, write_report
from sdplib.verdict import Judged, Verdict, verdict


def column(solver, **outcomes):
    """By problem, the seconds of a solved run, or a whole outcome."""
    return {
        name: Judged(
            Job(name, 0, solver, None, 1),
            outcome if isinstance(outcome, Outcome) else Outcome("optimal", outcome),
            None,
        )
        for name, outcome in outcomes.items()
    }


@pytest.mark.parametrize(
    ("problem", "outcome", "expected"),
    [
        ("theta1", Outcome("optimal", objective=23.1, tol=1e-3), Verdict.SOLVED),
        ("theta1", Outcome("optimal", objective=23.1, tol=1e-6), Verdict.OFF_REFERENCE),
        ("theta1", Outcome("optimal", objective=23.0, refuted=True), Verdict.FALSE_CLAIM),
        ("theta1", Outcome("inaccurate", objective=23.0), Verdict.UNSOLVED),
        ("theta1", Outcome("dual_infeasible"), Verdict.OFF_REFERENCE),
        ("infp1", Outcome("dual_infeasible"), Verdict.SOLVED),
        ("infp1", Outcome("primal_infeasible"), Verdict.OFF_REFERENCE),
    ],
)
def test_verdicts(problem, outcome, expected):
    assert verdict(references()[problem], outcome) == expected


def test_every_shared_file_has_a_reference(shared):
    files = [*shared.glob("sdplib/*.dat-s"), *shared.glob("grids/*.dat-s")]
    assert {file.stem for file in files} == set(references())


def test_ratios_are_of_geometric_means():
    ours = column("ipm", a=0.9, b=3.9)
    peer = column("csdp", a=3.9, b=8.9)
    plain, shifted = (3.9 * 8.9 / 0.9 / 3.9) ** 0.5, (6 - 0.1) / (2 - 0.1)
    assert compare(ours, [peer]) == pytest.approx([2, 0, plain, shifted, 0])


def test_the_fastest_peer_is_the_fastest_that_solved():
    ours = column("ipm", a=1.0, b=1.0, c=Outcome("inaccurate", 0.1), d=1.0)
    limit, crash = Outcome("time_limit", 100.0), Outcome("failed", 0.1)
    one = column("csdp", a=Outcome("inaccurate", 0.5), b=limit, c=1.0, d=crash)
    other = column("dsdp", a=4.0, b=limit, c=limit, d=crash)
    compared, unfinished, ratio, _, missed = compare(ours, [one, other])
    assert (compared, unfinished, missed) == (2, 1, 1)
    assert ratio == pytest.approx(20)


def test_false_claims_are_counted_and_names_stay_text(tmp_path):
    name = "=a|$b\x1b"
    runs = column("ipm", **{name: Outcome("optimal", 1.0, refuted=True)})
    text = write_report(list(runs.values()), tmp_path)
    assert r"=a\|$b\x1b" in text
    assert "| ipm | 1 | 0 | 0 | 1 | 0 |" in " ".join(text.split())
    with (tmp_path / "runs.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["problem"], row["verdict"]) == (r"'=a|$b\x1b", "false claim")
