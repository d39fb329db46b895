import csv
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from sdplib.__main__ import main
from sdplib.peers import PEERS, how_to_install

# A vector block, then a path with unit diagonal: 3 + 2 (1 + 2 + 3) at the optimum.
PATH = """5
2
-2 4
1 1 1 1 1
0 1 1 1 3
0 2 1 2 1
0 2 2 3 -2
0 2 3 4 3
1 2 1 1 1
2 2 2 2 1
3 2 3 3 1
4 2 4 4 1
5 1 1 1 1
5 1 2 2 1
"""
NO_POINT = "2\n1\n2\n1 4\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 2 1\n"  # trace 1, an entry 2
NO_BOUND = "1\n1\n2\n1\n0 1 2 2 1\n0 1 1 2 0.1\n1 1 1 1 1\n"  # X[1, 1] may grow


@pytest.fixture
def data(tmp_path):
    folder = tmp_path / "data"
    folder.mkdir()
    for name, text in {"path": PATH, "infd1": NO_POINT, "infp1": NO_BOUND}.items():
        (folder / f"{name}.dat-s").write_text(text)
    return folder


@pytest.fixture
def run(data, tmp_path):
    """Run the command, and return the CSV file's rows by problem and solver."""

    def run(*arguments, status=0):
        common = ["--data", str(data), "--out", str(tmp_path / "out"), "--threads", "1"]
        assert main([*common, *arguments]) == status
        with (tmp_path / "out" / "runs.csv").open() as file:
            return {(row["problem"], row["solver"]): row for row in csv.DictReader(file)}

    return run


def assert_right(rows, solver):
    assert float(rows["path", solver]["objective"]) == pytest.approx(15, rel=1e-4)
    statuses = {"path": "optimal", "infd1": "primal_infeasible", "infp1": "dual_infeasible"}
    for (name, _), row in rows.items():
        assert (row["status"], row["verdict"]) == (statuses[name], "solved")


def test_our_methods(run, tmp_path):
    rows = run("--method", "admm-dual,ipm:tree", "--tol", "1e-6")
    for method in ("admm-dual", "ipm:tree"):
        assert_right(rows, method)
        assert 0 < float(rows["path", method]["error"]) <= 1e-6
        assert float(rows["path", method]["megabytes"]) > 10
    assert (tmp_path / "out" / "profile.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("peer", PEERS)
def test_peers_speak_in_our_terms(run, peer):
    if how_to_install(peer):
        pytest.skip(f"{peer} is not installed")
    names = ["path", "infp1"] if peer == "dsdp" else []  # it gives up on the tiny infd1
    assert_right(run(*names, "--method", "none", "--against", peer, "--tol", "1e-6"), peer)


@pytest.mark.parametrize("peer", ["csdp", "sdpa", "dsdp"])
def test_peers_on_the_library(run, sdplib_folder, peer):
    if how_to_install(peer):
        pytest.skip(f"{peer} is not installed")
    folder = str(sdplib_folder)
    rows = run("inf?2", "truss1", "--data", folder, "--method", "none", "--against", peer)
    assert [row["verdict"] for row in rows.values()] == ["solved"] * 3
    assert all(float(row["seconds"]) > 0 for row in rows.values())


@pytest.mark.parametrize("peer", ["csdp", "sdpa", "dsdp", "clarabel"])
def test_peers_get_the_tolerance(run, peer):
    if how_to_install(peer):
        pytest.skip(f"{peer} is not installed")
    asked = ["path", "--method", "none", "--against", peer, "--tol", "1e-2"]
    loose, default = (run(*asked, *more)["path", peer] for more in ([], ["--peer-defaults"]))
    assert int(loose["iterations"]) < int(default["iterations"])


def test_resuming_repeats_only_what_is_asked_or_changed(run, data):
    pytest.importorskip("scs")

    def seconds(*more):
        rows = run("path", "--method", "admm-primal", "--against", "scs", *more)
        return [rows["path", solver]["seconds"] for solver in ("admm-primal", "scs")]

    first = seconds()
    assert seconds() == first
    ours, peer = seconds("--rerun", "ours")
    assert (ours != first[0], peer == first[1]) == (True, True)
    (data / "path.dat-s").write_text(PATH.replace("3 4 3", "3 4 5"))
    assert seconds()[1] != peer


def test_a_run_that_hit_a_limit_is_repeated_under_a_larger_one(run):
    asked = ["path", "--method", "admm-primal"]
    assert run(*asked, "--time-limit", "1e-9")["path", "admm-primal"]["status"] == "time_limit"
    assert run(*asked)["path", "admm-primal"]["status"] == "optimal"


def test_a_damaged_file_fails_alone(run, data):
    (data / "pat.dat-s").write_text(PATH + "1 2 9 9 1\n")
    rows = run("pat*", "--method", "admm-primal", status=1)
    assert "line 15" in rows["pat", "admm-primal"]["note"]
    assert rows["path", "admm-primal"]["verdict"] == "solved"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing*"], "no problem matches"),
        (["--exclude", "*"], "leaves no problem"),
        (["--method", "newton"], "must be one of"),
        (["--method", "admm-dual:tree"], "take a form"),
        (["--method", "none"], "Nothing to run"),
        (["--method", "none", "--against", "scs", "--tol", "2"], "between 0 and 1"),
        (["--tol", "small"], "not a valid float"),
        (["--memory-limit", "nan"], "positive"),
        (["--against", "mosek"], "the peers are"),
    ],
)
def test_bad_input(data, tmp_path, capsys, arguments, message):
    assert main(["--data", str(data), "--out", str(tmp_path / "out"), *arguments]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("text", ["", "[]", '{"format": 2}', '{"format": 1, "runs": [{}]}'])
def test_unreadable_saved_runs_are_left_alone(data, tmp_path, monkeypatch, capsys, text):
    monkeypatch.setenv("SDPLIB_DIR", str(data))
    (tmp_path / "runs.json").write_text(text)
    assert main(["--out", str(tmp_path)]) == 2
    assert "another --out" in capsys.readouterr().err
    assert (tmp_path / "runs.json").read_text() == text


@pytest.fixture
def source(data, monkeypatch):
    """The address of a server of `data` on loopback."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=data)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
        thread.join()


def test_download_fills_a_folder_and_keeps_what_is_there(source, tmp_path):
    folder = tmp_path / "new" / "sdplib"
    command = ["download", "inf?1", "--data", str(folder), "--source", source]
    assert main(command) == 0
    assert {p.name: p.read_text() for p in folder.iterdir()} == {
        "infd1.dat-s": NO_POINT,
        "infp1.dat-s": NO_BOUND,
    }
    (folder / "infd1.dat-s").write_text("mine")
    assert main(command) == 0
    assert (folder / "infd1.dat-s").read_text() == "mine"


@pytest.mark.parametrize(("name", "cause"), [("theta1", "404"), ("theta2", "line 1")])
def test_a_failed_download_leaves_nothing(source, data, tmp_path, capsys, name, cause):
    (data / "theta2.dat-s").write_text("<html>Sign in</html>\n")
    folder = tmp_path / "new"
    assert main(["download", name, "--data", str(folder), "--source", source]) == 2
    assert cause in capsys.readouterr().err
    assert list(folder.iterdir()) == []
