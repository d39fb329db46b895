import csv
import json

import pytest
from click.testing import CliRunner

from cdcs_py.cli import main

PENTAGON = "5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"


def run(*arguments, text=PENTAGON):
    return CliRunner().invoke(main, [*map(str, arguments), "--quiet"], input=text)


def test_maxcut_prints_the_bound_and_writes_the_cut_that_it_reports(tmp_path):
    done = run("maxcut", "-", "--json", "--output", tmp_path / "parts.csv")
    record = json.loads(done.stdout)
    assert (done.exit_code, record["status"], record["cut"]) == (0, "optimal", 4)
    assert [record["objective"], record["bound"]] == pytest.approx([4.5225425] * 2, rel=1e-6)
    assert record["ratio"] == pytest.approx(4 / 4.5225425, rel=1e-6)
    with open(tmp_path / "parts.csv") as file:
        part = {int(row["vertex"]): row["part"] for row in csv.DictReader(file)}
    assert sum(part[v] != part[v % 5 + 1] for v in range(1, 6)) == 4


def test_three_parts_cut_a_whole_pentagon():
    lines = [line.split() for line in run("maxcut", "-", "-k", 3).stdout.splitlines()]
    assert ["cut", "5"] in lines and ["ratio", "1.0000"] in lines


def test_theta_is_the_objective():
    done = run("theta", "-", "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["objective"] == pytest.approx(5**0.5, rel=1e-6)


def test_a_limit_still_gives_a_cut_and_a_true_bound():
    done = run("maxcut", "-", "--json", "--method", "admm-primal", "--max-iter", 2)
    record = json.loads(done.stdout)
    assert done.exit_code == 4 and record["cut"] == 4 and record["bound"] >= 4.5225


@pytest.mark.parametrize("command", ["maxcut", "theta"])
def test_a_bad_graph_is_refused_by_line(command):
    done = run(command, "-", text=PENTAGON.replace("3 4", "3 9"))
    assert done.exit_code == 2 and "line 4: there is no vertex 9" in done.stderr


def test_an_unwritable_partition_is_refused_before_the_graph_is_read(tmp_path):
    done = run("maxcut", "-", "--output", tmp_path / "missing" / "parts.csv", text="")
    assert done.exit_code == 2 and "parts.csv" in done.stderr


def test_the_partition_cannot_replace_the_graph(tmp_path):
    graph = tmp_path / "g.csv"
    graph.write_text("1,2\n")
    assert run("maxcut", graph, "--output", "g.csv").exit_code == 2
    assert graph.read_text() == "1,2\n"
