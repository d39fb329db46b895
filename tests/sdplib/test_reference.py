import pytest

from cdcs_py.errors import InputError
from sdplib.__main__ import main
from sdplib.files import choose_problems
from sdplib.reference import Reference, read_references, references, references_for

TABLE = """file,status,objective,uncertainty,source
café.mat.xz,optimal,-1790.0705,2e-05,"this, and that"
b.dat-s,primal_infeasible,,,
c.txt,unknown,,,
"""
EXPECTED = {
    "café.mat": Reference("optimal", -1790.0705, 2e-5),
    "b.dat-s": Reference("primal_infeasible", None, 1e-6),
    "c.txt": Reference("unknown", None, 1e-6),
}


@pytest.mark.parametrize(
    "content",
    [
        TABLE.encode(),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace("\n", "\r").encode("cp1252"),
        TABLE.replace(",", "\t").encode("utf-16"),
        ("sep=;\n" + TABLE.replace(",", ";").replace("0.07", "0,07")).encode(),
        ("Our values,,\n\n" + TABLE.replace("file,status", "File , Status") + ",,,,\n").encode(),
        TABLE.replace("-17", "\N{MINUS SIGN}17").replace("primal_", "Primal ").encode(),
    ],
)
def test_a_table_as_spreadsheets_save_it(tmp_path, content):
    (tmp_path / "reference.csv").write_bytes(content)
    assert read_references(tmp_path / "reference.csv") == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
def test_names_keep_their_letters(tmp_path, encoding):
    (tmp_path / "reference.csv").write_bytes("file,bound\rLovász-€-í,1\r".encode(encoding))
    assert list(read_references(tmp_path / "reference.csv")) == ["Lovász-€-í"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("problem,status,value\na,optimal,1\n", "'objective' or 'bound'"),
        ("problem,bound,bound\n", "line 1: two columns"),
        ("problem,bound\n\na,#N/A\n", "line 3: the bound '#N/A' is not a finite number"),
        ("problem,bound\na,1e999\n", "line 2: the bound '1e999' is not a finite number"),
        ("problem,bound\na,1,5\n", "line 2: there are 3 cells"),
        ("problem;bound\na;1,234\n", "line 2: .* thousands mark"),
        ("problem;bound\na;0,5\nb;6.000\n", "line 3: .* thousands mark"),
        ('problem,bound,note\na,1,"open\nb,2,\n', "line 2: a quotation mark is never closed"),
        ("problem,bound\n,1\n", "line 2: the row names no file"),
        ("problem,bound\na,1\na,2\n", "line 3: 'a' has other values on line 2"),
        ("problem,bound,status\na,1,good\n", "line 2: the status 'good'"),
        ("problem,bound,uncertainty\na,1,-1\n", "line 2: the uncertainty -1 is negative"),
        ("PK\x03\x04", "Save the sheet as CSV"),
    ],
)
def test_a_malformed_table(tmp_path, text, message):
    (tmp_path / "reference.csv").write_text(text)
    with pytest.raises(InputError, match=f"reference.csv.*{message}"):
        read_references(tmp_path / "reference.csv")


def test_a_malformed_table_stops_the_command_before_any_run(tmp_path, capsys):
    (tmp_path / "a.mat").touch()
    (tmp_path / "reference.csv").write_text("problem,objective\na,\x1b[2J\n")
    assert main(["--data", str(tmp_path), "--out", str(tmp_path / "out")]) == 2
    assert r"line 2: the objective '\x1b[2J'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_folder_comes_first_and_our_table_is_for_sdpa_files(tmp_path):
    for name in "theta1.dat-s.gz", "theta2.dat-s", "theta3.dat-s", "theta4.mat":
        (tmp_path / name).touch()
    (tmp_path / "reference.csv").write_text("problem,objective\ntheta2,7\ntheta3,\n")
    assert references_for(choose_problems([tmp_path], [])) == {
        "theta1": references()["theta1"],
        "theta2": Reference("optimal", 7, 1e-6),
    }


def test_patterns_may_name_a_format(tmp_path):
    for name in "a1.5.mat.xz", "a1.5.dat-s", "at.mtx", "b", "LICENSE":
        (tmp_path / name).write_text("1 2\n" if name == "b" else "")

    def chosen(*patterns):
        return list(choose_problems([tmp_path, tmp_path], patterns))

    assert chosen() == ["a1.5", "a1.5.mat.xz", "at", "b"]
    assert chosen("*t") == ["at"]
    assert chosen("*.dat-s") == ["a1.5"]
    assert chosen("*.mat") == chosen("*.xz") == ["a1.5.mat.xz"]


def test_the_outside_folders(shared):
    folders = [shared / name for name in ("field", "gset", "sdplib")]
    files = choose_problems(folders, [])
    assert set(files.values()) == {f for d in folders for f in d.iterdir() if f.suffix != ".csv"}
    known = references_for(files)
    assert known["G48"] == Reference("optimal", 6000, 1e-6)
    assert known["M1000.05"] == Reference("optimal", -1790.0705, 2e-5)
    assert known["filtinf1"].status == "primal_infeasible"
    assert known["theta1"] == references()["theta1"]
    assert "qssp180" in files.keys() - known.keys()
