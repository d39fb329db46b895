import gzip
import lzma
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from cdcs_py.io import read_solution
from tests.command import run, strict_json
from tests.io.samples import SDPA, SDPA_COMPLEX, assert_holds, assert_sound

MATRICES = [
    [[[1, 3 + 4j], [3 - 4j, 1]], [0], 0],
    [np.eye(2), [1], np.eye(2)],
    [0, [0], [[0, -0.5j], [0.5j, 0]]],
]
SPELLINGS = {
    "as QICS writes": SDPA_COMPLEX,
    "as Python prints": re.sub(r"(\S+j)", r"(\1)", SDPA_COMPLEX),
    "as MATLAB prints": SDPA_COMPLEX.replace("j", "i"),
    "exponents": SDPA_COMPLEX.replace("3+4j", "30E-1+0.4D+1J"),
    "real values plain": re.sub("[-+]0j", "", SDPA_COMPLEX),
    "commas": SDPA_COMPLEX.replace(" ", ", "),
    "lower triangle": SDPA_COMPLEX.replace("1 2 3+4j", "2 1 3-4j"),
    "rounding on the diagonal": SDPA_COMPLEX.replace("1-0j", "1-1e-17j"),
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "model").write_text(text)
        return cdcs.read(tmp_path / "model")

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_hermitian_problem(read, spelling):
    problem = read(SPELLINGS[spelling])
    assert problem.blocks == [cdcs.HermitianPSD(2), cdcs.Nonnegative(1), cdcs.HermitianPSD(2)]
    assert_sound(problem)
    assert_holds(problem, MATRICES)


def test_an_entry_and_its_conjugate_mirror_count_once(read):
    with pytest.warns(cdcs.InputWarning, match="line 14.*line 6.*counts once"):
        assert_holds(read(SDPA_COMPLEX + "0 1 2 1 3-4j\n"), MATRICES)


@given(st.complex_numbers(allow_nan=False, allow_infinity=False).filter(bool))
def test_values_keep_every_bit(read, value):
    assert read(f"0\n1\n2\n0 1 1 2 {value}\n").entries.value.tolist() == [value]


@pytest.mark.parametrize("at", [1, 150_000])
def test_one_complex_value_anywhere_in_a_long_file(read, at):
    values = [k + 1j if k == at else k for k in range(1, 150_001)]
    lines = (f"0 1 {k} {k + 1} {value}\n" for k, value in enumerate(values, 1))
    assert read("0\n1\n150001\n" + "".join(lines)).entries.value.tolist() == values


def test_a_comment_does_not_make_a_file_complex(read):
    assert read(SDPA + "* 1+2j\n").blocks[0] == cdcs.PSD(3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("2 1 1 1 1+2j", r"the value \(1\+2j\) is complex; only .* off its diagonal"),
        ("2 2 1 1 2j", "the value 2j is complex"),
        ("0 1 2 1 3+4j", r".* is \(3\+4j\), but its mirror image on line 6 is \(3\+4j\)"),
        ("2 1 1 2 1 + 2j", "'\\+' is not a number. Write a complex value with no blanks"),
        ("2 1 1 2 1 -2j", "'-2j' is not a number. Write a complex value with no blanks"),
        ("2 1 1 2j 1", "'2j' is not a number"),
        ("2 1 1 2 1+j", r"'1\+j' is not a number"),
        ("2 1 1 2 1+2jj", r"'1\+2jj' is not a number"),
        ("2 1 1.5 2 2j", "the index '1.5' is not an integer"),
        ("2 1 1 2 1+nanj", ".*NaN"),
    ],
)
def test_faults_name_the_line_and_the_cause(read, line, message):
    with pytest.raises(cdcs.InputError, match=f"line 14: {message}"):
        read(SDPA_COMPLEX + line)


def test_a_solution_of_a_real_problem_cannot_be_complex(read, tmp_path):
    (tmp_path / "x.sol").write_text("1 1\n2 1 1 2 1+2j\n")
    with pytest.raises(cdcs.InputError, match="line 2: .* is complex"):
        read_solution(tmp_path / "x.sol", read(SDPA))


@pytest.mark.parametrize(
    ("suffix", "pack"), [("", bytes), (".gz", gzip.compress), (".xz", lzma.compress)]
)
def test_the_command_solves_and_converts(tmp_path, monkeypatch, suffix, pack):
    monkeypatch.chdir(tmp_path)
    name = f"twist.dat-c{suffix}"
    (tmp_path / name).write_bytes(pack(SDPA_COMPLEX.encode()))
    for target in "real.dat-s", "twist.mat":
        assert run("convert", name, target).exit_code == 0
    for file, value in (name, 6), ("real.dat-s", 6), ("twist.mat", -6):
        record = strict_json(run("solve", file, "--json", "--tol", "1e-7").stdout)
        assert record["status"] == "optimal" and record["name"] == file.partition(".")[0]
        assert record["objective"] == pytest.approx(value, rel=1e-5)
