import bz2
import csv
import gzip
import lzma
import math
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import cdcs_py as cdcs
from cdcs_py.settings import METHODS
from sdplib.__main__ import main
from sdplib.peers import PEERS, how_to_install
from sdplib.runner import execute
from sdplib.runs import Job, Limits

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


@pytest.fixture
def other(tmp_path, monkeypatch):
    """A second folder: a graph, SeDuMi data, compressed files, notes, and their reference."""
    monkeypatch.setattr("sdplib.summary.save", lambda *_: None)  # drawing is most of the time
    folder = tmp_path / "other"
    folder.mkdir()
    (folder / "ring.txt.gz").write_bytes(gzip.compress(b"5 5\n1 2 1\n2 3 1\n3 4 1\n4 5 1\n5 1 1\n"))
    (folder / "path.dat-s.bz2").write_bytes(bz2.compress(PATH.encode()))
    cdcs.write(mixed_cones(), folder / "theta1.mat.xz")
    (folder / "README.txt").write_text("Problems of 2024, in 3 formats.\n")
    ring = 2.5 * (1 + math.cos(math.pi / 5))
    table = f"file,bound\nring.txt,{ring}\npath.dat-s.bz2,15\ntheta1.mat.xz,3\n"
    (folder / "reference.csv").write_text(table)
    return folder


def mixed_cones():
    """A minimum of 2 - 5 + 5 + 1, from a matrix, a free number, a cone and a nonnegative number."""
    blocks = [cdcs.PSD(2), cdcs.Free(1), cdcs.SecondOrder(3), cdcs.Nonnegative(1)]
    entries = [  # row, block, i, j, value
        *[(-1, 0, 0, 0, 1), (-1, 0, 1, 1, 1), (0, 0, 0, 1, 0.5)],
        *[(-1, 1, 0, 0, 1), (1, 1, 0, 0, 1)],
        *[(-1, 2, 0, 0, 1), (2, 2, 1, 1, 1), (3, 2, 2, 2, 1)],
        *[(-1, 3, 0, 0, 1), (4, 3, 0, 0, 1)],
    ]
    return cdcs.Problem.from_entries(blocks, *zip(*entries), [1, -5, 3, -4, 1])


@pytest.mark.parametrize("solver", ["admm-dual", *PEERS])
def test_two_folders_of_every_format(run, other, solver):
    if solver in PEERS and how_to_install(solver):
        pytest.skip(f"{solver} is not installed")
    asked = ["--method", "none", "--against", solver] if solver in PEERS else ["--method", solver]
    rows = run("--data", str(other), "--exclude", "inf*", "--tol", "1e-6", *asked)
    assert [name for name, _ in rows] == ["path", "path.dat-s.bz2", "ring", "theta1"]
    assert rows.pop(("path", solver))["deviation"] == ""
    for row in rows.values():
        assert row["verdict"] == "solved"
        assert float(row["deviation"]) < 1e-5


@pytest.mark.parametrize("peer", ["csdp", "clarabel", "clarabel-converted"])
def test_peers_keep_the_sense_and_the_offset(monkeypatch, tmp_path, peer):
    if how_to_install(peer):
        pytest.skip(f"{peer} is not installed")
    C = [[0, 1j], [-1j, 0]]  # its least eigenvalue is -1
    problem = cdcs.Problem.from_matrices(C, [[[1, 0], [0, 1]]], upper=[2], offset=10)
    monkeypatch.setattr(cdcs, "read", lambda file: problem)
    outcome = execute(tmp_path / "any.mat", Job("any", 0, peer, None, 1), Limits(60, 1e6))
    assert outcome.objective == pytest.approx(8)


def test_a_corrected_reference_judges_the_saved_runs(run, data):
    asked = ["path", "--method", "admm-dual"]
    first = run(*asked)["path", "admm-dual"]
    (data / "reference.csv").write_text("problem,objective\npath,-15\n")
    second = run(*asked)["path", "admm-dual"]
    assert (first["verdict"], second["verdict"]) == ("solved", "off reference")
    assert first["seconds"] == second["seconds"]


def test_the_low_rank_method(run, other):
    if "low-rank" not in METHODS:
        pytest.skip("the solver has no low-rank method")
    row = run("ring", "--data", str(other), "--method", "low-rank")["ring", "low-rank"]
    assert row["verdict"] == "solved"
    assert float(row["error"]) <= 1e-6


def test_unreadable_files_are_named(run, data, capsys):
    (data / "cut.txt.xz").write_bytes(lzma.compress(b"1 2\n")[:-9])
    (data / "cut2.txt").write_text("3 2\n1 2 1\n2 \x1b[2J 1\n")
    rows = run("cut*", "--method", "admm-dual", status=1)
    assert "cut.txt.xz: the compressed data is damaged" in rows["cut", "admm-dual"]["note"]
    assert "cut2.txt, line 3" in rows["cut2", "admm-dual"]["note"]
    (data / "gone.mat").symlink_to(data / "nowhere")
    run("gone", status=2)
    said = capsys.readouterr().err
    assert "gone.mat: cannot be read" in said
    assert "\x1b" not in said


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
        (["--data", "no such folder"], "no such folder: no .dat-s files"),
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
