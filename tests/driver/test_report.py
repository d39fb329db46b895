import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.base.text import duration, memory, printable
from cdcs_py.driver import report
from cdcs_py.result import Progress
from tests.cycles import write_cycle


def test_an_hour_leaves_few_rows_and_both_sides_of_a_change_of_phase(capsys, monkeypatch):
    now = 0.0
    monkeypatch.setattr(report.time, "monotonic", lambda: now)
    with report.reporting(verbose=True) as reporter:
        for k in range(1, 36_001):
            now = k / 10
            phase = "admm-dual" if k <= 20_002 else "ipm"
            row = Progress(k, now, phase, 1.0, 1.0, 0.1, 0.1, 0.1, math.nan, phase)
            reporter.progress(row, 1 + (phase == "ipm"))
    rows = [line.split() for line in capsys.readouterr().err.splitlines()]
    shown = {int(row[0]): row[1] for row in rows if row and row[0].isdigit()}
    assert (shown[1], shown[20_002], shown[20_003]) == ("admm-dual", "admm-dual", "ipm")
    assert 120 <= len(shown) <= 160


def test_the_library_speaks_only_when_asked(tmp_path, capsys):
    problem = cdcs.read(write_cycle(tmp_path / "c5.dat-s", 5))
    cdcs.solve(problem, method="refine")
    assert capsys.readouterr() == ("", "")
    result = cdcs.solve(problem, method="refine", verbose=True)
    out, log = capsys.readouterr()
    assert out == "" and "optimal" in log
    assert all(
        phase in log for phase in [*result.history.phase, *result.timings.keys() - {"compile"}]
    )


@given(st.text(st.characters()))
def test_any_text_becomes_one_harmless_line(text):
    line = printable(text)
    assert line.isprintable() and (line == text) == text.isprintable()


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (duration(0.00123), "1.2 ms"),
        (duration(0.9999), "1.00 s"),
        (duration(150), "2.5 min"),
        (duration(7200), "2.0 h"),
        (memory(999_900), "1 MB"),
        (memory(2.5e9), "2.5 GB"),
        (memory(4e15), "4,000.0 TB"),
    ],
)
def test_quantities(written, expected):
    assert written == expected
