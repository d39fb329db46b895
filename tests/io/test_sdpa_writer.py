import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cdcs_py as cdcs
from tests.io.samples import SDPA, assert_sound, mixed_problem

FINITE = st.floats(allow_nan=False, allow_infinity=False)


def test_a_file_is_written_back_line_for_line(tmp_path):
    (tmp_path / "in").write_text(SDPA)
    cdcs.write(cdcs.read(tmp_path / "in"), tmp_path / "out.dat-s")
    assert re.sub('".*\n', "", (tmp_path / "out.dat-s").read_text()) == SDPA


@given(st.lists(FINITE, min_size=1, max_size=30), st.sampled_from(["", ".gz", ".xz", ".bz2"]))
def test_numbers_keep_every_bit(tmp_path, values, suffix):
    k = np.arange(len(values))
    problem = cdcs.Problem.from_entries(
        cdcs.PSD(30_000), k, 0, k, k**3, values, values, maximize=True, name='two\nlines "é'
    )
    path = tmp_path / f"out.dat-s{suffix}"
    cdcs.write(problem, path)
    assert path.read_bytes().startswith(b'"') == (suffix == "")
    copy = cdcs.read(path)
    assert all(map(np.array_equal, copy.entries, problem.entries))
    assert copy.lower.tolist() == values


def test_no_rows_and_no_entries(tmp_path):
    cdcs.write(cdcs.Problem.from_matrices(np.zeros((2, 2)), []), tmp_path / "out")
    copy = cdcs.read(tmp_path / "out")
    assert (copy.blocks, copy.rows, len(copy.entries.value)) == ([cdcs.PSD(2)], 0, 0)


def value_by_csdp(path):
    if not shutil.which("csdp"):
        pytest.skip("CSDP is not installed")
    run = subprocess.run(["csdp", path], capture_output=True, text=True, check=True)
    return float(re.search(r"Primal objective value: (\S+)", run.stdout)[1])


def value_by_us(path):
    problem = cdcs.read(path)
    assert_sound(problem)
    return cdcs.solve(problem, method="admm-primal", tol=1e-7).objective


@pytest.mark.parametrize("solver", [value_by_csdp, value_by_us])
@pytest.mark.parametrize("maximize", [False, True])
def test_any_problem_keeps_its_optimum_through_the_noted_sign_and_offset(
    tmp_path, solver, maximize
):
    problem, value = mixed_problem(maximize)
    path = tmp_path / "mixed.dat-s"
    cdcs.write(problem, path)
    sign, offset = map(
        float, re.search(r"sign = (\S+) and offset = (\S+)", path.read_text()).groups()
    )
    assert sign * solver(path) + offset == pytest.approx(value, abs=1e-4)


def test_mistaken_arguments(tmp_path):
    problem, _ = mixed_problem()
    for arguments in (tmp_path / "a", problem), (problem, tmp_path / "a.npz"), (problem, "-"):
        with pytest.raises(cdcs.InputError):
            cdcs.write(*arguments)
    assert not list(tmp_path.iterdir())
