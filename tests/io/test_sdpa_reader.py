import bz2
import csv
import gzip
import io
import lzma
import re
import warnings

import numpy as np
import pytest

import cdcs_py as cdcs
from tests.io.samples import SDPA, SDPA_DENSE, SDPA_MATRICES, assert_holds, assert_sound

HEADER, BODY = SDPA[: SDPA.index("0 1 1 1")], SDPA[SDPA.index("0 1 1 1") :]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "model.any"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cdcs.read(path)

    return read


def assert_sample(problem):
    assert problem.blocks == [cdcs.PSD(3), cdcs.Nonnegative(2)]
    assert problem.maximize and problem.lower.tolist() == problem.upper.tolist() == [1.5, -2.25]
    assert_sound(problem)
    assert_holds(problem, SDPA_MATRICES)


VARIANTS = {
    "plain": SDPA,
    "no last line end": SDPA.rstrip(),
    "crlf": SDPA.replace("\n", "\r\n") + "\x1a",
    "cr": SDPA.replace("\n", "\r"),
    **{name: SDPA.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "latin-1": ('"Lovász\n' + SDPA).encode("latin-1"),
    "typeset": SDPA.replace(" ", "\xa0").replace("-", "\u2212"),
    "labels": "* 1 2\n2=mDIM\n2 blocks\n(3, -2) = bLOCKsTRUCT\n{+1.5,-2.25} = c\n" + BODY,
    "wrapped": "2\n2\n3\n-2\n1.5\n\n-2.25\n" + BODY,
    "comments": SDPA.replace("\n", "\t* 1 1 1 1 1\n\n# note\n"),
    "commas": SDPA.replace(" ", ","),
    "braces": HEADER + re.sub("(.+)", r"{\1}", BODY),
    "fortran": re.sub(r"(\.\d+)", r"\1D+00", SDPA),
    "float indices": re.sub(r"(?<![\d.])(\d)(?=\s)", r"\1.0e0", SDPA),
    "reversed": HEADER + "\n".join(BODY.replace("1 2 -", "2 1 -").split("\n")[::-1]),
    "explicit zero": SDPA + "2 1 1 3 0.0\n",
    "dense": SDPA_DENSE,
    "dense without braces": re.sub("[{},]", " ", SDPA_DENSE),
    "gzip twice": gzip.compress(gzip.compress(SDPA.encode())),
    "xz": lzma.compress(SDPA.encode("utf-16")),
    "bzip2": bz2.compress(SDPA_DENSE.encode()),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_spelling_gives_the_same_problem(read, variant):
    assert_sample(read(VARIANTS[variant]))


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(VARIANTS["xz"])))
    assert_sample(cdcs.read("-"))


@pytest.mark.parametrize(
    ("added", "message"),
    [("0 1 2 1 -0.25\n", "line 12.*line 6.*counts once"), ("*INTEGER\n*1\n", "line 12.*ignored")],
)
def test_warnings_name_their_lines(read, added, message):
    with pytest.warns(cdcs.InputWarning, match=message):
        assert_sample(read(SDPA + added))


