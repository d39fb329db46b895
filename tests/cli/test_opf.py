import csv
import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

from cdcs_py.cli import main
from tests.grids import as_script, small_case, tables
from tests.models.power.test_flow import local_optimum


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, case=None):
        (tmp_path / "$a_$ [red].m").write_text(as_script(case or small_case()))
        return CliRunner().invoke(main, ["opf", "$a_$ [red].m", "--quiet", *arguments])

    return run


def table(path):
    with open(path) as file:
        return list(csv.DictReader(file))


def test_json_tables_and_picture_agree(run, tmp_path):
    ran = run(
        "--json", "--objective", "loss", "-o", "b.csv", "--dispatch", "g.csv", "--plot", "v.svg"
    )
    assert ran.exit_code == 0, ran.output
    record, buses, units = json.loads(ran.stdout), table("b.csv"), table("g.csv")
    assert record["status"] == "optimal" and record["certified"] and record["violation"] < 1e-6
    assert {"method", "dual_objective", "errors", "iterations", "seconds", "rank"} <= set(record)
    assert [row["bus"] for row in buses] == ["30", "7", "8", "1001", "12"]
    assert [float(row["vm_pu"]) if row["vm_pu"] else None for row in buses] == record["buses"][
        "vm_pu"
    ]
    assert [row["in_service"] for row in units] == list("11100")
    for rows in (buses, units):
        generation = sum(float(row["pg_mw"]) for row in rows)
        assert generation - 170 == pytest.approx(record["objective"], rel=1e-5)
    assert "[red]" in (tmp_path / "v.svg").read_text()


def test_the_summary_gives_the_verdict(run):
    assert "globally optimal" in run("--no-line-limits").stdout
    rough = run("--tol", "1e-2").stdout
    assert "of the bound, which a smaller --tol may raise" in rough


def test_the_summary_prints_the_proved_bound_of_an_unfinished_run(run):
    flags = "--method", "admm-primal", "--max-iter", "20"
    record, printed = json.loads(run("--json", *flags).stdout), run(*flags).stdout
    bound = float(re.search(r"lower bound +(\S+) per hour", printed)[1])
    assert bound <= record["lower_bound"] < json.loads(run("--json").stdout)["value"]
    assert bound == pytest.approx(record["lower_bound"], rel=1e-8)


def test_dc_lines_in_service_are_pointed_out(run):
    case = small_case()
    case["dcline"] = np.array([[7, 12, on, 0, 0, 0, 0, 1, 1, 0, 9, *[0] * 6] for on in (1, 0)])
    assert re.search("DC lines +1 in service.*MATPOWER.*toggle_dcline", run(case=case).stdout)
    assert json.loads(run("--json", case=case).stdout)["dc_lines"] == 1
    case["dcline"][0, 2] = 0
    assert "DC lines" not in run(case=case).stdout


def test_an_infeasible_case_exits_with_3(run):
    case = small_case()
    case["bus"][3, 2] = 900
    ran = run("-o", "b.csv", "--plot", "v.png", case=case)
    assert ran.exit_code == 3 and "no operating point" in ran.stdout
    assert {row["vm_pu"] for row in table("b.csv")} == {""}


@pytest.mark.parametrize(
    "paths",
    [
        ("-o", "missing/b.csv"),
        ("--branches", "missing/l.csv"),
        ("-o", "a.csv", "--dispatch", "a.csv"),
    ],
)
def test_bad_outputs_are_refused_before_the_solve(run, paths):
    ran = run(*paths)
    assert ran.exit_code == 2 and not ran.stdout and paths[1] in ran.stderr


def test_the_points_own_prices_are_written_beside_those_of_the_bound(run):
    case = tables("pglib_opf_case3_lmbd__api")
    del case["dcline"]
    expected = local_optimum(case)
    record = json.loads(run("--json", "-o", "b.csv", "--branches", "l.csv", case=case).stdout)
    for path, key, name, first, columns in (
        ("b.csv", "buses", "bus", 13, ["point_price_p", "point_price_q"]),
        ("l.csv", "branches", "branch", 17, ["mu_sf", "mu_st", "mu_angmin", "mu_angmax"]),
    ):
        assert list(table(path)[0])[-len(columns) :] == columns
        for column, values in zip(columns, expected[name][:, first:].T):
            assert [float(row[column]) for row in table(path)] == record[key][column]
            assert record[key][column] == pytest.approx(values, rel=1e-3, abs=1e-2)
    assert list(table("l.csv")[1].values())[:4] == ["2", "3", "2", "1"]
    assert re.search(f"point prices +{expected['bus'][:, 13].min():.5g} to", run(case=case).stdout)
    assert re.search("point prices +none", run("--no-polish").stdout)
