from pathlib import Path

import pytest

import cdcs_py as cdcs
from tests.command import run, strict_json
from tests.cycles import cycle_value, write_cycle

ADMM = ("--method", "admm-primal", "--tol", 1e-5)


@pytest.mark.parametrize("jobs", [1, 2])
def test_lines_keep_their_order_around_a_failure(jobs):
    files = ["c401.dat-s", "broken.dat-s", "c5.dat-s", "infeasible.dat-s"]
    done = run("solve", *files, *ADMM, "--jobs", jobs, "--json", "--output", "{name}.npz")
    lines = [strict_json(line) for line in done.stdout.splitlines()]
    assert [line["file"] for line in lines] == files
    assert [line["status"] for line in lines] == [
        "optimal",
        "error",
        "optimal",
        "primal_infeasible",
    ]
    assert "line 7" in lines[1]["error"] and done.exit_code == 2
    assert "4 of 4 problems done, 1 failed" in done.stderr
    for n in (5, 401):
        assert cdcs.load_result(f"c{n}.npz").objective == pytest.approx(cycle_value(n), rel=1e-3)


def test_reused_workers_read_and_write_in_the_callers_folder(tmp_path, monkeypatch):
    for n in (5, 7):
        (tmp_path / str(n)).mkdir()
        monkeypatch.chdir(tmp_path / str(n))
        files = [write_cycle(Path(name), n) for name in ("a.dat-s", "b.dat-s")]
        assert run("solve", *files, *ADMM, "--jobs", 2, "--output", "{name}.npz").exit_code == 0
        values = [cdcs.load_result(name).objective for name in ("a.npz", "b.npz")]
        assert values == pytest.approx([cycle_value(n)] * 2, rel=1e-3)


def test_table_and_picture():
    done = run("solve", "c5.dat-s", "c7.dat-s", *ADMM, "--quiet", "--plot", "both.pdf")
    header, *rows = (line.split() for line in done.stdout.splitlines())
    values = [float(row[header.index("objective")]) for row in rows]
    assert values == pytest.approx([cycle_value(5), cycle_value(7)], rel=1e-3)
    assert (done.exit_code, done.stderr) == (0, "")
    assert Path("both.pdf").read_bytes().startswith(b"%PDF")


def test_an_unfinished_file_outweighs_an_infeasible_one():
    assert run("solve", "c5.dat-s", "infeasible.dat-s", *ADMM).exit_code == 3
    limited = ("--method", "admm-primal", "--tol", 1e-12, "--max-iter", 200)
    done = run("solve", "infeasible.dat-s", "c401.dat-s", *limited)
    assert done.exit_code == 4 and "primal_infeasible" in done.stdout