def test_an_entry_taken_for_the_right_hand_side_gets_a_warning(read):
    with pytest.warns(cdcs.InputWarning, match="line 4.*looks like an entry"):
        read("5\n1\n2\n0 1 1 1 0.5\n1 1 1 1 1.0\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ('"only a comment\n', "empty"),
        (SDPA + "1 1 2", "line 12: .*cut short"),
        (SDPA + "1 1 2 2 1 1\n", "line 12: .*found 6"),
        (SDPA + "1 1 2 2 0,5\n", "line 12: .*comma"),
        (SDPA + "1 1 2 4 1\n", r"line 12: entry \(2, 4\) lies outside block 1, which has order 3"),
        (SDPA + "1 1 0 1 1\n", "line 12: .*count from 1"),
        (SDPA + "1 1 1 4294967298 1\n", "line 12: .*limit"),
        (SDPA + "1 1 1 -2147483648 1\n", "line 12: .*limit"),
        (SDPA + "1 1 1.5 2 1\n", "line 12: .*not an integer"),
        (SDPA + "1 1 29e-1 2 1\n", "line 12: .*not an integer"),
        (SDPA + "3 1 1 1 1\n", "line 12: there is no row 3"),
        (SDPA + "1 3 1 1 1\n", "line 12: there is no block 3"),
        (SDPA + "1 2 1 2 1\n", "line 12: .*off the diagonal"),
        (SDPA + "1 1 2 2 nan\n", "line 12: .*NaN"),
        (SDPA + "1 1 2 2 1e999\n", "line 12: .*finite"),
        (SDPA + "1 1 2 2 2*3\n", r"line 12: '2\*3' is not a number"),
        (SDPA + "1 1 2 2 1_0\n", "line 12: '1_0' is not a number"),
        (SDPA + "0 1 1 2 -0.25\n", "line 12: .*twice.*line 6"),
        (SDPA + "0 1 2 1 7\n", "line 12: .*mirror image on line 6"),
        (SDPA + "0 1 2 1 -0.25\n0 1 1 2 -0.25\n", "line 13: .*twice.*line 6"),
        (SDPA.replace(".", ","), "line 4: .*comma"),
        (SDPA.replace("1.5 -2.25", "1.5"), "line 5: .*found 6 from line 4"),
        (SDPA.replace("1.5", "inf"), "line 4: .*not a finite"),
        (SDPA.replace("3 -2", "3 0"), "line 3: block 2 has order 0"),
        (SDPA.replace("3 -2", "3 -2 4"), "line 3: expected 2 numbers"),
        (SDPA.replace("3 -2", "1e300 -2"), "line 3: .*limit"),
        ("-" + SDPA, "line 1: the number of rows is -2"),
        ("2\n2\n", "line 2: the file ends before"),
        (SDPA_DENSE.replace("{-0.25, 0, 0}", "{0, 0, 0}"), "line 5: .*not symmetric.*line 6"),
        (SDPA_DENSE.replace("{0, 4}", "{4}"), "need 33 numbers, not 32"),
        (SDPA_DENSE.replace("{0, 4}", "{0, nan}"), "line 8: .*NaN"),
        (gzip.compress(SDPA.encode(), mtime=0)[:-12], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
    ],
)
def test_faults_name_the_line_and_the_cause(read, content, message):
    with pytest.raises(cdcs.InputError, match=f"model.any.*{message}"):
        read(content)


def test_a_faulty_sparse_file_is_not_taken_for_a_dense_one_of_as_many_numbers(read):
    with pytest.raises(cdcs.InputError, match="line 7: there is no row 9"):
        read("4\n1\n-3\n1 1 1 1\n0 1 1 1 1\n1 1 2 2 1\n9 1 3 3 1\n")


def test_lines_are_counted_across_chunks_and_comments(read):
    n = 150_000
    text = f"0\n1\n{n}\n" + "".join(f"0 1 {k} {k} {k}\n* c\n" for k in range(1, n + 1))
    assert read(text).entries.value.tolist() == list(range(1, n + 1))
    with pytest.raises(cdcs.InputError, match=f"line {2 * n + 4}: .*twice.*line 6;"):
        read(text + "0 1 2 2 1\n")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # as it is for a user
def test_a_fractional_index_is_never_truncated(read):
    with pytest.raises(cdcs.InputError, match="line 12: the index '2.9' is not an integer"):
        read(SDPA + "1 1 2.9 2 1.0\n")


def test_unreadable_paths(tmp_path):
    for path in tmp_path, tmp_path / "absent", "", "a\0b", 3:
        with pytest.raises(cdcs.InputError):
            cdcs.read(path)


def test_sdplib_agrees_with_a_plain_reading(sdplib_folder):
    for name in "control2", "arch0", "truss1", "gpp100", "qap5":
        path = sdplib_folder / f"{name}.dat-s"
        lines = [line for line in path.read_text().splitlines() if line[0] not in '"*']
        expected = sorted(tuple(map(float, line.split())) for line in lines[4:])
        found = np.column_stack(cdcs.read(path).entries) + [1, 1, 1, 1, 0]
        assert np.allclose(found, [entry for entry in expected if entry[4]], rtol=0, atol=0)


@pytest.mark.parametrize("method", ["admm-primal", "ipm"])
def test_awkward_files_have_their_listed_outcomes(shared, method):
    for case in csv.DictReader((shared / "inputs" / "expected.csv").read_text().splitlines()):
        path = shared / "inputs" / case["file"]
        if case["status"] == "error":
            with pytest.raises(cdcs.InputError) as caught:
                cdcs.read(path)
            assert case["message_names"] in str(caught.value).removeprefix(str(path))
            continue
        with warnings.catch_warnings(action="ignore", category=cdcs.InputWarning):
            result = cdcs.solve(cdcs.read(path), method=method, max_iter=2000)
        assert result.status == case["status"], case["file"]
        if case["objective"]:
            expected = pytest.approx(float(case["objective"]), abs=50 * result.tol)
            assert result.objective == expected, case["file"]
